"""A worker's side of the interior-point method across clusters."""

from distopf.arrays import Floats
from distopf.conic.native.part import Part, Start
from distopf.conic.problem import ConicProblem
from distopf.coordination.method import ClusterSolver
from distopf.sections.site import Home

_SLACK_SHIFT, _DUAL_SHIFT = 0.1, 0.02  # from the last solution, on the cones' boundary, inwards


class NewtonCluster(Part, ClusterSolver):
    def __init__(self, home: Home) -> None:
        cluster = home.cluster
        ClusterSolver.__init__(self, home)
        Part.__init__(self, cluster.problem, cluster.is_shared)
        self.start(cluster.start, Start())

    def _retarget(self, problem: ConicProblem, change: Floats, mu: float) -> None:
        has_new_rows, self.problem = problem.A is not self.problem.A, problem
        if has_new_rows:
            Part.__init__(self, problem, self.cluster.is_shared)
            self.start_afresh(mu)
        else:
            self.restart(self.y + change, _SLACK_SHIFT, _DUAL_SHIFT * max(1.0, mu))

    def start_afresh(self, mu: float) -> None:
        self.start(self.x, Start(margin=0.1, mu=0.1 * max(1.0, mu)))
