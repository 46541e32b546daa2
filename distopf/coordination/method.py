"""What the pipeline and NOA need from a way of solving the relaxation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from distopf.arrays import Floats
from distopf.conic.problem import ConicProblem, SolverStatus
from distopf.coordination.rank_penalty import RankPenalty, Weights
from distopf.relaxation.certificate import BestBound
from distopf.relaxation.split import Cluster, Split
from distopf.runtime.journal import Journal
from distopf.settings import Settings
from distopf.workers.group import Group

Snapshot: TypeAlias = dict[str, Floats]


class Wanted(Enum):
    """What NOA needs of a solve that leaves some bag above rank one. The less, the quicker."""

    EIGENVECTORS = auto()
    RANKS = auto()  # which bags have rank one
    OPTIMUM = auto()


class ClusterSolver(ABC):
    """One cluster on its worker: a problem, and an iterate x, y, s of it."""

    x: Floats
    y: Floats
    s: Floats

    def __init__(self, cluster: Cluster, settings: Settings) -> None:
        self.cluster, self.problem = cluster, cluster.problem
        self._penalty = RankPenalty(cluster, settings)
        self._applied_penalty = np.zeros(len(cluster.problem.b))
        self._linearised_at: Floats | None = None

    @abstractmethod
    def _retarget(self, problem: ConicProblem, change: Floats, mu: float) -> None:
        """Prepare to solve this problem next.

        Added to the multipliers, the change of penalty keeps the last solution stationary.
        """

    def variables(self) -> Floats:
        return self.x

    def multipliers(self) -> Floats:
        return self._without_tracking(self.y)

    def linearise(self) -> Floats:
        if self.s is not self._linearised_at:
            self._defects = self._penalty.linearise(self._without_tracking(self.s))
            self._linearised_at = self.s
        return self._defects

    def penalise(self, weights: Weights) -> None:
        problem, penalty = self._penalty.penalised(weights)
        change, self._applied_penalty = penalty - self._applied_penalty, penalty
        self._retarget(problem, change, weights.tracked)

    def snapshot(self) -> Snapshot:
        slack = self._without_tracking(self.s)
        return {"x": self.x, "y": self.multipliers(), "s": slack, "penalty": self._applied_penalty}

    def restore(self, saved: Snapshot) -> None:
        """Continue in a new solver of the same cluster."""
        self.x, self.y, self.s = saved["x"], saved["y"], saved["s"]
        self._applied_penalty = saved["penalty"]

    def _without_tracking(self, values: Floats) -> Floats:
        tracking_rows = slice(self.cluster.problem.cones.scalar, self.problem.cones.scalar)
        return np.delete(values, tracking_rows)


Solver = TypeVar("Solver", bound=ClusterSolver)


class Method(ABC, Generic[Solver]):
    """A way to solve the relaxation across the clusters: ADMM, Newton's method or CVXPY."""

    SOLVES_ACCURATELY: ClassVar[bool] = True  # so that one solve settles most bags for good

    def __init__(
        self, split: Split, solvers: Group[Solver], settings: Settings, journal: Journal
    ) -> None:
        self.split, self.relaxation = split, split.relaxation
        self._solvers, self._settings, self._journal = solvers, settings, journal
        self._rounds_done = 0  # of the relaxation itself

    @abstractmethod
    def relax(self, bound: BestBound, mark: Callable[[], None]) -> SolverStatus:
        """Solve the relaxation and offer its multipliers. It calls `mark` now and then."""

    @abstractmethod
    def solve_penalised(self, weights: Weights, wanted: Wanted) -> SolverStatus:
        """Apply the last linearisation, with weights in the problem's units, and solve again."""

    def is_held_back(self) -> bool:
        """Say whether the last solve still paid much of its penalty, so that NOA should go on.

        At rank one, that penalty is only for having turned away from the earlier eigenvectors.
        """
        return False

    def linearise(self) -> Floats:
        """Have the workers linearise at the last solution. Returns each bag's rank defect."""
        defects = np.zeros(len(self.relaxation.bags))
        by_cluster = self._solvers.each(ClusterSolver.linearise)
        for cluster, of_cluster in zip(self.split.clusters, by_cluster, strict=True):
            defects[cluster.bags] = of_cluster
        return defects

    def variables(self) -> Floats:
        return self.split.gather_variables(self._solvers.each(ClusterSolver.variables))

    def snapshot(self) -> list[Snapshot]:
        """Copy the driver's part and then each cluster's: all that new workers need to go on."""
        of_driver = {"rounds": np.array([self._rounds_done], float)}
        return [of_driver, *self._solvers.each(ClusterSolver.snapshot)]

    def restore(self, saved: list[Snapshot]) -> None:
        self._rounds_done = int(saved[0]["rounds"][0])
        self._solvers.call(ClusterSolver.restore, [(snapshot,) for snapshot in saved[1:]])

    def take_over(self, earlier: Split, saved: list[Snapshot]) -> None:
        """Go on from a snapshot of other clusters."""
        self.restore([saved[0], *self._dealt_again(earlier, saved[1:])])

    def _dealt_again(self, earlier: Split, saved: list[Snapshot]) -> list[Snapshot]:
        x = earlier.gather_variables([snapshot["x"] for snapshot in saved])
        dealt = [{"x": share} for share in self.split.scatter_variables(x)]
        for name in ("y", "s", "penalty"):
            whole = earlier.gather_multipliers([snapshot[name] for snapshot in saved])
            shares = self.split.scatter_multipliers(whole)
            for of_cluster, values in zip(dealt, shares, strict=True):
                of_cluster[name] = values
        return dealt

    def _offer_multipliers(self, bound: BestBound) -> None:
        bound.offer(self.split.gather_multipliers(self._solvers.each(ClusterSolver.multipliers)))
