"""Consensus ADMM between clusters (`docs/method.md`, section 4)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.conic.problem import SolverStatus
from distopf.coordination.admm_cluster import AdmmCluster
from distopf.coordination.consensus import Consensus, adaptation_rounds
from distopf.coordination.method import Method, Snapshot, Snapshots, Wanted
from distopf.coordination.rank_penalty import Weights
from distopf.runtime.journal import Journal
from distopf.sections.bound import BestBound
from distopf.sections.sections import Sections
from distopf.sections.site import Per

_ROUNDS_BETWEEN_BOUNDS, _ROUNDS_BETWEEN_TRIES, _ROUNDS_BETWEEN_MARKS = 200, 25, 10
# A cluster's iterations in a round. While the prices and the steps are far off, more are wasted.
_FEWEST_ITERATIONS, _MOST_ITERATIONS, _ROUNDS_PER_ITERATION = 5, 25, 32
_BAG_ITERATIONS_PER_ROUND = 2000  # at least, or the messages would take longer than the work
_FINER = 0.2  # the bound must confirm the cost to this share of the tolerance
_TRUSTED_SHARE = 0.7  # of that, for what the residuals are worth
# NOA's last point must settle to this share of it. The residuals are means over all rows, and
# the worst bus's mismatch is about a hundred times as large.
_FINISHING_SHARE, _FINISHING_ROUNDS = 0.002, 60
_HELD_BACK = 2e-3  # the penalty's share of the cost, at rank one


@dataclass(frozen=True)
class _RoundEnd:
    round: int
    cost: float
    underpaid: float  # by how much the residuals lower that cost, to first order
    residual: float
    cut_off: SolverStatus | None  # why no round can follow


class Admm(Method[AdmmCluster]):
    SOLVES_ACCURATELY = False

    def __init__(self, sections: Sections, journal: Journal) -> None:
        super().__init__(AdmmCluster, sections, journal)
        self._consensus = Consensus(self._solvers.each(AdmmCluster.border))
        self._consensus.start_at(
            *zip(*self._solvers.each(AdmmCluster.start_at_one_price), strict=True)
        )
        self._is_held_back = False

    def relax(self, bound: BestBound, mark: Callable[[], None]) -> SolverStatus:
        """Iterate until both residuals are small and the certified bound confirms the cost.

        A bound costs as much as dozens of rounds, so it waits until the cost can be trusted.
        If it then fails, try again at a third of the residual, or after some rounds: with many
        clusters, the residuals level off just inside the tolerance.
        """
        tolerance = target = self._settings.admm_tolerance
        worthwhile = (
            _BAG_ITERATIONS_PER_ROUND * self._solvers.size // len(self.sections.site.model.bags)
        )
        iterations = max(worthwhile, _FEWEST_ITERATIONS)
        rounds, next_try = self._rounds(self._rounds_done + 1, 1.0, iterations), 0
        while True:
            reached = next(rounds)
            self._rounds_done = reached.round
            settled = reached.residual <= (target if reached.round < next_try else tolerance)
            allowed = _FINER * tolerance * abs(reached.cost)
            settled &= abs(reached.underpaid) <= _TRUSTED_SHARE * allowed
            if reached.cut_off or reached.round % _ROUNDS_BETWEEN_MARKS == 0:
                mark()
            if settled or reached.cut_off or reached.round % _ROUNDS_BETWEEN_BOUNDS == 0:
                self._offer_lagrangian_bound(bound)
            if bound.infeasible:
                return SolverStatus.INFEASIBLE
            if settled and abs(reached.cost - bound.value) <= allowed:
                return SolverStatus.SOLVED
            if reached.cut_off:
                return reached.cut_off
            if settled:
                next_try = reached.round + _ROUNDS_BETWEEN_TRIES
            if settled and reached.residual <= target:
                target = reached.residual / 3

    def solve_penalised(self, weights: Weights, wanted: Wanted) -> SolverStatus:
        tolerance = self._settings.admm_tolerance
        self._solvers.each(AdmmCluster.penalise, weights)
        rounds = self._rounds(1, max(1.0, weights.untracked), _MOST_ITERATIONS)
        reached = next(step for step in rounds if step.residual <= tolerance or step.cut_off)
        if reached.cut_off:
            return reached.cut_off
        at_rank_one = self.linearise().largest <= self._settings.rank_tolerance
        cost = self.cost()
        may_go_on = wanted is Wanted.EIGENVECTORS
        self._is_held_back = may_go_on and reached.cost - cost > _HELD_BACK * abs(cost)
        if at_rank_one and not self._is_held_back:
            last = reached.round + _FINISHING_ROUNDS
            settled = _FINISHING_SHARE * tolerance
            for step in rounds:
                if step.residual <= settled or step.round == last or step.cut_off:
                    break
        return SolverStatus.SOLVED

    def is_held_back(self) -> bool:
        """Say whether NOA should go on. ADMM stops while its eigenvectors still drift."""
        return self._is_held_back

    def _own_snapshot(self) -> Snapshot:
        consensus = self._consensus
        return super()._own_snapshot() | {
            "values": consensus.values,
            "multipliers": consensus.multipliers,
            "steps": consensus.steps,
        }

    def _restore_own(self, saved: Snapshot) -> None:
        super()._restore_own(saved)
        self._consensus.values, self._consensus.multipliers = saved["values"], saved["multipliers"]
        self._consensus.set_steps(saved["steps"])

    def take_over(self, earlier: Sections, saved: Snapshots) -> list[Any]:
        """Go on from other clusters' point and multipliers. The step sizes begin again."""
        copies, prices = zip(*(replies := super().take_over(earlier, saved)), strict=True)
        self._consensus.start_at(copies, prices)
        return replies

    def _rounds(self, number: int, stiffness: float, least_iterations: int) -> Iterator[_RoundEnd]:
        """Run rounds without end, from this number on. Stiffness scales the steps' limits."""
        schedule = (due for due in adaptation_rounds() if due >= number)
        next_adaptation = next(schedule)
        self._send_metric()
        while True:
            iterations = min(
                max(number // _ROUNDS_PER_ITERATION, least_iterations), _MOST_ITERATIONS
            )
            yield self._round(number, iterations)
            adapt, number = number == next_adaptation, number + 1
            if adapt:
                next_adaptation = next(schedule)
                self._consensus.adapt(stiffness)
                self._solvers.each(AdmmCluster.adapt, stiffness)
                self._send_metric()

    def _round(self, number: int, iterations: int) -> _RoundEnd:
        consensus = self._consensus
        terms = [(linear, iterations) for linear in consensus.linear_terms()]
        advances = self._solvers.call(AdmmCluster.advance, terms)
        primal, dual, underpaid = consensus.update([advance.copies for advance in advances])
        primal = max(primal, *(advance.primal_residual for advance in advances))
        dual = max(dual, *(advance.dual_residual for advance in advances))
        objective = self._constant + sum(advance.cost for advance in advances)
        cost = self.cost_scale * objective
        underpaid += sum(advance.underpaid for advance in advances)
        step = float(np.median(consensus.steps)) if len(consensus.steps) else None
        self._journal.record(
            number, cost=cost, primal_residual=primal, dual_residual=dual, step_size=step
        )
        endings = {
            SolverStatus.INTERRUPTED: self._journal.stop_cause(),
            SolverStatus.STALLED: any(advance.stuck for advance in advances),
            SolverStatus.ITERATION_LIMIT: number >= self._settings.admm_rounds,
        }
        cut_off = next((ending for ending, has_come in endings.items() if has_come), None)
        return _RoundEnd(number, cost, self.cost_scale * underpaid, max(primal, dual), cut_off)

    def _send_metric(self) -> None:
        terms = [(quadratic,) for quadratic in self._consensus.quadratic_terms()]
        self._solvers.call(AdmmCluster.set_metric, terms)

    def _offer_lagrangian_bound(self, bound: BestBound) -> None:
        with self._journal.phase("bound"):
            prices = [(prices,) for prices in self._consensus.prices()]
            rays = self._solvers.call(AdmmCluster.solve_at_prices, prices)
        # One infeasible cluster is proof enough, and the others' multipliers would only blur it.
        counts = [(ray or not any(rays),) for ray in rays]
        handed_over = self._solvers.call(AdmmCluster.hand_over_priced, counts)
        bound.offer(self.sections.completed(Per.ROW, handed_over))
