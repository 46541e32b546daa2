"""What the pipeline and NOA need from a way of solving the relaxation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from itertools import chain
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.conic.problem import ConicProblem, SolverStatus
from distopf.coordination.rank_penalty import RankPenalty, Weights
from distopf.runtime.journal import Journal
from distopf.runtime.kept import Kept
from distopf.sections.bound import BestBound
from distopf.sections.sections import ByState, Sections
from distopf.sections.site import Home, ModelSite, Per

Snapshot: TypeAlias = dict[str, Floats]
# The driver's part, and then each cluster's: all that new workers need to go on.
Snapshots: TypeAlias = list[Kept[Snapshot]]
_DEALT = {"x": Per.VARIABLE, "y": Per.ROW, "s": Per.ROW, "penalty": Per.ROW}  # to other clusters


class Wanted(Enum):
    """What NOA needs of a solve that leaves some bag above rank one. The less, the quicker."""

    EIGENVECTORS = auto()
    RANKS = auto()  # which bags have rank one
    OPTIMUM = auto()


class Ranks(NamedTuple):
    """The rank defects of some bags. Those within the tolerance have rank one, and are tracked."""

    bags: int
    tracked: int
    of_tracked: float  # the sum of their defects
    of_others: float
    largest: float


class ClusterSolver(ABC):
    """One cluster on its worker: a problem, and an iterate x, y, s of it."""

    x: Floats
    y: Floats
    s: Floats

    def __init__(self, home: Home) -> None:
        cluster = self.cluster = home.cluster
        self.home, self.problem = home, cluster.problem
        self._penalty = RankPenalty(cluster, home.site.settings)
        self._applied_penalty = np.zeros(len(cluster.problem.b))
        self._linearised_at: Floats | None = None

    @abstractmethod
    def _retarget(self, problem: ConicProblem, change: Floats, mu: float) -> None:
        """Prepare to solve this problem next.

        Added to the multipliers, the change of penalty keeps the last solution stationary.
        """

    def introduce(self) -> tuple[Ints, float]:
        """Return the keys of the shared variables, and the constant that it adds to the cost."""
        return self.home.shared_keys, self.home.constant_cost

    def cost(self) -> float:
        return self.cluster.problem.objective(self.x)

    def hand_over_variables(self) -> ByState:
        return self.home.hand_over(Per.VARIABLE, self.x)

    def hand_over_multipliers(self) -> ByState:
        return self.home.hand_over(Per.ROW, self._without_tracking(self.y))

    def hand_over_defects(self) -> ByState:
        self.linearise()
        return self.home.hand_over(Per.BAG, self._defects)

    def linearise(self) -> Ranks:
        if self.s is not self._linearised_at:
            self._defects = self._penalty.linearise(self._without_tracking(self.s))
            self._linearised_at = self.s
        defects = self._defects
        tracked = defects <= self.home.site.settings.rank_tolerance
        sums = float(defects[tracked].sum()), float(defects[~tracked].sum())
        return Ranks(len(defects), int(tracked.sum()), *sums, float(defects.max()))

    def penalise(self, weights: Weights) -> None:
        problem, penalty = self._penalty.penalised(weights)
        change, self._applied_penalty = penalty - self._applied_penalty, penalty
        self._retarget(problem, change, weights.tracked)

    def start_afresh(self, mu: float) -> None:  # noqa: B027 (only Newton's solvers need to)
        """Forget all but x, after a solve that has gone astray."""

    def snapshot(self) -> Snapshot:
        y, slack = self._without_tracking(self.y), self._without_tracking(self.s)
        return {"x": self.x, "y": y, "s": slack, "penalty": self._applied_penalty}

    def kept_snapshot(self) -> Kept[Snapshot]:
        return self.home.site.shelf.keep_one(self.snapshot())

    def restore_kept(self, saved: Kept[Snapshot]) -> None:
        self.restore(self.home.site.shelf.get(saved))

    def take_over(self, by_state: dict[str, dict[int, Kept[Any]]]) -> Any:
        """Go on from the iterate of other clusters."""
        dealt = {name: self.home.share_of(per, by_state[name]) for name, per in _DEALT.items()}
        return self._start_at(dealt)

    def _start_at(self, dealt: Snapshot) -> Any:
        self.restore(dealt)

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
        self, kind: Callable[[Home], Solver], sections: Sections, journal: Journal
    ) -> None:
        self.sections, self._settings, self._journal = sections, sections.site.settings, journal
        self.cost_scale = sections.site.model.scales.cost
        self._solvers = sections.solvers(kind)
        self._shared_keys, constants = zip(
            *self._solvers.each(ClusterSolver.introduce), strict=True
        )
        self._constant = float(sum(constants))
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

    def linearise(self) -> Ranks:
        """Have the workers linearise at the last solution."""
        *summed, largest = zip(*self._solvers.each(ClusterSolver.linearise), strict=True)
        return Ranks._make([*map(sum, summed), float(np.max(largest))])

    def cost(self) -> float:
        """Return that of the last solution, in $/h and without any penalty."""
        return self.cost_scale * (self._constant + sum(self._solvers.each(ClusterSolver.cost)))

    def variables(self) -> ByState:
        handed_over = self._solvers.each(ClusterSolver.hand_over_variables)
        return self.sections.completed(Per.VARIABLE, handed_over)

    def defects(self) -> ByState:
        return self.sections.completed(Per.BAG, self._solvers.each(ClusterSolver.hand_over_defects))

    def snapshot(self) -> Snapshots:
        return [Kept(self._own_snapshot()), *self._solvers.each(ClusterSolver.kept_snapshot)]

    def _own_snapshot(self) -> Snapshot:
        return {"rounds": np.array([self._rounds_done], float)}

    def restore(self, saved: Snapshots) -> None:
        self._restore_own(self.sections.site.shelf.get(saved[0]))
        self._solvers.call(ClusterSolver.restore_kept, [(snapshot,) for snapshot in saved[1:]])

    def _restore_own(self, saved: Snapshot) -> None:
        self._rounds_done = int(saved["rounds"][0])

    def take_over(self, earlier: Sections, saved: Snapshots) -> list[Any]:
        """Go on from a snapshot of other clusters, and return what each solver replies."""
        Method._restore_own(self, earlier.site.shelf.get(saved[0]))
        dealt = earlier.apply(_by_state, [*enumerate(earlier.of_each_section(saved[1:]))])
        by_state = {name: [*chain(*(of_section[name] for of_section in dealt))] for name in _DEALT}
        around, layout = self.sections.shared.around, self.sections.layout
        shares = [
            ({name: around(layout.runs[index], by_state[name]) for name in _DEALT},)
            for index, _ in layout.places()
        ]
        return self._solvers.call(ClusterSolver.take_over, shares)

    def _offer_multipliers(self, bound: BestBound) -> None:
        handed_over = self._solvers.each(ClusterSolver.hand_over_multipliers)
        bound.offer(self.sections.completed(Per.ROW, handed_over))


def _by_state(site: ModelSite, index: int, saved: Snapshots) -> dict[str, ByState]:
    snapshots = [*map(site.shelf.get, saved)]
    return {
        name: site.keep_by_state(index, per, [snapshot[name] for snapshot in snapshots])
        for name, per in _DEALT.items()
    }
