"""One change of a case, in the terms of MATPOWER's `apply_changes`, and what it does."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from distopf.arrays import Bools, Floats, Ints
from distopf.errors import InputError
from distopf.io.tables.build import rebuilt, with_other_loads
from distopf.io.tables.columns import POLYNOMIAL, Bus, BusPart, Cost, Gen
from distopf.io.tables.parts import PART_IN, included_parts
from distopf.io.tables.units import looks_like_load
from distopf.network.labels import BUS_AREA, ZONE
from distopf.network.model import Network


class Scope(IntEnum):
    BUS, GEN, BRANCH, AREA_BUS, AREA_GEN, AREA_BRANCH = range(1, 7)
    LOAD, AREA_LOAD, GENCOST, AREA_GENCOST = range(7, 11)


REPLACE, SCALE, ADD = 1, 2, 3
WHOLE_COST, COST_AXIS = -1, -2  # in place of a column of gencost
TABLE_OF = {
    scope: scope.name.removeprefix("AREA_").replace("LOAD", "BUS").lower() for scope in Scope
}
AREA_SCOPES = frozenset(scope for scope in Scope if scope.name.startswith("AREA_"))
_TOTALS = list(PART_IN)
_REAL_ONLY = 4  # from this column on; the three kinds of load repeat
_ALL_LOADS, _FIXED_LOADS, _DISPATCHABLE_LOADS = range(3)


class Change(NamedTuple):
    scope: int
    row: int  # counted from 1, with 0 for all; or an area
    column: int  # counted from 1
    kind: int
    value: float


def changed(case: Network, changes: Iterable[Change], by_zone: bool = False) -> Network:
    """Apply changes in order. One that cannot apply raises a `ValueError` or an `InputError`."""
    source = case.source.tables
    tables = {name: source[name].copy() for name in {*TABLE_OF.values(), "bus_parts"}}
    tables["bus"][:, _TOTALS] -= included_parts(tables)  # the changes are of loads and shunts alone
    area = source["bus"][:, ZONE if by_zone else BUS_AREA]
    for change in changes:
        rows = _rows(case, change, area)
        if change.scope in (Scope.LOAD, Scope.AREA_LOAD):
            _scale_loads(case, tables, rows, change)
        elif change.column < 0:
            _move_costs(tables["gencost"], rows, change)
        else:
            table, cells = tables[TABLE_OF[Scope(change.scope)]], (rows, change.column - 1)
            table[cells] = _new_value(table[cells], change)
            if table is tables["bus"] and change.kind == SCALE:
                _scale_admittance_loads(tables, rows, [change.column - 1], change.value)
    tables["bus"][:, _TOTALS] += included_parts(tables)
    loads = tables["bus"][:, [Bus.PD, Bus.QD]]
    others = tables | {"bus": tables["bus"].copy()}
    others["bus"][:, [Bus.PD, Bus.QD]] = source["bus"][:, [Bus.PD, Bus.QD]]
    is_same = all(np.array_equal(table, source[name], True) for name, table in others.items())
    if not (is_same and (np.abs(loads) < 1e30).all()):
        return rebuilt(case, case.name, **tables)
    return with_other_loads(case, tables)


def changed_by(
    case: Network, changes: Iterable[Change], by_zone: bool, source: str, label: str
) -> Network:
    """Apply changes, with errors that name the table and the label that they come from."""
    try:
        return changed(case, changes, by_zone)
    except InputError as error:
        raise InputError(f"{source}: with the changes of {label!r}, {error}") from None
    except ValueError as error:
        raise InputError(f"{source}: a change of {label!r} {error}") from None


def _rows(case: Network, change: Change, area: Floats) -> slice | Ints:
    if change.scope not in AREA_SCOPES:
        return slice(change.row - 1, change.row) if change.row else slice(None)
    inside, table = area == change.row, TABLE_OF[Scope(change.scope)]
    if table == "branch":
        inside = inside[case.branches.from_bus] | inside[case.branches.to_bus]
    elif table != "bus":
        inside = inside[case.generators.bus[: case.generator_count]]
    return np.flatnonzero(inside)


def _new_value(old: Floats, change: Change) -> Floats | float:
    if change.kind == REPLACE:
        return change.value
    with np.errstate(all="ignore"):  # what is no number then is refused as in a case
        return old * change.value if change.kind == SCALE else old + change.value


def _scale_loads(
    case: Network, tables: dict[str, Floats], buses: slice | Ints, change: Change
) -> None:
    """Scale loads. A new or added quantity is of real power, fixed and dispatchable together."""
    bus, gen, count = tables["bus"], tables["gen"], len(tables["gen"])
    which, with_q = (abs(change.column) - 1) % 3, abs(change.column) < _REAL_ONLY
    units: Bools = looks_like_load(gen[:, Gen.PMIN], gen[:, Gen.PMAX]) & (gen[:, Gen.STATUS] > 0)
    units &= np.isin(case.generators.bus[:count], np.arange(len(bus))[buses])
    by_admittance = tables["bus_parts"][buses, BusPart.LOAD_GS] if len(tables["bus_parts"]) else 0
    fixed = bus[buses, Bus.PD].sum() + np.sum(by_admittance)
    dispatchable = -gen[units, Gen.PMIN].sum()
    factor = change.value
    if change.kind != SCALE:
        # To add, MATPOWER starts from what the dispatchable loads draw, and not from their size.
        wanted = change.value + (change.kind == ADD) * (fixed - gen[units, Gen.PG].sum())
        scaled = (fixed + dispatchable, fixed, dispatchable)[which]
        lacking = wanted - (fixed + dispatchable - scaled)
        if lacking and not scaled:
            raise ValueError(f"asks for {wanted:g} MW where there is no load to scale")
        factor = lacking / scaled if scaled else 1.0
    if which != _DISPATCHABLE_LOADS:
        bus[buses, Bus.PD : (Bus.QD if with_q else Bus.PD) + 1] *= factor
        _scale_admittance_loads(tables, buses, [Bus.PD, Bus.QD][: 1 + with_q], factor)
    if which != _FIXED_LOADS and units.any():
        columns = [Gen.PG, Gen.PMIN, *[Gen.QG, Gen.QMIN, Gen.QMAX] * with_q]
        gen[np.flatnonzero(units)[:, None], columns] *= factor
        if change.column < 0 and factor:
            costed = np.flatnonzero(np.tile(units, 1 + with_q)[: len(tables["gencost"])])
            for column in (WHOLE_COST, COST_AXIS):
                _move_costs(tables["gencost"], costed, Change(0, 0, column, SCALE, factor))


def _scale_admittance_loads(
    tables: dict[str, Floats], buses: slice | Ints, columns: Sequence[int], factor: float
) -> None:
    """Scale admittance loads with those of constant power, where these bus columns hold that."""
    for column, part in ((Bus.PD, BusPart.LOAD_GS), (Bus.QD, BusPart.LOAD_BS)):
        if column in columns and len(tables["bus_parts"]):
            tables["bus_parts"][buses, part] *= factor


def _move_costs(costs: Floats, rows: slice | Ints, change: Change) -> None:
    """Stretch or shift a cost curve, up or along the power, as MATPOWER's `modcost` does."""
    for row in np.arange(len(costs))[rows].tolist():
        data, count = costs[row, Cost.FIRST :], int(np.nan_to_num(costs[row, Cost.NCOST]))
        if costs[row, Cost.MODEL] != POLYNOMIAL:
            moved = data[int(change.column == WHOLE_COST) : 2 * count : 2]
            moved[:] = _new_value(moved, change)
        elif 0 < count <= len(data):
            curve, by = Polynomial(data[:count][::-1]), change.value
            if change.column == WHOLE_COST:
                curve = curve * by if change.kind == SCALE else curve + by
            elif change.kind == SCALE and not by:
                raise ValueError("stretches a cost curve by zero")
            else:
                curve = curve(Polynomial([0, 1 / by] if change.kind == SCALE else [-by, 1]))
            data[:count] = np.pad(curve.coef, (0, count - len(curve.coef)))[::-1]
