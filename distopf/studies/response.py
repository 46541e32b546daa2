"""What an outage allows: other ratings, and how far the units may depart from the intact state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.io.tables.build import as_ratings
from distopf.io.tables.columns import column_number
from distopf.network.elements import Holds, Ramps, Table
from distopf.network.model import Network
from distopf.settings import Settings

_USUAL_REDISPATCH = 0.1


def redispatch_share(case: Network, settings: Settings) -> float | None:
    """None where `RAMP_10` is the limit, or the response is preventive."""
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
        return replace(
            state, branches=replace(branches, rating=rating, current_rating=current_rating)
        )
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
        """Ranges are those of the case. DC lines keep their flow, and storage its P and Q."""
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
        """With the rows that the units have in one state. A unit that cannot move needs none."""
        units, own = after.generators, np.arange(len(self))
        limits = [before.generators.p_min, before.generators.p_max, units.p_max]
        may_move = self.in_service & (np.array(limits) != units.p_min).any(axis=0)
        ramps = Ramps(may_move, own, own, self.most).take(may_move & np.isfinite(self.most))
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
        return ramps, Holds(
            kept.in_service, held, held, leader, share, kept.keeps_voltage, kept.keeps_q
        )
