"""A pandapower network as MATPOWER tables. They pose the problem that `runopp` does."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.errors import InputError
from distopf.io.formats.pandapower import survey
from distopf.io.formats.pandapower.conversion import NO_LIMIT, Conversion, convert
from distopf.io.formats.pandapower.dc_lines import dc_line_tables, live_dc_lines
from distopf.io.formats.pandapower.unmerging import bus_parts, split_circuits
from distopf.io.tables.columns import BUS_NUMBER_COLUMNS, Branch, Bus, Gen, Store
from distopf.io.tables.parts import with_part_names
from distopf.io.tables.raw_case import RawCase, listed
from distopf.network.labels import ZONE

_EQUAL = 1e-8  # pandapower writes a fixed value as limits that are nearer than this


def read_pandapower(net: Any, name: str, path: str) -> RawCase:
    return tables_of(net, convert(net, path), name, path)


def read_pandapower_json(text: str, name: str, path: str) -> RawCase:
    try:
        import pandapower
    except ImportError:
        raise InputError(
            f"{path}: reading this file needs the 'pandapower' extra: pip install '.[pandapower]'"
        ) from None
    try:
        net = pandapower.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"{path}: pandapower cannot read it: {error}") from None
    return read_pandapower(net, name, path)


def tables_of(net: Any, converted: Conversion, name: str, path: str) -> RawCase:
    from pandapower.pypower import idx_brch as more

    live = converted.live
    bus, gen, branch = (np.array(live[key].real, float) for key in ("bus", "gen", "branch"))
    elements = {"gen": converted.generators(), "branch": converted.branches()}
    one_way = np.flatnonzero(branch[:, [more.BR_R_ASYM, more.BR_X_ASYM]].any(axis=1))
    text = "With an impedance that differs by direction, which is not supported"
    for fault in listed(text, ["{} {}".format(*elements["branch"][row]) for row in one_way]):
        raise InputError(f"{path}: {fault}")
    g, g_to, b_to = branch[:, [more.BR_G, more.BR_G_ASYM, more.BR_B_ASYM]].T / 2
    bus[:, [Bus.VMIN, Bus.VMAX]] = _voltage_limits(net, converted, bus).T
    for lower, upper in ((Gen.PMIN, Gen.PMAX), (Gen.QMIN, Gen.QMAX)):
        gen[:, lower], gen[:, upper] = _plain_limits(gen[:, lower], gen[:, upper])
    branch[np.isnan(branch[:, Branch.RATE_A]), Branch.RATE_A] = 0
    lines = live_dc_lines(net, converted)
    tables = {
        "bus": bus,
        "gen": np.nan_to_num(gen, posinf=np.inf, neginf=-np.inf),
        "branch": branch,
        "end_shunts": np.column_stack([g, np.zeros(len(g)), g + g_to, b_to]),
        "gencost": converted.live["gencost"],
        **dc_line_tables(net, converted, lines),
    }
    _open_short_circuits(tables)
    first_bus = number_buses(net, converted, tables)
    elements["bus"] = [("bus", index) for index in first_bus.values()]
    elements["dcline"] = elements["dclinecost"] = [("dcline", index) for index in lines.index]
    tables["storage"], elements["storage"] = _storage(net, elements["gen"], tables["gen"])
    by_row = {table: dict(enumerate(of_table)) for table, of_table in elements.items()}
    by_row["bus"] = dict(zip(first_bus, elements["bus"], strict=True))
    origin = split_circuits(net, elements["branch"], tables, path).tolist()
    # The ties beside short circuits have no element.
    branches = {row: by_row["branch"].get(first) for row, first in enumerate(origin)}
    by_row["branch"] = {row: element for row, element in branches.items() if element}
    by_row["end_shunts"] = by_row["branch"]
    if (parts := bus_parts(converted, len(tables["bus"]))).any():
        tables["bus_parts"] = parts

    def locate(table: str, row: int | None) -> tuple[None, str]:
        if table == "gencost" and row is not None:
            return None, "the cost of {} {}".format(*elements["gen"][row % len(gen)])
        element = by_row.get(table, {}).get(-1 if row is None else row)
        return None, "{} {}".format(*element) if element else table

    names = {table: dict(names_of(net, by_row[table])) for table in BUS_NUMBER_COLUMNS}
    names["branch"] = with_part_names(tables, names["branch"])
    names["zone"] = number_zones(net, first_bus, tables["bus"])
    notes = survey.notes(net, net.bus.index[converted.bus_rows(net.bus.index) >= 0])
    fields = {"baseMVA": converted.live["baseMVA"], **tables}
    return RawCase(name, path, fields, None, tuple(notes), "current", locate, names=names)


def _storage(
    net: Any, generators: list[tuple[str, int]], gen: Floats
) -> tuple[Floats, list[tuple[str, int]]]:
    """Controllable storage is a generator row, with limits and a cost. This adds its energy."""
    rows = [row for row, (kind, _) in enumerate(generators) if kind == "storage"]
    given = net.storage.reindex(columns=["soc_percent", "max_e_mwh", "min_e_mwh"])
    percent, most, least = given.loc[[generators[row][1] for row in rows]].to_numpy(float).T
    table = np.zeros((len(rows), len(Store)))
    table[:, [Store.BUS, Store.GENERATOR]] = np.column_stack([gen[rows, Gen.BUS], np.add(rows, 1)])
    table[:, Store.ENERGY] = np.where(np.isfinite(most), percent / 100 * most, np.nan)
    table[:, Store.ENERGY_RATING], table[:, Store.MIN_ENERGY] = most, np.nan_to_num(least)
    table[:, [Store.STATUS, Store.CHARGE_EFFICIENCY, Store.DISCHARGE_EFFICIENCY]] = 1
    table[:, [Store.CHARGE_RATING, Store.DISCHARGE_RATING, Store.THERMAL_RATING]] = np.inf
    table[:, [Store.QMIN, Store.QMAX]] = -np.inf, np.inf
    return table, [generators[row] for row in rows]


def _voltage_limits(net: Any, converted: Conversion, bus: Floats) -> Floats:
    """Return the narrowest limits of a bus, those fused with it, and their generators."""
    limits, units = bus[:, [Bus.VMIN, Bus.VMAX]].T.copy(), survey.in_service(net, "gen")
    for table, at in ((net.bus, net.bus.index), (units, units.bus)):
        rows = converted.bus_rows(at)
        given = table.reindex(columns=["min_vm_pu", "max_vm_pu"]).to_numpy(float)[rows >= 0]
        np.fmax.at(limits[0], rows[rows >= 0], given[:, 0])
        np.fmin.at(limits[1], rows[rows >= 0], given[:, 1])
    grids = survey.in_service(net, "ext_grid")
    if "controllable" in grids:
        grids = grids[~(grids.controllable.notna() & grids.controllable.astype(bool))]
    for fixing in (grids, units[~survey.is_controllable(net, "gen")[units.index]]):
        rows = converted.bus_rows(fixing.bus)
        limits[:, rows[rows >= 0]] = fixing.vm_pu.to_numpy(float)[rows >= 0]
    return np.array(_plain_limits(*limits))


def _plain_limits(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore"):
        fixed, centre = np.abs(upper - lower) < _EQUAL, np.round((lower + upper) / 2, 12)
    lower = np.where(lower <= -NO_LIMIT, -np.inf, lower)
    upper = np.where(upper >= NO_LIMIT, np.inf, upper)
    return np.where(fixed, centre, lower), np.where(fixed, centre, upper)


def _open_short_circuits(tables: dict[str, Floats]) -> None:
    """Give a branch between two fused buses one end of its own, tied to the other."""
    bus, branch = tables["bus"], tables["branch"]
    shorted = np.flatnonzero(branch[:, Branch.F_BUS] == branch[:, Branch.T_BUS])
    ends = bus[branch[shorted, Branch.T_BUS].astype(int)]
    ends[:, : Bus.BS + 1], ends[:, Bus.TYPE] = 0, 1
    ends[:, [Bus.VMIN, Bus.VMAX]] = 0, 2
    ties = np.zeros((len(shorted), branch.shape[1]))
    ties[:, Branch.F_BUS], ties[:, Branch.STATUS] = branch[shorted, Branch.F_BUS], 1
    ties[:, Branch.T_BUS] = branch[shorted, Branch.T_BUS] = len(bus) + np.arange(len(shorted))
    tables["bus"], tables["branch"] = np.vstack([bus, ends]), np.vstack([branch, ties])
    tables["end_shunts"] = np.pad(tables["end_shunts"], [(0, len(shorted)), (0, 0)])


def number_buses(net: Any, converted: Conversion, tables: dict[str, Floats]) -> dict[int, int]:
    """Number fused buses by their lowest index, and return that by row. Other rows follow."""
    index: Ints = np.sort(net.bus.index.to_numpy())[::-1]
    first_bus = dict(zip(converted.bus_rows(index).tolist(), index.tolist(), strict=True))
    first_bus.pop(-1, None)
    numbers = index[0] + 2.0 + np.arange(len(tables["bus"]))
    numbers[list(first_bus)] = np.array(list(first_bus.values())) + 1
    tables["bus"][:, Bus.BUS_I] = numbers
    for table, columns in (("gen", [0]), ("branch", [0, 1]), ("dcline", [0, 1])):
        tables[table][:, columns] = numbers[tables[table][:, columns].astype(int)]
    return first_bus


def names_of(net: Any, elements: dict[int, tuple[str, int]]) -> Iterator[tuple[int, str]]:
    """Yield the names. An element without one is called by its table and index."""
    kinds = {kind for kind, _ in elements.values()}
    given = {kind: net[kind].name.dropna().to_dict() for kind in kinds}
    for row, (kind, index) in elements.items():
        if name := str(given[kind].get(index, "")).strip() or (kind != "bus") * f"{kind} {index}":
            yield row, name


def number_zones(net: Any, first_bus: dict[int, int], bus: Floats) -> dict[int, str]:
    """Number the zones. They keep their own numbers, unless some are text."""
    given = net.bus.reindex(columns=["zone"]).zone.dropna().to_dict()
    zones = {row: given[index] for row, index in first_bus.items() if index in given}
    if all(isinstance(zone, int | float | np.integer) and zone % 1 == 0 for zone in zones.values()):
        bus[list(zones), ZONE] = list(zones.values())
        return {}
    number = {text: place for place, text in enumerate(sorted({*map(str, zones.values())}), 1)}
    bus[:, ZONE] = [number[str(zones[row])] if row in zones else 0 for row in range(len(bus))]
    return {place: text for text, place in number.items()}
