"""What makes MATPOWER tables wrong, or puts them beyond the model."""

from collections.abc import Mapping

import numpy as np

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.io.tables.columns import (
    BUS_NUMBER_COLUMNS,
    NAMED_COLUMNS,
    OWNER_OF,
    WIDTHS,
    Bus,
    Gen,
)
from distopf.io.tables.interfaces import find_interface_faults
from distopf.io.tables.raw_case import Faults, RawCase, as_numbers
from distopf.io.tables.reserves import full_reserve_tables
from distopf.io.tables.storage import find_storage_faults, is_modelled
from distopf.io.tables.unmodelled import find_unmodelled
from distopf.network.model import Network
from distopf.network.ties import Ties

_REQUIRED = ("baseMVA", "bus", "gen", "branch")
_MAY_BE_INFINITE = {
    "gen": {"QMAX": np.inf, "PMAX": np.inf, "QMIN": -np.inf, "PMIN": -np.inf},
    "branch": {"RATE_A": np.inf, "ANGMAX": np.inf, "ANGMIN": -np.inf},
    "dcline": {"QMAXF": np.inf, "QMAXT": np.inf, "QMINF": -np.inf, "QMINT": -np.inf},
    "if.lims": {"MAX": np.inf, "MIN": -np.inf},
    "storage": {"QMAX": np.inf, "QMIN": -np.inf}
    | {f"{kind}_RATING": np.inf for kind in ("CHARGE", "DISCHARGE", "THERMAL", "CURRENT")},
}
_LARGEST = 1e30  # squares and products of data must not overflow
_SAME = 1e-9


def shaped_tables(case: RawCase, faults: Faults) -> tuple[float, dict[str, Floats]]:
    """Return the MVA base, and the input columns of each table, padded with zeros."""
    fields = case.fields
    if missing := [name for name in _REQUIRED if name not in fields]:
        raise InputError(
            f"{case.path}: not a power system case: it defines no {', '.join(missing)}"
        )
    find_unmodelled(case, faults)
    base = as_numbers(fields["baseMVA"])
    if base is None or base.size != 1 or not 1 / _LARGEST < base.item() < _LARGEST:
        faults.add_field("baseMVA", "must be one positive number")
    tables = {}
    for name, (least, inputs) in WIDTHS.items():
        table = as_numbers(fields.get(name, []))
        if table is not None and not table.size and name not in ("bus", "gen"):
            tables[name] = np.zeros((0, inputs or least))
        elif table is None or table.ndim != 2 or table.shape[1] < least or not table.size:
            faults.add_field(name, f"must be a table of numbers with at least {least} columns")
        else:
            width = inputs or table.shape[1]
            tables[name] = np.pad(table[:, :width], [(0, 0), (0, max(0, width - table.shape[1]))])
    if base is None or len(tables) < len(WIDTHS) or base.size != 1:
        faults.raise_any()
    assert base is not None
    return base.item(), tables | full_reserve_tables(tables, faults)


def find_table_faults(tables: Mapping[str, Floats], faults: Faults) -> None:
    # Storage that is off may hold anything.
    counts = {"storage": is_modelled(tables["storage"])}
    for name, columns in NAMED_COLUMNS.items():
        for column in columns:
            values = tables[name][:, column]
            open_limit = _MAY_BE_INFINITE.get(name, {}).get(column.name, 0)
            faulty = ~(np.abs(values) < _LARGEST) & (values != open_limit)
            faults.add(name, faulty & counts.get(name, True), f"has {{}} for {column.name}", values)
    number, kind = tables["bus"][:, [Bus.BUS_I, Bus.TYPE]].T
    improper = (number < 1) | (number > np.floor(number)) | (number > 2**53)
    faults.add("bus", improper, "has number {}, which is not a positive integer", number)
    repeated = np.ones(len(number), bool)
    repeated[np.unique(number, return_index=True)[1]] = False
    faults.add("bus", repeated, "repeats bus number {}", number)
    faults.add("bus", ~np.isin(kind, [1, 2, 3, 4]), "has type {}, not 1, 2, 3 or 4", kind)
    for name, ends in BUS_NUMBER_COLUMNS.items():
        for buses in tables[name][:, ends].T:
            is_unknown = ~np.isin(buses, number) & counts.get(name, True)
            faults.add(name, is_unknown, "names bus {}, which does not exist", buses)
    for name, owner, multiples in (
        ("gencost", "gen", (1, 2)),
        ("dclinecost", "dcline", (1,)),
        *((name, owner, (1,)) for name, owner in OWNER_OF.items()),
    ):
        rows, owners = len(tables[name]), len(tables[owner])
        if rows and rows not in [multiple * owners for multiple in multiples]:
            faults.add_field(name, f"has {rows} rows, but {owner} has {owners}")
    for name in ("end_shunts", "bus_parts", "branch_devices"):
        faults.add(name, ~(np.abs(tables[name]).max(axis=1) < _LARGEST), "is not finite")
    faults.add("branch_currents", np.isnan(tables["branch_currents"][:, 0]), "is not a number")
    prices = tables["shed_prices"][:, 0]
    is_price = (prices >= 0) & (prices < _LARGEST)
    faults.add("shed_prices", ~is_price, "is {}, but must be a number of at least 0", prices)
    find_storage_faults(tables, faults)
    find_interface_faults(tables, faults)


