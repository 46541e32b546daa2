"""The interior-point method across clusters. With one cluster it is the native central method."""

from collections.abc import Callable

from distopf.arrays import Floats
from distopf.conic.native.iterate import Iterate
from distopf.conic.native.part import Part, Start
from distopf.conic.native.solver import InteriorPoint
from distopf.conic.problem import ConicProblem, Status
from distopf.coordination.method import ClusterSolver, Method
from distopf.journal import Journal
from distopf.relaxation.best_bound import BestBound
from distopf.relaxation.rank_penalty import Weights
from distopf.relaxation.split import Cluster, Split
from distopf.settings import Settings
from distopf.workers.pool import Pool

_TOLERANCE, _PENALISED_TOLERANCE = 1e-7, 1e-6
_REPAIR_LOSS, _FINEST_TOLERANCE = 1e-6, 1e-11
_ITERATIONS_BETWEEN_SAVES = 5


class NewtonCluster(Part, ClusterSolver):
    def __init__(self, cluster: Cluster, settings: Settings) -> None:
        ClusterSolver.__init__(self, cluster, settings)
        Part.__init__(self, cluster.problem, cluster.is_shared)
        self.start(cluster.start, Start())

    def _retarget(self, problem: ConicProblem, penalty: Floats, mu: float) -> None:
        if problem.A is not self.problem.A:
            Part.__init__(self, problem, self.cluster.is_shared)
        self.problem = problem
        # The last solution is on the cones' boundary, so only its x makes a good start.
        self.start(self.x, Start(margin=0.1, mu=0.1 * max(1.0, mu)))


class Newton(Method[NewtonCluster]):
    def __init__(self, split: Split, pool: Pool, settings: Settings, journal: Journal) -> None:
        solvers = pool.create(NewtonCluster, [(cluster, settings) for cluster in split.clusters])
        super().__init__(split, solvers, settings, journal)
        self._engine = InteriorPoint(
            solvers, split.shared_indices(), self.relaxation.problem.constant
        )

    def relax(self, bound: BestBound, save: Callable[[], None]) -> Status:
        def observe(_: int, iterate: Iterate) -> bool:
            self._rounds_done += 1
            stop = self._record(self._rounds_done, iterate)
            if stop or self._rounds_done % _ITERATIONS_BETWEEN_SAVES == 0:
                save()
            return stop

        outcome = self._engine.solve(_TOLERANCE, observe)
        self._offer_multipliers(bound)
        cost = self.relaxation.cost_scale * outcome.best.objective
        if outcome.status is Status.SOLVED and cost - bound.value > _REPAIR_LOSS * abs(cost):
            # Across a nearly zero impedance, the certificate charges dearly for any dual residual.
            self._engine.solve(_FINEST_TOLERANCE, observe)
            self._offer_multipliers(bound)
        return outcome.status

    def solve_penalised(self, weights: Weights) -> Status:
        self._solvers.each(NewtonCluster.penalise, weights)
        return self._engine.solve(_PENALISED_TOLERANCE, self._record).status

    def _record(self, number: int, iterate: Iterate) -> bool:
        self._journal.record(
            number,
            cost=self.relaxation.cost_scale * iterate.objective,
            primal_residual=iterate.primal_error,
            dual_residual=iterate.dual_error,
        )
        return bool(self._journal.stop_cause())
