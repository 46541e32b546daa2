"""Whether an outage can be secured at all: a dispatch for it alone, or a proof that none exists."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.network.model import OperatingPoint
from distopf.outages.outcome import Ruling
from distopf.proofs.ceiling import cost_ceiling
from distopf.proofs.selection import Selection
from distopf.recovery.ac_model import flat_point
from distopf.recovery.changes import checked_changes
from distopf.recovery.polish import Polished
from distopf.recovery.screening import limits_reached
from distopf.recovery.soft_models import nearest_point
from distopf.runtime.countdown import Countdown
from distopf.runtime.journal import Journal
from distopf.studies.study import Study
from distopf.tightening.frontier import Frontier, Leaf
from distopf.tightening.refutation import Refutation
from distopf.workers.pool import SerialPool

_LEAST_SECONDS, _TIMES_THE_LOCAL_SOLVE = 20.0, 5.0  # for a proof


class OutageJudge:
    def __init__(self, study: Study, iterations: int, cap: int, memory: float) -> None:
        self._study, self._iterations, self._cap, self._memory = study, iterations, cap, memory

    def rule(self, number: int, start: OperatingPoint, left: Countdown) -> dict[int, Ruling]:
        """Empty if the time ran out. The start is of the intact state and the outage."""
        assert self._study.security
        pair, began = self._study.on(self._study.security.pair(number)), time.perf_counter()

        def nearest_to(point: OperatingPoint) -> Polished:
            return nearest_point(pair.live, point, self._iterations, left.is_over)

        def attempts() -> Iterator[Polished]:
            yield nearest
            yield nearest_to(nearest.point)  # the pull towards the first start may have held it
            yield nearest_to(flat_point(pair.live))

        nearest = nearest_to(pair.network.with_live_rows(start))
        if not pair.check(nearest.point).feasible:
            seconds = max(_LEAST_SECONDS, _TIMES_THE_LOCAL_SOLVE * (time.perf_counter() - began))
            if proof := self._proof(pair, nearest.point, left, seconds):
                return {number: Ruling(proof=proof, changes=_changes(pair, nearest))}
        for found in attempts():
            if pair.check(found.point).feasible:
                return {number: Ruling(witness=pair.network.with_all_rows(found.point))}
        return {} if left.is_over() else {number: Ruling(changes=_changes(pair, nearest))}

    def _proof(
        self, pair: Study, nearest: OperatingPoint, left: Countdown, seconds: float
    ) -> list[dict[str, Any]] | None:
        journal, frontier, selection = Journal(silent=True), Frontier(), Selection.empty()
        if pair.merged is pair.live:
            near = limits_reached(pair.live, nearest, 0.9)
            selection = selection.joined(
                rated=np.flatnonzero(near.rating), angled=np.flatnonzero(near.angle)
            )
        within = Countdown(lambda: min(left.seconds_left(), seconds - journal.elapsed()))
        search = Refutation(pair.merged, frontier, journal, lambda: None, within)
        search.run(
            SerialPool(), Leaf(selection=selection, bound=-np.inf), 1, self._cap, self._memory
        )
        if frontier.bound <= cost_ceiling(pair.merged):
            return None
        return list(frontier.certificate(pair.merged)["search"])


def _changes(pair: Study, nearest: Polished) -> list[dict[str, Any]]:
    return checked_changes(pair, nearest.point, nearest.values) or []
