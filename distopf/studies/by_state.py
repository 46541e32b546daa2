"""Points and multipliers as one entry for each state, so that any window can take its own."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from distopf.arrays import Floats, Ints, joined_by_group, split_by_group
from distopf.model.devices import declare
from distopf.network.model import OperatingPoint
from distopf.network.states import joined_point, state_points
from distopf.runtime.kept import Kept
from distopf.runtime.shelf import Shelf
from distopf.studies.window import Window

KeptPoint: TypeAlias = Kept[dict[str, Any]]  # the fields of one state's point, with all rows
# By family: the table that has a multiplier for each row in service, if one has, and those.
KeptPrices: TypeAlias = Kept[dict[str, tuple[str, Floats]]]

# The grid's own families of multipliers. Those that are missing have no price in a result.
_GRID_FAMILIES = {
    "buses": ("vm", "p_balance", "q_balance"),
    "generators": ("pg", "qg"),
    "branches": ("flow", "current", "angle", "voltage_difference"),
    "storage": ("storage ratings",),
}
_AT_BOTH_ENDS = ("flow", "current")


def keep_points(shelf: Shelf, window: Window, point: OperatingPoint) -> list[KeptPoint]:
    """Keep the own states of a point with the live rows."""
    states = state_points(window.network, window.network.with_all_rows(point))
    return shelf.keep(map(vars, states[window.halo :]))


def kept_point(shelf: Shelf, kept: KeptPoint) -> OperatingPoint:
    return OperatingPoint(**shelf.get(kept))


def point_with_all_rows(shelf: Shelf, states: Sequence[KeptPoint]) -> OperatingPoint:
    return joined_point([kept_point(shelf, state) for state in states])


def point_in(shelf: Shelf, window: Window, states: Mapping[int, KeptPoint]) -> OperatingPoint:
    """Return the window's point, with the live rows."""
    point = point_with_all_rows(shelf, [states[state] for state in window.states])
    return window.network.with_live_rows(point)


def keep_prices(shelf: Shelf, window: Window, prices: Mapping[str, Floats]) -> list[KeptPrices]:
    """Keep the own states' multipliers of `ac_model`."""
    if window.is_whole and len(window.states) == 1:
        return shelf.keep([{name: ("", values) for name, values in prices.items()}])
    count, declarations = len(window.states), declare(window.live)
    tables = {family: table for table, families in _GRID_FAMILIES.items() for family in families}
    tables |= {rows.name: rows.table for rows in declarations.rows}
    tables |= {variable.name: "" for variable in declarations.variables}
    tables = {name: table for name, table in tables.items() if name in prices}
    states = _states_of_multipliers(window, tables)
    parts = {name: split_by_group(prices[name], states[name], count) for name in tables}
    return shelf.keep(
        {name: (tables[name], parts[name][state]) for name in tables}
        for state in range(window.halo, count)
    )


def prices_in(shelf: Shelf, window: Window, states: Mapping[int, KeptPrices]) -> dict[str, Floats]:
    """Return the window's multipliers. Those of a state that is not given are zero."""
    kept = [shelf.get(states[state]) if state in states else {} for state in window.states]
    if len(kept) == 1:
        return {name: values for name, (_, values) in kept[0].items()}
    tables = {name: table for of_state in kept for name, (table, _) in of_state.items()}
    prices = {}
    for name, state in _states_of_multipliers(window, tables).items():
        counts = np.bincount(state, minlength=len(kept))  # a halo lacks what only costs need
        parts = [
            own[name][1] if name in own and n else None for own, n in zip(kept, counts, strict=True)
        ]
        prices[name] = joined_by_group(parts, state)
    return prices


def _states_of_multipliers(window: Window, tables: Mapping[str, str]) -> dict[str, Ints]:
    live = window.live
    states = {of.name: live.state_of(of.table, of.element) for of in declare(live).variables}
    for name, table in tables.items():
        if table:
            every_row = np.tile(np.arange(len(getattr(live, table))), 1 + (name in _AT_BOTH_ENDS))
            states[name] = live.state_of(table, every_row)
    return {name: states[name] for name in tables if name in states}
