"""Reading a MATPOWER case. `docs/case-files.md` states the rules."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.errors import InputError
from distopf.io import matpower_faults
from distopf.io.matlab import Field, parse_fields
from distopf.io.matpower_columns import ISOLATED_BUS, REFERENCE_BUS, WIDTHS, Branch, Bus, Cost, Gen
from distopf.io.matpower_faults import Faults
from distopf.io.text import decode, read_bytes
from distopf.network.model import Branches, Buses, Generators, Network, Source

_EXTENSIONS = (
    "A",
    "l",
    "u",
    "N",
    "H",
    "Cw",
    "fparm",
    "z0",
    "zl",
    "zu",
    "user_constraints",
    "userfcn",
)
_UNSUPPORTED = {"dcline": "DC lines"} | dict.fromkeys(_EXTENSIONS, "a user-defined extension")
_NO_RATING = 1e10


def read_matpower(path: Path) -> Network:
    data = read_bytes(path)
    fields = parse_fields(decode(data), str(path))
    faults = Faults(str(path), fields)
    base, tables = _tables(fields, path, faults)
    matpower_faults.find_table_faults(tables, faults)
    faults.raise_any()

    buses = _buses(tables["bus"], base)
    network = Network(
        name=path.stem,
        base_mva=base,
        buses=buses,
        generators=_generators(tables["gen"], tables["gencost"], buses, base, faults),
        branches=_branches(tables["branch"], buses, base),
        source=Source(str(path), hashlib.sha256(data).hexdigest(), tables),
    )
    matpower_faults.find_network_faults(network, faults)
    faults.raise_any()

    referenced = replace(network, buses=_with_reference_in_each_island(network))
    notes = tuple(_notes(network, referenced.buses, fields))
    return replace(referenced, source=replace(network.source, notes=notes))


def _tables(
    fields: Mapping[str, Field], path: Path, faults: Faults
) -> tuple[float, dict[str, Floats]]:
    """The MVA base, and the input columns of each table, padded with zeros."""
    if missing := [name for name in ("baseMVA", *WIDTHS) if name not in fields]:
        raise InputError(f"{path}: not a MATPOWER OPF case: it defines no {', '.join(missing)}")
    for name, field in fields.items():
        is_empty = isinstance(field.value, np.ndarray) and field.value.size == 0
        if (what := _UNSUPPORTED.get(name.partition(".")[0])) and not is_empty:
            faults.add_field(name, f"defines {what}, which the model does not support")
    if "version" in fields and str(fields["version"].value) not in ("2", "[[2.]]"):
        faults.add_field("version", "is not '2', the only case format that is supported")
    value = fields["baseMVA"].value
    base = value.item() if isinstance(value, np.ndarray) and value.size == 1 else np.nan
    if not 0 < base < np.inf:
        faults.add_field("baseMVA", "must be one positive number")
    tables = {}
    for name, (least, inputs) in WIDTHS.items():
        table = fields[name].value
        if isinstance(table, np.ndarray) and table.shape[1] >= least:
            width = inputs or table.shape[1]
            tables[name] = np.pad(table, [(0, 0), (0, width)])[:, :width].copy()
        else:
            faults.add_field(name, f"must be a table of numbers with at least {least} columns")
    faults.raise_any()
    return base, tables


def _buses(table: Floats, base: float) -> Buses:
    return Buses(
        in_service=table[:, Bus.TYPE] != ISOLATED_BUS,
        number=table[:, Bus.BUS_I].astype(np.int64),
        is_reference=table[:, Bus.TYPE] == REFERENCE_BUS,
        load=(table[:, Bus.PD] + 1j * table[:, Bus.QD]) / base,
        shunt=(table[:, Bus.GS] + 1j * table[:, Bus.BS]) / base,
        vm_min=table[:, Bus.VMIN],
        vm_max=table[:, Bus.VMAX],
        va=np.radians(table[:, Bus.VA]),
    )


def _bus_rows(buses: Buses, numbers: Floats) -> Ints:
    order = np.argsort(buses.number)
    return order[np.searchsorted(buses.number[order], numbers)]


def _generators(
    table: Floats, cost: Floats, buses: Buses, base: float, faults: Faults
) -> Generators:
    bus = _bus_rows(buses, table[:, Gen.BUS])
    in_service = (table[:, Gen.STATUS] > 0) & buses.in_service[bus]
    p_min, p_max, q_min, q_max = table[:, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]].T / base
    coefficients = np.zeros((3, len(table)))
    for row in np.flatnonzero(matpower_faults.find_cost_faults(cost, in_service, faults)):
        rising = cost[row, Cost.FIRST : Cost.FIRST + int(cost[row, Cost.NCOST])][::-1][:3]
        coefficients[: len(rising), row] = rising
    tied = _looks_like_load(p_min, p_max) & ((q_min == 0) != (q_max == 0))
    unbounded = tied & ~(np.isfinite(p_min) & np.isfinite(q_min) & np.isfinite(q_max))
    faults.add("gen", in_service & unbounded, "is a dispatchable load with an infinite limit")
    tied &= ~unbounded
    q_per_p = np.full(len(table), np.nan)
    q_per_p[tied] = (q_min[tied] + q_max[tied]) / p_min[tied]
    return Generators(
        in_service=in_service,
        bus=bus,
        p_min=p_min,
        p_max=p_max,
        q_min=q_min,
        q_max=q_max,
        q_per_p=q_per_p,
        cost_quadratic=coefficients[2] * base**2,
        cost_linear=coefficients[1] * base,
        cost_constant=coefficients[0],
    )


def _looks_like_load(p_min: Floats, p_max: Floats) -> Bools:
    return (p_min < 0) & (p_max == 0)


def _branches(table: Floats, buses: Buses, base: float) -> Branches:
    from_bus = _bus_rows(buses, table[:, Branch.F_BUS])
    to_bus = _bus_rows(buses, table[:, Branch.T_BUS])
    rating = np.abs(table[:, Branch.RATE_A])
    low, high = table[:, Branch.ANGMIN], table[:, Branch.ANGMAX]
    unlimited = ((low == 0) & (high == 0)) | ((low <= -360) & (high >= 360))
    ends_live = buses.in_service[from_bus] & buses.in_service[to_bus]
    return Branches(
        in_service=(table[:, Branch.STATUS] != 0) & ends_live,
        from_bus=from_bus,
        to_bus=to_bus,
        impedance=table[:, Branch.R] + 1j * table[:, Branch.X],
        shunt_from=0.5j * table[:, Branch.B],
        shunt_to=0.5j * table[:, Branch.B],
        tap=np.where(table[:, Branch.TAP] == 0, 1.0, table[:, Branch.TAP]),
        shift=np.radians(table[:, Branch.SHIFT]),
        rating=np.where((rating == 0) | (rating >= _NO_RATING), np.inf, rating / base),
        angle_min=np.where(unlimited | (low < -360), -np.inf, np.radians(low)),
        angle_max=np.where(unlimited | (high > 360), np.inf, np.radians(high)),
        max_voltage_difference=np.full(len(table), np.inf),
    )


def _with_reference_in_each_island(network: Network) -> Buses:
    buses, island = network.buses, network.islands()
    first_bus = np.unique(island, return_index=True)[1]
    lacking = first_bus[~np.isin(island[first_bus], island[buses.is_reference])]
    is_reference = buses.is_reference.copy()
    is_reference[lacking] = buses.in_service[lacking]
    return replace(buses, is_reference=is_reference)


def _notes(network: Network, referenced: Buses, fields: Mapping[str, Field]) -> Iterator[str]:
    if ignored := [name for name in fields if name not in ("version", "baseMVA", *WIDTHS)]:
        yield f"Fields that play no part in the problem: {', '.join(ignored)}."
    units = network.generators
    two_sided = _looks_like_load(units.p_min, units.p_max) & (units.q_min != 0) & (units.q_max != 0)
    status = network.source.tables["branch"][:, Branch.STATUS]
    for labels, text in (
        (
            referenced.number[referenced.is_reference & ~network.buses.is_reference],
            "Buses made the reference of an island that had none",
        ),
        (
            np.flatnonzero(units.in_service & ~np.isnan(units.q_per_p)) + 1,
            "Generator rows read as dispatchable loads at a fixed power factor",
        ),
        (
            np.flatnonzero(units.in_service & two_sided) + 1,
            "Generator rows that only consume but have two Q limits, read as ordinary generators",
        ),
        (
            np.flatnonzero(~np.isin(status, [0, 1])) + 1,
            "Branch rows with a status other than 0 or 1, read as in service",
        ),
    ):
        if len(labels):
            more = f" and {len(labels) - 8} more" if len(labels) > 8 else ""
            yield f"{text}: {', '.join(map(str, labels[:8]))}{more}."