def find_network_faults(network: Network, faults: Faults) -> None:
    """Record the faults of the elements in service."""
    buses, units = network.buses, network.generators
    branches, lines = network.branches, network.dc_lines
    gen = network.source.tables["gen"]
    curved = np.isfinite(units.capability_limit).any(axis=1)
    curve = np.pad(gen, [(0, len(units) - len(gen)), (0, 0)])
    closed = curve[:, Gen.QC1MAX] <= curve[:, Gen.QC1MIN]
    closed &= curve[:, Gen.QC2MAX] <= curve[:, Gen.QC2MIN]
    tests = {
        "bus": {
            "has VMIN above VMAX": buses.vm_min > buses.vm_max,
            "has a negative VMIN": buses.vm_min < 0,
            "has VMAX 0": buses.vm_max == 0,
        },
        "gen": {
            "has PMIN above PMAX": units.p_min > units.p_max,
            "has QMIN above QMAX": units.q_min > units.q_max,
            "has a capability curve with PC1 not below PC2": curved
            & (curve[:, Gen.PC1] >= curve[:, Gen.PC2]),
            "has a capability curve that leaves no Q": curved & closed,
            "is a dispatchable load with an infinite limit": np.isinf(units.q_per_p),
        },
        "branch": {
            "has a tap ratio that is not positive": branches.tap < 1 / _LARGEST,
            "joins a bus to itself": branches.from_bus == branches.to_bus,
            "has ANGMIN above ANGMAX": branches.angle_min > branches.angle_max,
        },
        "dcline": {
            "has LOSS1 of 1 or more": lines.loss_share >= 1,
            "has limits that leave no flow": (units.p_min > units.p_max)[lines.from_unit],
            "has a lower Q limit above the upper one": (units.q_min > units.q_max)[
                [lines.from_unit, lines.to_unit]
            ].any(axis=0),
        },
    }
    of_tables = buses, units, branches, lines
    for (table, messages), elements in zip(tests.items(), of_tables, strict=True):
        for message, faulty in messages.items():
            case_rows = len(network.source.tables[table])
            faults.add(table, (elements.in_service & faulty)[:case_rows], message)
    if not units.in_service[: len(gen)].any():
        faults.add_field("gen", "has no generator in service")


def find_tie_faults(network: Network, faults: Faults) -> None:
    """Record ties that no voltages can satisfy, in a network that has no other faults."""
    buses, ties = network.buses, Ties.of(network)
    if not len(ties.rows):
        return
    clashing = np.isin(np.arange(len(network.branches)), ties.with_clashing_ratios())
    faults.add("branch", clashing, "closes a loop of zero impedance whose taps or shifts differ")
    ceiling, references = buses.vm_max / ties.scale, np.flatnonzero(buses.is_reference)
    np.minimum.at(ceiling, ties.root, ceiling.copy())
    too_high = buses.in_service & (buses.vm_min / ties.scale > ceiling[ties.root] + _SAME)
    faults.add("bus", too_high, "has VMIN above the VMAX of a bus that it is tied to")
    root_angle, pinned = buses.va - ties.turn, np.zeros(len(buses))
    pinned[ties.root[references[::-1]]] = root_angle[references[::-1]]
    disagrees = buses.is_reference & (np.abs(root_angle - pinned[ties.root]) > _SAME)
    faults.add("bus", disagrees, "is tied to a reference bus with another angle")
    try:
        ties.flow_equations()
    except RuntimeError:
        faults.add_field("branch", "has a loop of tiny impedances that cancel")
