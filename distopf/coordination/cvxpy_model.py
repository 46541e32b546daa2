"""The relaxation as one CVXPY model, for any conic solver. It is the reference for the tests."""

import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from distopf.arrays import Floats
from distopf.conic.cones import real_embedding
from distopf.conic.problem import ConicProblem, SolverStatus
from distopf.conic.second_order import second_order_form
from distopf.coordination.method import ClusterSolver, Method, Wanted
from distopf.coordination.rank_penalty import Weights
from distopf.errors import InputError
from distopf.runtime.journal import Journal
from distopf.sections.bound import BestBound
from distopf.sections.sections import Sections
from distopf.sections.site import Home

_OPTIONS = {
    "CLARABEL": {
        "static_regularization_constant": 1e-6,
        "max_threads": 1,
        "chordal_decomposition_enable": False,
    },
    "SCS": {"eps": 1e-8, "max_iters": 50_000},
}
_STATUS = {
    cp.OPTIMAL: SolverStatus.SOLVED,
    cp.INFEASIBLE: SolverStatus.INFEASIBLE,
    cp.USER_LIMIT: SolverStatus.ITERATION_LIMIT,
}


def require_sdp_solver(name: str) -> None:
    def takes_sdp(solver: str) -> bool:
        X = cp.Variable((3, 3), PSD=True)
        try:
            cp.Problem(cp.Minimize(cp.trace(X))).get_problem_data(solver)
        except cp.SolverError:
            return False
        return True

    if not takes_sdp(name.upper()):
        usable = ", ".join(solver.lower() for solver in cp.installed_solvers() if takes_sdp(solver))
        raise InputError(f"solver {name!r} is not an installed SDP solver; choose native, {usable}")


def solve_with_cvxpy(
    problem: ConicProblem, solver: str
) -> tuple[SolverStatus, Floats | None, Floats]:
    """Return the status, the variables if there are any, and the rows' multipliers."""
    form = second_order_form(problem)
    A, b = form.rotation @ problem.A, form.rotation @ problem.b
    x = cp.Variable(len(problem.q))
    row_numbers = iter(range(len(b)))

    def take(count: int) -> np.ndarray:
        return np.fromiter(row_numbers, int, count)

    def slack(rows: np.ndarray) -> cp.Expression:
        return b[rows] - A[rows] @ x

    equal, nonnegative = take(problem.cones.zero), take(form.nonnegative)
    small_cones = [take(size) for size in form.second_order]
    small = [
        np.array([rows for rows in small_cones if len(rows) == size])
        for size in set(form.second_order)
    ]
    large = [(take(size**2), real_embedding(size), 2 * size) for size in form.block_sizes.tolist()]

    curved = np.flatnonzero(problem.P.diagonal())
    cost = problem.P.diagonal()[curved] / 2 @ cp.square(x[curved]) if len(curved) else 0
    balances = cp.Zero(-slack(equal))
    limits = cp.NonNeg(slack(nonnegative))
    ratings_and_pairs = [
        cp.SOC(slack(rows[:, 0]), cp.vstack([slack(part) for part in rows.T[1:]])) for rows in small
    ]
    bags = [
        cp.reshape(embed @ slack(rows), (size, size), order="C") >> 0 for rows, embed, size in large
    ]
    constraints = [balances, limits, *ratings_and_pairs, *bags]
    model = cp.Problem(cp.Minimize(cost + problem.q @ x), constraints)

    y = np.zeros(len(b))
    try:
        with warnings.catch_warnings(action="ignore"):  # the status reports inaccuracy
            model.solve(solver=solver, **_OPTIONS.get(solver, {}))
    except cp.SolverError:
        return SolverStatus.STALLED, None, y @ form.rotation
    if balances.dual_value is not None:
        y[equal], y[nonnegative] = balances.dual_value, limits.dual_value
        for rows, cone in zip(small, ratings_and_pairs, strict=True):
            head, tail = cone.dual_value
            y[rows] = np.column_stack([head, np.reshape(tail, (-1, len(rows))).T])
        for (rows, embed, _), bag in zip(large, bags, strict=True):
            y[rows] = np.ravel(bag.dual_value) @ embed
    solution = None if x.value is None else np.asarray(x.value, float)
    return _STATUS.get(model.status, SolverStatus.STALLED), solution, y @ form.rotation


class CvxpyCluster(ClusterSolver):
    def __init__(self, home: Home) -> None:
        super().__init__(home)
        self._solver, self.x = home.site.settings.solver.upper(), home.cluster.start

    def solve(self) -> SolverStatus:
        status, x, self.y = solve_with_cvxpy(self.problem, self._solver)
        self.x = self.x if x is None else x
        self.s = self.problem.b - self.problem.A @ self.x
        return status

    def _retarget(self, problem: ConicProblem, change: Floats, mu: float) -> None:
        self.problem = problem


class CvxpyMethod(Method[CvxpyCluster]):
    def __init__(self, sections: Sections, journal: Journal) -> None:
        super().__init__(CvxpyCluster, sections, journal)

    def relax(self, bound: BestBound, mark: Callable[[], None]) -> SolverStatus:
        status = self._solve()
        self._offer_multipliers(bound)
        return status

    def solve_penalised(self, weights: Weights, wanted: Wanted) -> SolverStatus:
        self._solvers.each(CvxpyCluster.penalise, weights)
        return self._solve()

    def _solve(self) -> SolverStatus:
        (status,) = self._solvers.each(CvxpyCluster.solve)
        self._journal.record(1, cost=self.cost())
        return status
