"""The interior-point method across clusters. With one cluster it is the native central method."""

import itertools
from collections.abc import Callable

import numpy as np

from distopf.arrays import distinct
from distopf.conic.native.iterate import Iterate
from distopf.conic.native.merging import merged
from distopf.conic.native.solver import Ending, InteriorPoint
from distopf.conic.problem import SolverStatus
from distopf.coordination.method import ClusterSolver, Method, Wanted
from distopf.coordination.rank_penalty import Weights
from distopf.runtime.journal import Journal
from distopf.sections.bound import BestBound
from distopf.sections.sections import Sections
from distopf.sections.site import Home

_TOLERANCE, _PENALISED_TOLERANCE, _USABLE_ERROR = 1e-7, 1e-6, 1e-3
# The errors at which a penalised solve looks at its rank defects, to see whether it may stop.
_LOOKS_AT = {Wanted.EIGENVECTORS: (3e-3, 3e-5), Wanted.RANKS: (3e-5,), Wanted.OPTIMUM: ()}
# The barrier alone gives a bag a defect whose price is a few times its own parameter.
_BARRIER_DEFECT, _WELL_WITHIN = 100.0, 0.1
_REPAIR_LOSS, _FINEST_TOLERANCE = 1e-6, 1e-11
_ITERATIONS_BETWEEN_MARKS = 6


def _cluster_at(home: Home) -> ClusterSolver:
    from distopf.coordination.newton_cluster import NewtonCluster  # it loads the compiled code

    return NewtonCluster(home)


class Newton(Method[ClusterSolver]):
    def __init__(self, sections: Sections, journal: Journal) -> None:
        super().__init__(_cluster_at, sections, journal)
        every = distinct(np.concatenate(self._shared_keys))
        shared = [np.searchsorted(every, keys) for keys in self._shared_keys]
        self._engine = InteriorPoint(merged(self._solvers, shared), self._constant)

    def relax(self, bound: BestBound, mark: Callable[[], None]) -> SolverStatus:
        def observe(_: int, iterate: Iterate) -> bool:
            self._rounds_done += 1
            stop = self._record(self._rounds_done, iterate)
            if stop or self._rounds_done % _ITERATIONS_BETWEEN_MARKS == 0:
                mark()
            return stop

        ending = self._engine.solve(_TOLERANCE, observe)
        self._offer_multipliers(bound)
        cost = self.cost_scale * ending.best.objective
        if ending.status is SolverStatus.SOLVED and cost - bound.value > _REPAIR_LOSS * abs(cost):
            # Across a nearly zero impedance, the certificate charges dearly for any dual residual.
            self._engine.solve(_FINEST_TOLERANCE, observe)
            self._offer_multipliers(bound)
        return ending.status

    def solve_penalised(self, weights: Weights, wanted: Wanted) -> SolverStatus:
        rounds = itertools.count(1)

        def solve(tolerance: float) -> Ending:
            return self._engine.solve(tolerance, lambda _, now: self._record(next(rounds), now))

        self._solvers.each(ClusterSolver.penalise, weights)
        for tolerance in _LOOKS_AT[wanted]:
            ending = solve(tolerance)
            if ending.status is not SolverStatus.SOLVED:
                break
            if self._rank_is_settled(weights, ending.best.mu):
                return ending.status
        else:
            ending = solve(_PENALISED_TOLERANCE)
        if ending.status is not SolverStatus.INTERRUPTED and ending.best.error > _USABLE_ERROR:
            self._solvers.each(ClusterSolver.start_afresh, weights.tracked)
            ending = solve(_PENALISED_TOLERANCE)
        return ending.status

    def _rank_is_settled(self, weights: Weights, mu: float) -> bool:
        """Say whether every bag is well within rank one, or some bag clearly will not get there."""
        defect = self.linearise().largest
        if defect <= self._settings.rank_tolerance:
            return defect <= _WELL_WITHIN * self._settings.rank_tolerance
        return defect * weights.untracked > _BARRIER_DEFECT * mu

    def _record(self, number: int, iterate: Iterate) -> bool:
        cost = self.cost_scale * iterate.objective
        primal, dual = iterate.primal_error, iterate.dual_error
        self._journal.record(number, cost=cost, primal_residual=primal, dual_residual=dual)
        return bool(self._journal.stop_cause())
