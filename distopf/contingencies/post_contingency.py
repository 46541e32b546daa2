"""The state after a contingency: what it cuts off, its ratings, and how the units may respond."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.io.tables.build import as_ratings, with_reference_in_each_island
from distopf.io.tables.columns import column_number
from distopf.network.elements import Holds, Ramps, Table
from distopf.network.model import Network
from distopf.settings import Settings

_USUAL_REDISPATCH = 0.1


def redispatch_share(case: Network, settings: Settings) -> float | None:
    """Return the share that a unit may move. None under `RAMP_10` or a preventive response."""
    if settings.response == "preventive" or settings.redispatch is not None:
        return settings.redispatch
    is_running = case.generators.in_service[case.is_generator]
    return None if _ramp_10(case)[is_running].any() else _USUAL_REDISPATCH


def _ramp_10(case: Network) -> Floats:
    given = case.source.tables["gen"][:, column_number("gen", "RAMP_10")]
    return np.where(given > 0, given / case.base_mva, 0)


def with_emergency_ratings(state: Network, factor: float | None) -> Network:
    branches = state.branches
    if factor:
        rating, current_rating = factor * branches.rating, factor * branches.current_rating
        eased = replace(branches, rating=rating, current_rating=current_rating)
        return replace(state, branches=eased)
    for name in ("RATE_B", "RATE_C"):
        given = state.source.tables["branch"][:, column_number("branch", name)]
        rating = np.where(given > 0, as_ratings(given, state.base_mva), branches.rating)
        branches = replace(branches, rating=rating)
    return replace(state, branches=branches)


@dataclass(frozen=True, eq=False)
class Response(Table):
    """A row for each unit of one state. It is in service if the unit runs before and after."""

    most: Floats  # by which its real output may move
    weight: Floats  # it moves by this times its island's factor; NaN where it is free of that
    keeps_voltage: Bools
    keeps_q: Bools

    @classmethod
    def of(
        cls, case: Network, before: Network, after: Network, preventive: bool, share: float | None
    ) -> Response:
        """Set the response by the case's ranges. DC lines keep their flow, and storage P and Q."""
        count, lines = len(case.generators), case.dc_lines
        runs = before.generators.in_service & after.generators.in_service
        is_storage = np.isin(np.arange(count), case.storage.unit[case.storage.in_service])
        responds = case.is_generator & ~is_storage & runs
        span = np.where(responds, case.generators.p_max - case.generators.p_min, 0)
        most, weight = np.full(count, np.inf), np.where(responds, np.nan, 0)
        if preventive:  # beside a unit without limits, the others' part is nothing
            island = after.islands()[after.generators.bus]
            weight = np.where(np.isin(island, island[np.isinf(span)]), np.isinf(span), span)
        elif share is None:
            most[responds] = _ramp_10(after)[responds[case.is_generator]]
        else:
            most[responds] = share and share * span[responds]
        weight[lines.to_unit] = np.nan
        regulates = responds & np.isnan(case.generators.q_per_p) & preventive
        return cls(runs, most, weight, regulates, is_storage)

    def links(self, before: Network, after: Network) -> tuple[Ramps, Holds]:
        """Return the ramps and the holds, by the rows of one state. A fixed unit needs none."""
        units, row = after.generators, np.arange(len(self))
        limits = [before.generators.p_min, before.generators.p_max, units.p_max]
        may_move = self.in_service & (np.array(limits) != units.p_min).any(axis=0)
        ramps = Ramps(may_move, row, row, self.most).take(may_move & np.isfinite(self.most))
        is_held = self.in_service & (self.keeps_voltage | self.keeps_q)
        held = np.flatnonzero(is_held | (may_move & ~np.isnan(self.weight)))
        weight, leader = self.weight[held], np.arange(len(held))
        if weight.any():
            island, heaviest_first = after.islands()[units.bus[held]], np.argsort(-weight)
            islands, first = np.unique(island[heaviest_first], return_index=True)
            leader = heaviest_first[first[np.searchsorted(islands, island)]]
        share = np.divide(weight, weight[leader], np.zeros(len(held)), where=weight > 0)
        is_still, kept = ~may_move[held], self.take(held)
        leader[is_still], share[is_still] = np.flatnonzero(is_still), 1
        holds = Holds(kept.in_service, held, held, leader, share, kept.keeps_voltage, kept.keeps_q)
        return ramps, holds


class CutOff(NamedTuple):
    splits_the_grid: bool
    empty_buses: Ints = np.zeros(0, np.int64)  # which go dead, such as a transformer's star point


def cut_off(before: Network, after: Network) -> CutOff:
    if not (before.branches.in_service > after.branches.in_service).any():
        return CutOff(False)
    islands = after.islands()
    if not islands.max() or islands.max() <= (islands_before := before.islands()).max():
        return CutOff(False)
    is_used = has_something_on_it(after)
    used, used_before = np.unique(islands[is_used]), np.unique(islands_before[is_used])
    if len(used) > len(used_before) or after.source.older_reading:
        return CutOff(True)
    return CutOff(False, np.flatnonzero(after.buses.in_service & ~np.isin(islands, used)))


def has_something_on_it(state: Network) -> Bools:
    """Mark buses with a load, a shunt or a unit.

    A load counts even if fixed generation meets it.
    """
    buses, units, parts = state.buses, state.generators, state.source.tables["bus_parts"]
    is_used = (buses.load != 0) | (buses.shunt != 0)
    is_used[units.bus[units.in_service]] = True
    is_used[np.flatnonzero(parts.any(axis=1))] = True
    return is_used & buses.in_service


def de_energised(state: Network, dead: Ints) -> Network:
    """Take these buses and their branches out.

    If one was the reference, another takes its place.
    """
    buses, branches = state.buses, state.branches
    is_live = buses.in_service.copy()
    is_live[dead] = False
    live_buses = replace(buses, in_service=is_live, is_reference=buses.is_reference & is_live)
    live_branches = replace(branches, in_service=branches.in_service & is_live[branches.from_bus])
    smaller = replace(state, buses=live_buses, branches=live_branches)
    return replace(smaller, buses=with_reference_in_each_island(smaller))
