"""A worker's side of ADMM: one cluster's SDP, advanced by a few iterations per round."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distopf.arrays import Floats
from distopf.conic.native.part import Part
from distopf.conic.native.solver import InteriorPoint, solve_native
from distopf.conic.native.splitting import Splitting
from distopf.conic.problem import ConicProblem, SolverStatus
from distopf.coordination.consensus import FIRST_STEP, approach, root_mean_square
from distopf.coordination.method import ClusterSolver, Snapshot
from distopf.sections.sections import ByState
from distopf.sections.site import Border, Home, Per

_LEAST_LIMIT_STEP, _LEAST_BAG_STEP, _LARGEST_STEP = 1e-3, 1e-2, 1e3
_BOUND_TOLERANCE, _USABLE_ERROR = 1e-7, 1e-5
_SLACK_SHIFT, _DUAL_SHIFT = 0.1, 0.02  # from the iterate, on the cones' boundary, inwards


@dataclass(frozen=True, eq=False)
class Advance:
    copies: Floats
    cost: float
    underpaid: float  # what the rows' residuals are worth at their multipliers
    primal_residual: float
    dual_residual: float
    stuck: bool  # the next iterate was not finite


class AdmmCluster(ClusterSolver):
    def __init__(self, home: Home) -> None:
        super().__init__(home)
        cluster = home.cluster
        problem, cones = cluster.problem, cluster.problem.cones
        self._splitting = Splitting(problem)
        self._move_to(cluster.start, np.zeros(len(problem.b)))
        self._steps = np.full(cones.cone_of_row[-1] + 1, FIRST_STEP)
        self._steps[: cones.zero] = 1.0

    def border(self) -> Border:
        return self.home.border()

    def set_metric(self, quadratic: sparse.csr_array) -> None:
        """Factor for this consensus penalty and the present step sizes."""
        copies = sparse.eye_array(len(self.x), format="csr")[self.cluster.is_shared]
        self._curvature = sparse.csr_array(self.problem.P + copies.T @ quadratic @ copies)
        self._splitting.factor(self._curvature, self._steps)
        self._earlier = (self.y, self.s)

    def advance(self, linear: Floats, iterations: int) -> Advance:
        """Equation 18. `linear` is the price on the copies, less the pull of the agreed values."""
        problem = self.problem
        q = self._priced(problem, linear).q
        with np.errstate(all="ignore"):
            iterate = self._splitting.run(q, self.x, self.y, self.s, iterations)
        stuck = not all((np.abs(part) < 1e100).all() for part in iterate)
        if not stuck:
            self.x, self.y, self.s = iterate
        stationarity = self._curvature @ self.x + q + self.y @ problem.A
        missed = problem.A @ self.x + self.s - problem.b
        return Advance(
            copies=self.x[self.cluster.is_shared],
            cost=problem.objective(self.x),
            underpaid=float(self.y @ missed),
            primal_residual=root_mean_square(missed),
            dual_residual=root_mean_square(stationarity) / max(1, root_mean_square(self.y)),
            stuck=stuck,
        )

    def adapt(self, stiffness: float) -> None:
        """Match each cone's step to how far its multiplier has moved for each move of its slack.

        A limit that does not bind gets a tiny step, so that it does not drag on the iterate.
        """
        cones, (y, s) = self.problem.cones, self._earlier
        dual = np.sqrt(np.bincount(cones.cone_of_row, (self.y - y) ** 2))
        primal = np.sqrt(np.bincount(cones.cone_of_row, (self.s - s) ** 2))
        least = np.full(len(self._steps), _LEAST_LIMIT_STEP)
        least[cones.scalar + self.cluster.blocks] = _LEAST_BAG_STEP
        wanted = dual / (primal + 1e-12)
        wanted[: cones.zero] = stiffness
        self._steps = approach(self._steps, wanted, least * stiffness, _LARGEST_STEP * stiffness)

    def solve_at_prices(self, prices: Floats) -> bool:
        """Solve the cluster's term of the Lagrangian bound accurately. True if it is infeasible."""
        priced = self._priced(self.cluster.problem, prices)
        part = Part(priced, np.zeros(len(self.x), bool))
        part.x, part.s = self.x, self.s
        part.restart(self.y, _SLACK_SHIFT, _DUAL_SHIFT)
        if InteriorPoint(part).solve(_BOUND_TOLERANCE).best.error <= _USABLE_ERROR:
            self._at_prices = part.y
            return False
        solution = solve_native(priced, _BOUND_TOLERANCE, self.cluster.start)
        self._at_prices = solution.y
        return solution.status is SolverStatus.INFEASIBLE

    def hand_over_priced(self, counts: bool) -> ByState:
        return self.home.hand_over(Per.ROW, self._at_prices * counts)

    def snapshot(self) -> Snapshot:
        return super().snapshot() | {"steps": self._without_tracking(self._steps)}

    def restore(self, saved: Snapshot) -> None:
        super().restore(saved)
        self._steps = saved["steps"]

    def start_at_one_price(self) -> tuple[Floats, Floats]:
        """Begin with a price on energy. From none, half the rounds would go into finding it."""
        y = self.home.first_multipliers()
        return self._start_at({"x": self.x, "y": y, "penalty": self._applied_penalty})

    def _start_at(self, dealt: Snapshot) -> tuple[Floats, Floats]:
        """Start at a point. Return its copies, and the prices that would make it stationary."""
        problem, shared = self.problem, self.cluster.is_shared
        self._move_to(dealt["x"], dealt["y"])
        self._applied_penalty = dealt["penalty"]
        slope = problem.P @ self.x + problem.q + (self.y - self._applied_penalty) @ problem.A
        return self.x[shared], -slope[shared]

    def _move_to(self, x: Floats, y: Floats) -> None:
        problem = self.problem
        self.x, self.y, self.s = x, y, problem.cones.project_dual(problem.b - problem.A @ x)
        self.s[: problem.cones.zero] = 0

    def _priced(self, problem: ConicProblem, prices: Floats) -> ConicProblem:
        q = problem.q.copy()
        q[self.cluster.is_shared] += prices
        return replace(problem, q=q)

    def _retarget(self, problem: ConicProblem, change: Floats, mu: float) -> None:
        self.y = self.y + np.pad(change, (len(self.y) - len(change), 0))
        if added := problem.cones.scalar - self.problem.cones.scalar:
            at = [self.problem.cones.scalar] * added
            self.y, self.s = np.insert(self.y, at, 0), np.insert(self.s, at, 0)
            self._steps = np.insert(self._steps, at, FIRST_STEP)
        if problem.A is not self.problem.A:
            self._splitting = Splitting(problem)
        self.problem = problem
