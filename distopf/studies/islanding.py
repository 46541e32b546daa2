"""What an outage cuts off: a part of the grid, or only buses with nothing on them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distopf.arrays import Bools, Ints
from distopf.io.tables.build import with_reference_in_each_island
from distopf.network.model import Network


class CutOff(NamedTuple):
    splits_the_grid: bool
    empty_buses: Ints = np.zeros(0, np.int64)  # which go dead, such as a transformer's star point


def cut_off(before: Network, islands_before: Ints, after: Network) -> CutOff:
    if not (before.branches.in_service > after.branches.in_service).any():
        return CutOff(False)
    islands = after.islands()
    if islands.max() <= islands_before.max():
        return CutOff(False)
    is_used = has_something_on_it(after)
    used, used_before = np.unique(islands[is_used]), np.unique(islands_before[is_used])
    if len(used) > len(used_before) or after.source.older_reading:
        return CutOff(True)
    return CutOff(False, np.flatnonzero(after.buses.in_service & ~np.isin(islands, used)))


def has_something_on_it(state: Network) -> Bools:
    """For each bus: a load, a shunt or a unit. A load counts even if fixed generation meets it."""
    buses, units, parts = state.buses, state.generators, state.source.tables["bus_parts"]
    is_used = (buses.load != 0) | (buses.shunt != 0)
    is_used[units.bus[units.in_service]] = True
    is_used[np.flatnonzero(parts.any(axis=1))] = True
    return is_used & buses.in_service


def de_energised(state: Network, dead: Ints) -> Network:
    """Without these buses and their branches. If one was the reference, another takes its place."""
    buses, branches = state.buses, state.branches
    is_live = buses.in_service.copy()
    is_live[dead] = False
    smaller = replace(
        state,
        buses=replace(buses, in_service=is_live, is_reference=buses.is_reference & is_live),
        branches=replace(branches, in_service=branches.in_service & is_live[branches.from_bus]),
    )
    return replace(smaller, buses=with_reference_in_each_island(smaller))
