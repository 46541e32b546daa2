"""Whether an outage can be secured at all: a dispatch for it alone, or a proof that none exists."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.contingencies.record import Securability
from distopf.network.model import OperatingPoint
from distopf.network.prices import cost_ceiling, typical_price
from distopf.proofs.selection import Selection
from distopf.recovery.ac_model import flat_point
from distopf.recovery.changes import checked_changes
from distopf.recovery.local_solver import Attempt, LocalSolver
from distopf.recovery.polish import Polished
from distopf.recovery.screening import limits_reached
from distopf.recovery.soft_models import nearest_point
from distopf.runtime.journal import Countdown, Journal
from distopf.studies.by_state import KeptPoint, keep_points, point_with_all_rows
from distopf.studies.shared_study import Site
from distopf.studies.window import Window
from distopf.tightening.open_nodes import Leaf, OpenNodes
from distopf.workers.pool import SerialPool

_LEAST_SECONDS, _TIMES_THE_LOCAL_SOLVE = 20.0, 5.0  # for a proof


class SecurabilityTest:
    def __init__(self, site: Site, cap: int, memory: float) -> None:
        self._study, self._shelf, self._cap, self._memory = site.study, site.shelf, cap, memory
        self._iterations = site.study.horizon.settings.polish_iterations

    def examine(
        self, number: int, start: list[KeptPoint], over_horizon: bool, left: Countdown
    ) -> dict[int, Securability]:
        """Find out whether an outage can be secured. The answer is empty if the time ran out.

        The start holds the intact state or states, and then the state after the outage.
        """
        alone = self._study.alone(number, over_horizon)
        first = point_with_all_rows(self._shelf, start)
        finding = self._finding(alone, alone.network.with_live_rows(first), left)
        if left.is_over() and not (finding.witness or finding.proof):
            return {}
        return {number: replace(finding, is_over_horizon=over_horizon)}

    def _finding(self, alone: Window, start: OperatingPoint, left: Countdown) -> Securability:
        began = time.perf_counter()

        def nearest_to(point: OperatingPoint) -> Polished:
            soft = nearest_point(alone.live, point, self._iterations, left.is_over)
            if not len(alone.live.storage) or is_witness(soft.point):
                return soft
            # The soft model lets storage charge and discharge at once, which the check does not.
            solver = LocalSolver(alone.live, self._iterations, left.is_over)
            held = solver.solve(Attempt(soft.point, typical_price(alone.live), near=True))
            return held if is_witness(held.point) else soft

        def is_witness(point: OperatingPoint) -> bool:
            return alone.check(point).feasible

        def attempts() -> Iterator[Polished]:
            yield nearest
            yield nearest_to(nearest.point)  # the pull towards the first start may have held it
            yield nearest_to(flat_point(alone.live))

        if is_witness(start):
            return Securability(witness=keep_points(self._shelf, alone, start))
        nearest = nearest_to(start)
        if not is_witness(nearest.point):
            seconds = max(_LEAST_SECONDS, _TIMES_THE_LOCAL_SOLVE * (time.perf_counter() - began))
            if proof := self._proof(alone, nearest.point, left, seconds):
                return Securability(
                    proof=self._shelf.keep_one(proof), changes=_changes(alone, nearest)
                )
        for attempt in attempts():
            if is_witness(attempt.point):
                return Securability(witness=keep_points(self._shelf, alone, attempt.point))
        return Securability(changes=[] if left.is_over() else _changes(alone, nearest))

    def _proof(
        self, alone: Window, nearest: OperatingPoint, left: Countdown, seconds: float
    ) -> list[dict[str, Any]] | None:
        from distopf.tightening.branch_and_bound import Refutation  # it loads the engine

        journal, open_nodes, selection = Journal(silent=True), OpenNodes(), Selection.empty()
        if alone.merged is alone.live:
            near = limits_reached(alone.live, nearest, 0.9)
            rated, angled = np.flatnonzero(near.rating), np.flatnonzero(near.angle)
            selection = selection.joined(rated=rated, angled=angled)
        within = Countdown(lambda: min(left.seconds_left(), seconds - journal.elapsed()))
        search = Refutation(alone.merged, open_nodes, journal, lambda: None, within)
        root = Leaf(selection=selection, bound=-np.inf)
        search.run(SerialPool(), root, 1, self._cap, self._memory)
        if open_nodes.bound <= cost_ceiling(alone.merged):
            return None
        return list(open_nodes.certificate(alone.merged)["search"])


def _changes(alone: Window, nearest: Polished) -> list[dict[str, Any]]:
    return checked_changes(alone, nearest.point, nearest.values) or []
