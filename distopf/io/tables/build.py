"""From MATPOWER tables to a validated network."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.io.tables import validation
from distopf.io.tables.columns import (
    ISOLATED_BUS,
    REFERENCE_BUS,
    STRUCTS,
    WIDTHS,
    Branch,
    Bus,
    Store,
)
from distopf.io.tables.costs import is_one_point
from distopf.io.tables.interfaces import interface_notes, interfaces_of_copies, read_interfaces
from distopf.io.tables.raw_case import Faults, RawCase, listed
from distopf.io.tables.reserves import read_reserves, reserve_notes, reserves_of_copies
from distopf.io.tables.shedding import with_shedding_terminals
from distopf.io.tables.storage import lacks_energy
from distopf.io.tables.units import looks_like_load, read_units
from distopf.network.elements import TIE_IMPEDANCE, Branches, Buses
from distopf.network.model import Network, Source

_NO_RATING = 1e10
_LONGEST_NAME = 200
_NEEDS_TOGGLE = ("softlims",)


def build_network(case: RawCase) -> Network:
    faults = Faults(case)
    base, tables = validation.shaped_tables(case, faults)
    # Faulty numbers are carried along, so that the faults behind them are found as well.
    with np.errstate(all="ignore"):
        validation.find_table_faults(tables, faults)
        network = _network(case, np.float64(base), tables, faults)
        validation.find_network_faults(network, faults)
    faults.raise_any()
    validation.find_tie_faults(network, faults)
    faults.raise_any()
    network = network.with_tables(read_interfaces(network) | read_reserves(network))
    referenced = with_reference_in_each_island(network)
    given_names = (name for of_table in case.names.values() for name in of_table.values())
    long_names = [name[:20] for name in given_names if len(name) > _LONGEST_NAME]
    cut = listed(f"Names that are cut to {_LONGEST_NAME} characters", list(map(ascii, long_names)))
    on_file = (*case.notes, *_unused_fields(case), *cut)
    on_limits = (*interface_notes(network), *reserve_notes(network))
    notes = (*on_file, *_notes(network, referenced), *on_limits, *faults.notes())
    source = replace(network.source, notes=notes, reader_notes=on_file)
    return with_shedding_terminals(replace(network, buses=referenced, source=source))


def with_other_loads(case: Network, tables: Mapping[str, Floats]) -> Network:
    """Take tables that differ in their loads alone. This is far quicker than `rebuilt`."""
    load = tables["bus"][:, [Bus.PD, Bus.QD]] @ np.array([1, 1j]) / case.base_mva
    source = replace(case.source, tables={**case.source.tables, **tables})
    case = replace(case, buses=replace(case.buses, load=load), source=source)
    return with_shedding_terminals(case.with_tables(read_reserves(case)))


def rebuilt(network: Network, name: str | None = None, **tables: Floats) -> Network:
    """Build a network from the same source, with some of its tables replaced."""
    source = network.source
    fields = {"baseMVA": network.base_mva, **source.tables, **tables}
    case = RawCase(name or network.name, source.path, fields, source.sha256, source.reader_notes)
    kept = replace(case, flow_limit=network.flow_limit, names=source.names)
    return build_network(replace(kept, older_reading=source.older_reading))


def limits_of_copies(tables: Mapping[str, Floats], copies: int) -> dict[str, Floats]:
    """Return those tables of an operator's limits that copies of a case cannot just repeat."""
    return interfaces_of_copies(tables, copies) | reserves_of_copies(tables, copies)


def without_struct(network: Network, struct: str) -> Network:
    """Build the case again without all the fields of one struct, such as `if`."""
    source = network.source
    fields = [name for name in source.tables if name.startswith(f"{struct}.")]
    if not any(len(source.tables[name]) for name in fields):
        return network
    names = {table: given for table, given in source.names.items() if table not in fields}
    unnamed = replace(network, source=replace(source, names=names))
    return rebuilt(unnamed, None, **{name: source.tables[name][:0] for name in fields})


def _network(case: RawCase, base: float, tables: dict[str, Floats], faults: Faults) -> Network:
    bus = tables["bus"]
    order = np.argsort(bus[:, Bus.BUS_I])

    def bus_rows(numbers: Floats) -> Ints:
        return order[np.minimum(np.searchsorted(bus[order, Bus.BUS_I], numbers), len(order) - 1)]

    load, shunt = (bus[:, [[Bus.PD, Bus.QD], [Bus.GS, Bus.BS]]] @ np.array([1, 1j]) / base).T
    buses = Buses(
        in_service=bus[:, Bus.TYPE] != ISOLATED_BUS,
        number=bus[:, Bus.BUS_I].astype(np.int64),
        is_reference=bus[:, Bus.TYPE] == REFERENCE_BUS,
        load=load,
        shunt=shunt,
        vm_min=bus[:, Bus.VMIN],
        vm_max=bus[:, Bus.VMAX],
        va=np.radians(bus[:, Bus.VA]),
        state=np.zeros(len(bus), np.int64),
    )
    units, segments, steep, lines, storage = read_units(
        tables, base, bus_rows, buses.in_service, faults, case.older_reading
    )
    return Network(
        name=case.name,
        base_mva=float(base),
        buses=buses,
        generators=units,
        branches=_branches(tables, buses, bus_rows, base),
        cost_segments=segments,
        cost_polynomials=steep,
        dc_lines=lines,
        storage=storage,
        flow_limit=case.flow_limit,
        source=Source(
            case.path,
            case.sha256,
            tables,
            names=_usable(case.names),
            older_reading=case.older_reading,
        ),
    )


