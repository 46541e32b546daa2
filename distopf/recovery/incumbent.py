"""The cheapest dispatch of a run that has passed the independent check."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from distopf.network.check import Verdict
from distopf.network.model import OperatingPoint
from distopf.recovery.ac_model import flat_point
from distopf.recovery.block_solver import Deadline, Ending, StudyAttempt
from distopf.recovery.blocks import (
    LIKELY_TO_BIND,
    Means,
    best_of_both,
    joined_periods,
    polish_by_blocks,
)
from distopf.recovery.polish import IPOPT, SOLVER_NAMES
from distopf.runtime.journal import Countdown, Journal
from distopf.studies.by_state import KeptPoint, KeptPrices, keep_points
from distopf.studies.shared_study import SharedStudy, Site, StudyDispatch

FLAT_START, FELL_BACK = "a flat start", "so Ipopt ran."
_SAME_COST = 1e-7
_QUICK_ITERATIONS = 50
_GRACE_SECONDS = 10.0  # for a run that must stop and has no dispatch yet


class Incumbent:
    """Polishes each start that it is offered, and keeps the best dispatch."""

    def __init__(
        self,
        shared: SharedStudy,
        cost_scale: float,
        journal: Journal,
        means: Callable[[], Means] = Means,
    ) -> None:
        self._shared, self._study, self._journal = shared, shared.study, journal
        self._cost_scale, self._means = cost_scale, means
        self._iterations = shared.study.horizon.settings.polish_iterations
        self._flat_starts: set[bool] = set()
        self.dispatch: StudyDispatch | None = None
        self.failures: list[str] = []

    def polish(
        self,
        start: list[KeptPoint] | OperatingPoint,
        source: str,
        near: bool = True,
        strictly_better: bool = False,
        guess: list[KeptPrices] | None = None,
        scaled: bool = True,
    ) -> bool:
        """Keep the polished point if it is the best. True if it is a checked local optimum."""
        with self._journal.phase("polish"):
            points = self._shared.by_state(start) if isinstance(start, OperatingPoint) else start
            cost_scale = self._cost_scale if scaled else 1.0
            attempt = StudyAttempt(points, cost_scale, near, self._iterations, guess)
            candidate, ending, verdict = self._solve(attempt, source)
            cost = candidate.cost if verdict.feasible else None
            self._journal.record(None, cost=cost, primal_residual=verdict.max_violation)
        if near and ending.solver == IPOPT:
            self._journal.note(f"The engine's polish did not converge from {source}, {FELL_BACK}")
        if not verdict.feasible:
            ended = f"{SOLVER_NAMES[ending.solver]} ended with '{ending.message}'"
            self.failures.append(f"from {source}, {ended} and the {verdict}")
            return False
        # On a tie the later start wins, which is NOA's point and not the early local solution.
        wins_ties = near and ending.converged and not strictly_better
        self._keep_if_best(candidate, wins_ties)
        return ending.converged

    def polish_flat_start(self, scaled: bool = True) -> None:
        """Polish a flat start, once for each scale of the cost, since those may end apart."""
        if scaled not in self._flat_starts:
            self.polish(self.flat_start, FLAT_START, near=False, scaled=scaled)
            self._flat_starts.add(scaled)

    def try_flat_start_quickly(self) -> None:
        """Let the engine alone try a flat start. It may well fail, and then nothing is kept."""
        with self._journal.phase("polish"):
            how = self._cost_scale, True, _QUICK_ITERATIONS
            attempt = StudyAttempt(self.flat_start, *how, may_fall_back=False)
            candidate, ending, verdict = self._solve(attempt, FLAT_START)
            if ending.converged and verdict.feasible:
                self._keep_if_best(candidate, wins_ties=False)

    @cached_property
    def flat_start(self) -> list[KeptPoint]:
        return [*chain(*self._shared.apply(_flat_points, ((run,) for run in self._shared.runs)))]

    def _solve(self, attempt: StudyAttempt, source: str) -> tuple[StudyDispatch, Ending, Verdict]:
        study, shared, best = self._study, self._shared, self.dispatch
        joined = np.arange(study.state_count) > 0
        if study.period_count > 1 and not study.modelled:
            is_known = best and source == FLAT_START
            use = best.ramp_use if best and is_known else shared.judge(attempt.start).ramp_use
            joined = joined_periods(study, use, LIKELY_TO_BIND)
        deadline = Deadline(self._journal.countdown(), Countdown.of(0 if best else _GRACE_SECONDS))
        polished, judgement = polish_by_blocks(shared, attempt, joined, self._means(), deadline)
        prices = None
        if polished.ending.converged:  # otherwise they mean nothing
            prices = [polished.prices[state] for state in range(study.state_count)]
        figures = judgement.costs, judgement.ramp_use
        candidate = StudyDispatch(polished.points, prices, *figures, source, polished.ending.solver)
        return candidate, polished.ending, judgement.verdict

    def _keep_if_best(self, candidate: StudyDispatch, wins_ties: bool) -> None:
        """Offer a dispatch that has passed the check. A day may take the best periods of each."""
        best, tie, study = self.dispatch, _SAME_COST * abs(candidate.cost), self._study
        if best is None or candidate.cost <= best.cost + (tie if wins_ties else -tie):
            best, candidate = candidate, best or candidate
        self.dispatch = best
        has_blocks = study.period_count > 1 and not study.modelled
        mixed = best_of_both(study, best, candidate) if has_blocks else None
        if mixed and mixed.cost < best.cost - tie:
            judgement = self._shared.judge(mixed.points)
            if judgement.verdict.feasible:
                self.dispatch = replace(mixed, ramp_use=judgement.ramp_use)


def _flat_points(site: Site, states: range) -> list[KeptPoint]:
    window = site.study.window(states)
    return keep_points(site.shelf, window, flat_point(window.live))
