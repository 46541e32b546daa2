"""OSQP on the DC problem, in the outputs alone, with branch limits added as they are violated.

On the full problem of a large grid OSQP does not get below violations of about 1e-3.
"""

import signal
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.dc.model import DcProgram, DcSolution
from distopf.runtime.journal import Journal

_OPTIONS = {
    # With linear costs, the adaptive step size never settles; the costs are scaled for a fixed one.
    "adaptive_rho": False,
    "rho": 0.1,
    "polishing": False,  # a Ctrl-C during it would be lost
    "eps_abs": 1e-10,
    "eps_rel": 1e-12,
    "max_iter": 5000,
}
_VIOLATED, _ROWS_PER_ROUND = 1e-8, 50
_MOST_DENSE_ENTRIES = 20_000  # of branch limits; past this, the sparse problem is the smaller


def solve_by_osqp(program: DcProgram, journal: Journal) -> DcSolution:
    """Solve by OSQP, and give up at the first round that does not converge."""
    A, size, determining = program.A, program.power_flow_size, program.power_flow_rows
    on_power_flow, on_outputs = A[:, :size], A[:, size:]
    injection = on_outputs[determining]
    offset = on_power_flow @ program.power_flow.solve(program.lower[determining])

    def reduced(rows: Ints) -> sparse.csr_array:
        sensitivity = program.power_flow.solve(on_power_flow[rows].toarray().T, trans="T").T
        return sparse.csr_array(on_outputs[rows] - sensitivity @ injection)

    direct = np.flatnonzero(np.diff(on_power_flow.indptr) == 0)
    balances = np.setdiff1d(np.flatnonzero(program.network.buses.is_reference), direct)
    rows = np.concatenate([direct, balances])
    matrix = sparse.vstack([on_outputs[direct], reduced(balances)])
    y, number = np.zeros(A.shape[0]), 0
    while True:
        limits = program.lower[rows] - offset[rows], program.upper[rows] - offset[rows]
        answer = _osqp(program.curvature[size:], program.q[size:], matrix, *limits)
        status = answer.info.status
        if status == "primal infeasible":
            y[rows] = answer.prim_inf_cert
        if status != "solved":
            return DcSolution("OSQP", status, None, y)
        y[rows], x, number = answer.y, program.with_power_flow(answer.x), number + 1
        excess = np.maximum(program.lower - A @ x, A @ x - program.upper)
        cost = program.network.cost(program.point(x))
        journal.record(number, cost=cost, primal_residual=excess.max())
        excess[rows] = excess[determining] = 0
        worst = np.argsort(-excess)[:_ROWS_PER_ROUND]
        added = worst[excess[worst] > _VIOLATED]
        if not len(added):
            return DcSolution("OSQP", status, x, program.completed(y), converged=True)
        rows = np.concatenate([rows, added])
        if journal.stop_cause() or (len(rows) - len(direct)) * len(answer.x) > _MOST_DENSE_ENTRIES:
            return DcSolution("OSQP", "branch limits left over", None, y)
        matrix = sparse.vstack([matrix, reduced(added)])


def _osqp(curvature: Floats, q: Floats, A: sparse.csr_array, lower: Floats, upper: Floats) -> Any:
    solver, P = osqp.OSQP(), sparse.csc_matrix(sparse.diags_array(curvature))
    solver.setup(P, q, sparse.csc_matrix(A), lower, upper, verbose=False, **_OPTIONS)
    answer = solver.solve(raise_error=False)
    if answer.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
        signal.raise_signal(signal.SIGINT)  # OSQP took it with a handler of its own
    return answer
