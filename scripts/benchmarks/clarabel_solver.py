"""Clarabel on a conic problem. It has no complex cone, so each block is embedded in a real one."""

from functools import cache

import clarabel
import numpy as np
from scipy import sparse

from distopf.conic.cones import real_embedding
from distopf.conic.problem import ConicProblem, ConicSolution, SolverStatus
from distopf.conic.second_order import second_order_form

_STATUS = {
    "Solved": SolverStatus.SOLVED,
    "PrimalInfeasible": SolverStatus.INFEASIBLE,
    "DualInfeasible": SolverStatus.UNBOUNDED,
    "MaxIterations": SolverStatus.ITERATION_LIMIT,
}


def solve_with_clarabel(problem: ConicProblem) -> ConicSolution:
    form = second_order_form(problem)
    unchanged = problem.cones.zero + form.nonnegative + sum(form.second_order)
    embeddings = [_triangle(size) for size in form.block_sizes.tolist()]
    rows = (
        sparse.block_diag([sparse.eye_array(unchanged), *embeddings], format="csr") @ form.rotation
    )
    cones = [
        clarabel.ZeroConeT(problem.cones.zero),
        clarabel.NonnegativeConeT(form.nonnegative),
        *(clarabel.SecondOrderConeT(size) for size in form.second_order),
        *(clarabel.PSDTriangleConeT(2 * size) for size in form.block_sizes.tolist()),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.static_regularization_constant = 1e-6
    settings.chordal_decomposition_enable = False
    P, A = sparse.csc_matrix(sparse.triu(problem.P)), sparse.csc_matrix(rows @ problem.A)
    found = clarabel.DefaultSolver(P, problem.q, A, rows @ problem.b, cones, settings).solve()
    status = _STATUS.get(str(found.status), SolverStatus.STALLED)
    return ConicSolution(status, np.array(found.x), rows.T @ np.array(found.z), found.iterations)


@cache
def _triangle(size: int) -> sparse.csr_array:
    """From the vector form of a block to Clarabel's scaled triangle of its real embedding."""
    row, column = np.tril_indices(2 * size)
    return (
        sparse.diags_array(np.where(row == column, 1, 2**0.5))
        @ real_embedding(size)[row * 2 * size + column]
    )