def _usable(names: Mapping[str, Mapping[int, str]]) -> dict[str, dict[int, str]]:
    """JSON can hold half of a surrogate pair, which no file of results can."""

    def usable(name: str) -> str:
        whole = name[:_LONGEST_NAME].encode(errors="replace").decode()
        return unicodedata.normalize("NFC", whole)

    return {
        table: {key: usable(name) for key, name in of_table.items() if name}
        for table, of_table in names.items()
        if of_table
    }


def _branches(
    tables: Mapping[str, Floats], buses: Buses, bus_rows: Callable[[Floats], Ints], base: float
) -> Branches:
    table = tables["branch"]
    from_bus, to_bus = bus_rows(table[:, Branch.F_BUS]), bus_rows(table[:, Branch.T_BUS])
    currents = tables["branch_currents"][:, 0]
    given = np.array([table[:, Branch.RATE_A], np.resize(currents, len(table))])
    rating, most_current = as_ratings(given, base)
    impedance = table[:, Branch.R] + 1j * table[:, Branch.X]
    low, high = table[:, Branch.ANGMIN], table[:, Branch.ANGMAX]
    unlimited = ((low == 0) & (high == 0)) | ((low <= -360) & (high >= 360))
    has_end_shunts = len(tables["end_shunts"]) == len(table)
    extra = tables["end_shunts"] if has_end_shunts else np.zeros((len(table), 4))
    shunt_from, shunt_to = extra[:, ::2].T + 1j * (extra[:, 1::2].T + table[:, Branch.B] / 2)
    return Branches(
        in_service=(table[:, Branch.STATUS] != 0)
        & buses.in_service[from_bus]
        & buses.in_service[to_bus],
        from_bus=from_bus,
        to_bus=to_bus,
        impedance=impedance,
        shunt_from=shunt_from,
        shunt_to=shunt_to,
        tap=np.where(table[:, Branch.TAP] == 0, 1.0, table[:, Branch.TAP]),
        shift=np.radians(table[:, Branch.SHIFT]),
        rating=rating,
        angle_min=np.where(unlimited | (low < -360), -np.inf, np.radians(low)),
        angle_max=np.where(unlimited | (high > 360), np.inf, np.radians(high)),
        max_voltage_difference=np.full(len(table), np.inf),
        current_rating=most_current,
        is_tie=np.abs(impedance) < TIE_IMPEDANCE,
    )


def as_ratings(mva: Floats, base: float) -> Floats:
    return np.where((mva == 0) | (np.abs(mva) >= _NO_RATING), np.inf, np.abs(mva) / base)


def with_reference_in_each_island(network: Network) -> Buses:
    buses, island = network.buses, network.islands()
    first_bus = np.unique(island, return_index=True)[1]
    lacking = first_bus[~np.isin(island[first_bus], island[buses.is_reference])]
    is_reference = buses.is_reference.copy()
    is_reference[lacking] = buses.in_service[lacking]
    return replace(buses, is_reference=is_reference)


def _unused_fields(case: RawCase) -> Iterator[str]:
    others = dict.fromkeys(
        name if name.partition(".")[0] in STRUCTS else name.partition(".")[0]
        for name in case.fields
        if name not in ("version", "baseMVA", *WIDTHS)
    )
    idle = [name for name in others if name not in _NEEDS_TOGGLE]
    yield from listed("Fields that play no part in the problem", idle)
    ignored = [name for name in others if name in _NEEDS_TOGGLE]
    yield from listed("Extensions that are ignored, as in MATPOWER without their toggle", ignored)


def _notes(network: Network, referenced: Buses) -> Iterator[str]:
    units, branches, island = network.generators, network.branches, network.islands()
    two_sided = looks_like_load(units.p_min, units.p_max) & (units.q_min != 0) & (units.q_max != 0)
    two_sided[network.generator_count :] = False
    unsupplied = network.buses.in_service & ~np.isin(island, island[units.bus[units.in_service]])
    status = network.source.tables["branch"][:, Branch.STATUS]
    storage = network.source.tables["storage"]
    tied = units.in_service & ~np.isnan(units.q_per_p)
    listings: dict[str, Any] = {
        "DC line rows in the model, unless --no-dc-lines is given": _rows(
            network.dc_lines.in_service
        ),
        "Rows of storage that are off, and play no part in the problem": _rows(
            storage[:, Store.STATUS] == 0
        ),
        "Generator rows that are storage with no state of charge, so that no energy limits them": (
            storage[lacks_energy(storage), Store.GENERATOR].astype(np.int64)
        ),
        "Buses made the reference of an island that had none": referenced.number[
            referenced.is_reference & ~network.buses.is_reference
        ],
        "Buses with no path to a generator": referenced.number[unsupplied],
        "Generator rows read as dispatchable loads, at a fixed power factor": _rows(tied),
        (
            "Generator rows that only consume but have two Q limits, read as ordinary generators"
        ): _rows(units.in_service & two_sided),
        "Branch rows of tiny impedance, which counts as zero in the bound": _rows(
            branches.in_service & branches.is_tie & (branches.impedance != 0)
        ),
        "Generator rows whose cost curve is one point, read as a constant cost": _rows(
            (units.in_service & (units.p_min < units.p_max))[: network.generator_count]
            & is_one_point(network.source.tables["gencost"], network.generator_count)
        ),
        "Branch rows with a status other than 0 or 1, read as in service": _rows(
            ~np.isin(status, [0, 1])
        ),
    }
    for text, labels in listings.items():
        yield from listed(text, labels)


def _rows(chosen: Bools) -> Ints:
    return np.flatnonzero(chosen) + 1
