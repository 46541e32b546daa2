"""A pandapower network as MATPOWER tables. They pose the problem that `runopp` does."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.errors import InputError
from distopf.io.formats.pandapower import survey
from distopf.io.formats.pandapower.conversion import Conversion, convert
from distopf.io.tables.columns import POLYNOMIAL, WIDTHS, Branch, Bus, DcLine, Gen
from distopf.io.tables.raw_case import RawCase, listed
from distopf.network.labels import ZONE

_NO_LIMIT, _EQUAL = 1e8, 1e-8  # how pandapower writes an absent limit, and a fixed value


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

    bus, gen, branch = (
        np.array(converted.live[key].real, float) for key in ("bus", "gen", "branch")
    )
    elements = {"gen": converted.generators(), "branch": converted.branches()}
    one_way = np.flatnonzero(branch[:, [more.BR_R_ASYM, more.BR_X_ASYM]].any(axis=1))
    for fault in listed(
        "With an impedance that differs by direction, which is not supported",
        ["{} {}".format(*elements["branch"][row]) for row in one_way],
    ):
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
        **_dc_line_tables(net, converted, lines),
    }
    _open_short_circuits(tables)
    first_bus = _number_buses(net, converted, tables)
    elements["bus"] = [("bus", index) for index in first_bus.values()]
    elements["dcline"] = elements["dclinecost"] = [("dcline", index) for index in lines.index]
    by_row = {table: dict(enumerate(own)) for table, own in elements.items()}
    by_row["bus"] = dict(zip(first_bus, elements["bus"], strict=True))
    by_row["end_shunts"] = by_row["branch"]

    def locate(table: str, row: int | None) -> tuple[None, str]:
        if table == "gencost" and row is not None:
            return None, "the cost of {} {}".format(*elements["gen"][row % len(gen)])
        found = by_row.get(table, {}).get(-1 if row is None else row)
        return None, "{} {}".format(*found) if found else table

    names = {
        table: dict(_names(net, by_row[table])) for table in ("bus", "gen", "branch", "dcline")
    }
    names["zone"] = _number_zones(net, first_bus, tables["bus"])
    notes = survey.notes(net, net.bus.index[converted.bus_rows(net.bus.index) >= 0])
    fields = {"baseMVA": converted.live["baseMVA"], **tables}
    return RawCase(name, path, fields, None, tuple(notes), "current", locate, names=names)


def _voltage_limits(net: Any, converted: Conversion, bus: Floats) -> Floats:
    """The narrowest of all that a bus, those fused with it and their generators have."""
    limits, units = bus[:, [Bus.VMIN, Bus.VMAX]].T.copy(), survey.in_service(net, "gen")
    for table, at in ((net.bus, net.bus.index), (units, units.bus)):
        rows = converted.bus_rows(at)
        own = table.reindex(columns=["min_vm_pu", "max_vm_pu"]).to_numpy(float)[rows >= 0]
        np.fmax.at(limits[0], rows[rows >= 0], own[:, 0])
        np.fmin.at(limits[1], rows[rows >= 0], own[:, 1])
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
    lower, upper = (
        np.where(lower <= -_NO_LIMIT, -np.inf, lower),
        np.where(upper >= _NO_LIMIT, np.inf, upper),
    )
    return np.where(fixed, centre, lower), np.where(fixed, centre, upper)


def live_dc_lines(net: Any, converted: Conversion) -> Any:
    lines = survey.in_service(net, "dcline")
    return lines[
        (converted.bus_rows(lines.from_bus) >= 0) & (converted.bus_rows(lines.to_bus) >= 0)
    ]


def _dc_line_tables(net: Any, converted: Conversion, lines: Any) -> dict[str, Floats]:
    """In `runopp`, a line sends `(1 + share) received + loss_mw`, the way that `p_mw` points."""
    table, costs = np.zeros((len(lines), WIDTHS["dcline"][0])), np.zeros((len(lines), 7))
    priced = net.poly_cost[net.poly_cost.et == "dcline"].set_index("element")
    for row, cost, (index, line) in zip(table, costs, lines.iterrows(), strict=True):
        ends, share = ("from", "to") if line.p_mw >= 0 else ("to", "from"), line.loss_percent / 100
        row[[DcLine.F_BUS, DcLine.T_BUS]] = converted.bus_rows([line[f"{end}_bus"] for end in ends])
        row[[DcLine.LOSS0, DcLine.LOSS1]] = np.array([line.loss_mw, share]) / (1 + share)
        most = np.nan_to_num(float(line.max_p_mw), nan=_NO_LIMIT)
        row[[DcLine.STATUS, DcLine.PMIN, DcLine.PMAX]] = 1, line.loss_mw, most
        reactive = [line[f"{side}_q_{end}_mvar"] for end in ends for side in ("min", "max")]
        given = np.array(reactive, float)
        row[DcLine.QMINF : DcLine.LOSS0] = np.where(np.isnan(given), [-np.inf, np.inf] * 2, given)
        cost[:4] = POLYNOMIAL, 0, 0, 3
        if index in priced.index:
            cost[4:] = priced.loc[index, ["cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"]]
            cost[5] *= 1 if line.p_mw >= 0 else -1
    return {"dcline": table, "dclinecost": costs}


def _open_short_circuits(tables: dict[str, Floats]) -> None:
    """A branch between buses that a switch has fused gets one end of its own, tied to the other."""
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


def _number_buses(net: Any, converted: Conversion, tables: dict[str, Floats]) -> dict[int, int]:
    """Fused buses take the lowest index, which is returned by row. Other rows follow them all."""
    index: Ints = np.sort(net.bus.index.to_numpy())[::-1]
    first_bus = dict(zip(converted.bus_rows(index).tolist(), index.tolist(), strict=True))
    first_bus.pop(-1, None)
    numbers = index[0] + 2.0 + np.arange(len(tables["bus"]))
    numbers[list(first_bus)] = np.array(list(first_bus.values())) + 1
    tables["bus"][:, Bus.BUS_I] = numbers
    for table, columns in (("gen", [0]), ("branch", [0, 1]), ("dcline", [0, 1])):
        tables[table][:, columns] = numbers[tables[table][:, columns].astype(int)]
    return first_bus


def _names(net: Any, elements: dict[int, tuple[str, int]]) -> Iterator[tuple[int, str]]:
    """An element without a name is called by its table and index, which its row does not show."""
    given = {
        kind: net[kind].name.dropna().to_dict() for kind in {own[0] for own in elements.values()}
    }
    for row, (kind, index) in elements.items():
        if name := str(given[kind].get(index, "")).strip() or (kind != "bus") * f"{kind} {index}":
            yield row, name


def _number_zones(net: Any, first_bus: dict[int, int], bus: Floats) -> dict[int, str]:
    """Zones keep their numbers, unless some are text."""
    given = net.bus.reindex(columns=["zone"]).zone.dropna().to_dict()
    zones = {row: given[index] for row, index in first_bus.items() if index in given}
    if all(isinstance(own, int | float | np.integer) and own % 1 == 0 for own in zones.values()):
        bus[list(zones), ZONE] = list(zones.values())
        return {}
    number = {text: place for place, text in enumerate(sorted({*map(str, zones.values())}), 1)}
    bus[:, ZONE] = [
        number.get(str(zones[row]), 0) if row in zones else 0 for row in range(len(bus))
    ]
    return {place: text for text, place in number.items()}
