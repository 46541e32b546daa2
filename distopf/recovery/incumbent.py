"""The cheapest dispatch of a run that has passed the independent check."""

from distopf.arrays import Floats
from distopf.network.model import Dispatch, OperatingPoint
from distopf.recovery.ac_model import flat_point
from distopf.recovery.local_solver import Attempt, LocalSolver
from distopf.recovery.period_blocks import (
    LIKELY_TO_BIND,
    best_of_both,
    joined_periods,
    polish_by_blocks,
)
from distopf.recovery.polish import IPOPT, SOLVER_NAMES, Polished
from distopf.runtime.journal import Countdown, Journal
from distopf.studies.study import Study
from distopf.workers.pool import Pool, SerialPool

FLAT_START, FELL_BACK = "a flat start", "so Ipopt ran."
_SAME_COST = 1e-7
_QUICK_ITERATIONS = 50
_GRACE_SECONDS = 10.0  # for a run that must stop and has no dispatch yet


class Incumbent:
    """Polishes each start that it is offered, and keeps the best dispatch."""

    def __init__(
        self,
        study: Study,
        cost_scale: float,
        iterations: int,
        journal: Journal,
        pool: Pool | None = None,
    ) -> None:
        self._study, self._live, self._journal = study, study.live, journal
        self._cost_scale, self._iterations = cost_scale, iterations
        self._whole = LocalSolver(study.live, iterations, Countdown(self._seconds_left).is_over)
        self._pool = pool or SerialPool()
        self._flat_starts: set[bool] = set()
        self._began = 0.0
        self.dispatch: Dispatch | None = None
        self.failures: list[str] = []

    def polish(
        self,
        start: OperatingPoint,
        source: str,
        near: bool = True,
        strictly_better: bool = False,
        guess: dict[str, Floats] | None = None,
        scaled: bool = True,
    ) -> bool:
        """Keep the polished point if it is the best. True if it is a checked local optimum."""
        with self._journal.phase("polish"):
            self._began = self._journal.elapsed()
            cost_scale = self._cost_scale if scaled else 1.0
            polished = self._solve(Attempt(start, cost_scale, near, guess))
            verdict = self._study.check(polished.point)
            candidate = self._dispatch_of(polished, cost_scale, source)
            cost = candidate.cost if verdict.feasible else None
            self._journal.record(None, cost=cost, primal_residual=verdict.max_violation)
        if near and polished.solver == IPOPT:
            self._journal.note(f"The engine's polish did not converge from {source}, {FELL_BACK}")
        if not verdict.feasible:
            ending = f"{SOLVER_NAMES[polished.solver]} ended with '{polished.message}'"
            self.failures.append(f"from {source}, {ending} and the {verdict}")
            return False
        # On a tie the later start wins, which is NOA's point and not the early local solution.
        wins_ties = near and polished.converged and not strictly_better
        self._keep_if_best(candidate, wins_ties)
        return polished.converged

    def polish_flat_start(self, scaled: bool = True) -> None:
        """Polish a flat start, once for each scale of the cost, since those may end apart."""
        if scaled not in self._flat_starts:
            self.polish(flat_point(self._live), FLAT_START, near=False, scaled=scaled)
            self._flat_starts.add(scaled)

    def try_flat_start_quickly(self) -> None:
        """Let the engine alone try a flat start. It may well fail, and then nothing is kept."""
        solver = LocalSolver(self._live, _QUICK_ITERATIONS, Countdown(self._seconds_left).is_over)
        attempt = Attempt(flat_point(self._live), self._cost_scale, near=True, may_fall_back=False)
        with self._journal.phase("polish"):
            polished = solver.solve(attempt)
            if polished.converged and self._study.check(polished.point).feasible:
                candidate = self._dispatch_of(polished, self._cost_scale, FLAT_START)
                self._keep_if_best(candidate, wins_ties=False)

    def _solve(self, attempt: Attempt) -> Polished:
        live = self._live
        likely = attempt.start if attempt.near or not self.dispatch else self.dispatch.point
        joined = joined_periods(live, likely, LIKELY_TO_BIND)
        if live.outages or joined[1:].all():
            return self._whole.solve(attempt)
        # A run that is stopping may have lost its workers.
        pool = SerialPool() if self._journal.stop_cause() else self._pool
        left = Countdown(self._seconds_left)
        return polish_by_blocks(live, attempt, joined, self._iterations, pool, left)

    def _dispatch_of(self, polished: Polished, cost_scale: float, source: str) -> Dispatch:
        cost, prices = self._study.cost(polished.point), polished.prices(cost_scale)
        return Dispatch(polished.point, prices, cost, source, polished.solver)

    def _keep_if_best(self, candidate: Dispatch, wins_ties: bool) -> None:
        """Offer a dispatch that has passed the check. A day may take the best periods of each."""
        best, tie = self.dispatch, _SAME_COST * abs(candidate.cost)
        if best is None or candidate.cost <= best.cost + (tie if wins_ties else -tie):
            best, candidate = candidate, best or candidate
        has_blocks = len(self._live.periods) > 1 and not self._live.outages
        mixed = best_of_both(self._live, best, candidate) if has_blocks else None
        is_cheaper = mixed and mixed.cost < best.cost - tie
        if mixed and is_cheaper and self._study.check(mixed.point).feasible:
            best = mixed
        self.dispatch = best

    def _seconds_left(self) -> float:
        journal = self._journal
        left = 0.0 if journal.stop_cause() else journal.seconds_left()
        grace = 0.0 if self.dispatch else self._began + _GRACE_SECONDS - journal.elapsed()
        return max(left, grace)
