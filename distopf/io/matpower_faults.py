"""What makes MATPOWER tables wrong, or beyond the model. All faults are reported at once."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.errors import InputError
from distopf.io.matlab import Field
from distopf.io.matpower_columns import PIECEWISE_LINEAR, POLYNOMIAL, Branch, Bus, Cost, Gen
from distopf.network.model import Network

_MOST_SHOWN = 20


class Faults:
    """Collects faults by table row, and names each by its line."""

    def __init__(self, path: str, fields: Mapping[str, Field]) -> None:
        self._path, self._fields = path, fields
        self._found: list[tuple[int, str]] = []

    def add_field(self, name: str, message: str) -> None:
        self._found.append((self._fields[name].line, f"{name} {message}"))

    def add(self, table: str, faulty: Bools, message: str, values: Floats | None = None) -> None:
        """Record `message` for each faulty row; `{}` in it stands for that row's value."""
        for row in np.flatnonzero(faulty):
            text = message if values is None else message.format(f"{values[row]:.12g}")
            self._found.append(
                (self._fields[table].row_lines[row], f"{table} row {row + 1} {text}")
            )

    def raise_any(self) -> None:
        lines = [f"{self._path}, line {line}: {text}" for line, text in sorted(self._found)]
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN} more faults"]
        if lines:
            raise InputError("\n".join(lines))


def find_table_faults(tables: Mapping[str, Floats], faults: Faults) -> None:
    """Faults that leave no network to build."""
    bus, gen, branch, cost = (tables[name] for name in ("bus", "gen", "branch", "gencost"))
    _find_non_numbers("bus", bus, [c for c in Bus if c <= Bus.VMIN], {}, faults)
    open_ended = {Gen.QMAX: np.inf, Gen.PMAX: np.inf, Gen.QMIN: -np.inf, Gen.PMIN: -np.inf}
    _find_non_numbers("gen", gen, list(Gen), dict(open_ended.items()), faults)
    _find_non_numbers(
        "branch",
        branch,
        [c for c in Branch if c <= Branch.ANGMAX],
        {Branch.RATE_A: np.inf, Branch.ANGMAX: np.inf, Branch.ANGMIN: -np.inf},
        faults,
    )
    number = bus[:, Bus.BUS_I]
    improper = (number < 1) | (number != np.round(number)) | (number > 2**53)
    faults.add("bus", improper, "has number {}, which is not a positive integer", number)
    repeated = np.ones(len(bus), bool)
    repeated[np.unique(number, return_index=True)[1]] = False
    faults.add("bus", repeated, "repeats bus number {}", number)
    kind = bus[:, Bus.TYPE]
    faults.add("bus", ~np.isin(kind, [1, 2, 3, 4]), "has type {}, not 1, 2, 3 or 4", kind)
    for table, ends in (
        ("gen", gen[:, Gen.BUS]),
        ("branch", branch[:, Branch.F_BUS]),
        ("branch", branch[:, Branch.T_BUS]),
    ):
        faults.add(table, ~np.isin(ends, number), "names bus {}, which does not exist", ends)
    if len(cost) == 2 * len(gen):
        faults.add_field("gencost", "has reactive power costs, which are not supported")
    elif len(cost) != len(gen):
        faults.add_field("gencost", f"has {len(cost)} rows for {len(gen)} generators")


def _find_non_numbers(
    name: str,
    table: Floats,
    columns: list[IntEnum],
    allowed: Mapping[IntEnum, float],
    faults: Faults,
) -> None:
    for column in columns:
        values = table[:, column]
        faulty = ~np.isfinite(values) & (values != allowed.get(column, 0))
        faults.add(name, faulty, f"has {{}} for {column.name}", values)


def find_cost_faults(cost: Floats, in_service: Bools, faults: Faults) -> Bools:
    """Returns the rows that hold a usable polynomial of degree two at most."""
    model, count = cost[:, Cost.MODEL], cost[:, Cost.NCOST]
    piecewise = in_service & (model == PIECEWISE_LINEAR)
    faults.add("gencost", piecewise, "is piecewise linear, which is not supported")
    usable = in_service & (model == POLYNOMIAL)
    faults.add("gencost", in_service & ~piecewise & ~usable, "has unknown model {}", model)
    room = cost.shape[1] - Cost.FIRST
    power = count[:, None] - 1 - np.arange(room)
    terms = np.where(power >= 0, cost[:, Cost.FIRST :], 0)
    for faulty, message in (
        (~np.isin(count, np.arange(room + 1)), f"has NCOST {{}} but {room} coefficient columns"),
        (~np.isfinite(terms).all(axis=1), "has a coefficient that is not a finite number"),
        (((power > 2) & (terms != 0)).any(axis=1), "has degree above 2, which is not supported"),
        (((power == 2) & (terms < 0)).any(axis=1), "is concave, so no bound can be certified"),
    ):
        faults.add("gencost", usable & faulty, message, count)
        usable = usable & ~faulty
    return usable


def find_network_faults(network: Network, faults: Faults) -> None:
    """Faults of the elements in service."""
    buses, units, branches = network.buses, network.generators, network.branches
    gen = network.source.tables["gen"]
    capability_curve = (gen[:, Gen.PC1] != 0) | (gen[:, Gen.PC2] != 0)
    # Two such units could trade any amount of power, so the cost need have no minimum.
    sources, sinks = (
        units.in_service & np.isinf(units.p_max),
        units.in_service & np.isinf(units.p_min),
    )
    other_sinks = np.bincount(units.bus[sinks], minlength=len(buses))[units.bus] - sinks
    for table, in_service, faulty, message in (
        ("bus", buses.in_service, buses.vm_min > buses.vm_max, "has VMIN above VMAX"),
        ("bus", buses.in_service, buses.vm_min < 0, "has a negative VMIN"),
        ("bus", buses.in_service, buses.vm_max == 0, "has VMAX 0"),
        ("gen", units.in_service, units.p_min > units.p_max, "has PMIN above PMAX"),
        ("gen", units.in_service, units.q_min > units.q_max, "has QMIN above QMAX"),
        (
            "gen",
            units.in_service,
            capability_curve,
            "has a PQ capability curve (PC1, PC2), which is not supported",
        ),
        (
            "gen",
            sources,
            other_sinks > 0,
            "has no PMAX while another unit at its bus has no PMIN; give one a finite limit",
        ),
        ("branch", branches.in_service, branches.impedance == 0, "has zero impedance"),
        ("branch", branches.in_service, branches.tap < 0, "has a negative tap ratio"),
        (
            "branch",
            branches.in_service,
            branches.from_bus == branches.to_bus,
            "joins a bus to itself",
        ),
        (
            "branch",
            branches.in_service,
            branches.angle_min > branches.angle_max,
            "has ANGMIN above ANGMAX",
        ),
    ):
        faults.add(table, in_service & faulty, message)
    if not units.in_service.any():
        faults.add_field("gen", "has no generator in service")
    if not branches.in_service.any():
        faults.add_field("branch", "has no branch in service")
