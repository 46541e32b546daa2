"""Clarabel on the whole DC problem: once, or repeatedly for costs of degree above two."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from distopf.arrays import Floats
from distopf.dc.model import DcProgram, DcSolution
from distopf.runtime.journal import Journal

_TOLERANCE, _ALMOST = 1e-11, 1e-8
_MOST_STEPS, _SETTLED = 60, 1e-7


def solve_by_clarabel(program: DcProgram, journal: Journal, recorded: bool = True) -> DcSolution:
    """Solve by Clarabel. Its iterations are not `recorded` if their objective is no cost."""
    lower, upper = program.lower, program.upper
    equal = lower == upper
    has_upper, has_lower = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
    sides = [np.flatnonzero(marks) for marks in (equal, has_upper, has_lower)]
    rows, sign = np.concatenate(sides), np.repeat([1.0, 1.0, -1.0], [len(side) for side in sides])
    solver = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.diags_array(program.curvature)),
        program.q,
        sparse.csc_matrix(sparse.diags_array(sign) @ program.A[rows]),
        np.where(sign > 0, upper[rows], -lower[rows]),
        [clarabel.ZeroConeT(len(sides[0])), clarabel.NonnegativeConeT(len(rows) - len(sides[0]))],
        _settings(),
    )

    def must_stop(info: Any) -> bool:
        cost = program.cost_scale * (info.cost_primal + program.constant)
        if recorded:
            residuals = {"primal_residual": info.res_primal, "dual_residual": info.res_dual}
            journal.record(info.iterations, cost=cost, **residuals)
        return bool(journal.stop_cause())

    solver.set_termination_callback(must_stop)
    answer = solver.solve()
    status, y = str(answer.status), np.bincount(rows, sign * answer.z, len(lower)).astype(float)
    if "Infeasible" in status:
        return DcSolution("Clarabel", status, None, y, unbounded=status == "DualInfeasible")
    x = program.with_power_flow(np.array(answer.x[program.power_flow_size :]))
    return DcSolution("Clarabel", status, x, program.completed(y), converged="Solved" in status)


def _settings() -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    # With less, the factorisation breaks down on angles and flows that have no limits.
    settings.static_regularization_constant = 3e-7
    for name in ("tol_feas", "tol_gap_abs", "tol_gap_rel"):
        setattr(settings, name, _TOLERANCE)
        setattr(settings, f"reduced_{name}", _ALMOST)
    return settings


def solve_by_expansions(program: DcProgram, journal: Journal) -> DcSolution:
    units, x = program.network.generators, None
    steep = program.network.cost_polynomials.unit
    around = np.clip(program.network.buses.load.real.sum() / len(units), units.p_min, units.p_max)
    for _ in range(_MOST_STEPS):
        solution = solve_by_clarabel(program.with_costs_expanded(around), journal)
        if solution.x is None or journal.stop_cause():
            break
        if np.abs(program.point(solution.x).pg - around)[steep].max() < _SETTLED:
            break
        x = solution.x if x is None else _cheapest_between(program, x, solution.x)
        around = program.point(x).pg
    return solution


def _cheapest_between(program: DcProgram, start: Floats, end: Floats) -> Floats:
    from scipy.optimize import minimize_scalar  # slow to load, and seldom needed

    def cost(share: float) -> float:
        return program.network.cost(program.point(start + share * (end - start)))

    # Near the optimum the costs differ by rounding alone, and the whole step is the right one.
    if cost(1) <= cost(0) + 1e-9 * abs(cost(0)):
        return end
    return np.asarray(start + minimize_scalar(cost, bounds=(0, 1)).x * (end - start))
