"""OSQP on the DC problem, in the outputs alone, with branch limits added as they are violated.

On the full problem of a large grid OSQP does not get below violations of about 1e-3.
"""

from typing import Any

import numpy as np
import osqp
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.dc.model import DcProgram
from distopf.journal import Journal

# With linear costs, OSQP's adaptive step size never settles; the costs are scaled for a fixed one.
_OPTIONS = {
    "adaptive_rho": False,
    "rho": 0.1,
    "polishing": True,
    "eps_abs": 1e-8,
    "eps_rel": 1e-11,
    "max_iter": 30_000,
}
_VIOLATED, _ROWS_PER_ROUND = 1e-7, 50


def solve_dc(program: DcProgram, journal: Journal) -> tuple[Floats | None, Floats, str]:
    """The variables, the multipliers or a ray that proves infeasibility, and OSQP's status."""
    A, size, determining = program.A, program.state_size, program.power_flow_rows
    on_state, on_outputs = A[:, :size], A[:, size:]
    injection = on_outputs[determining]
    offset = on_state @ program.power_flow.solve(program.lower[determining])

    def reduced(rows: Ints) -> sparse.csr_array:
        sensitivity = program.power_flow.solve(on_state[rows].toarray().T, trans="T").T
        return sparse.csr_array(on_outputs[rows] - sensitivity @ injection)

    direct = np.flatnonzero(np.diff(on_state.indptr) == 0)
    balances = np.setdiff1d(np.flatnonzero(program.network.buses.is_reference), direct)
    rows, matrix = (
        np.concatenate([direct, balances]),
        sparse.vstack([on_outputs[direct], reduced(balances)]),
    )
    y, number = np.zeros(A.shape[0]), 0
    while True:
        constraints = (
            sparse.csc_matrix(matrix),
            program.lower[rows] - offset[rows],
            program.upper[rows] - offset[rows],
        )
        found = _osqp(program.curvature[size:], program.q[size:], constraints)
        if "infeasible" in found.info.status:
            y[rows] = found.prim_inf_cert
            return None, y, found.info.status
        y[rows], outputs, number = found.y, found.x, number + 1
        if found.info.status != "solved":
            # It is creeping between units of almost equal cost: take the nearest feasible point.
            outputs = _osqp(np.ones(len(outputs)), -outputs, constraints).x
        x = np.concatenate(
            [program.power_flow.solve(program.lower[determining] - injection @ outputs), outputs]
        )
        excess = np.maximum(program.lower - A @ x, A @ x - program.upper)
        journal.record(
            number, cost=program.network.cost(program.point(x)), primal_residual=excess.max()
        )
        excess[rows] = excess[determining] = 0
        worst = np.argsort(-excess)[:_ROWS_PER_ROUND]
        added = worst[excess[worst] > _VIOLATED]
        if not len(added) or journal.stop_cause():
            return x, program.completed(y), found.info.status
        rows, matrix = np.concatenate([rows, added]), sparse.vstack([matrix, reduced(added)])


def _osqp(
    curvature: Floats, q: Floats, constraints: tuple[sparse.csc_matrix, Floats, Floats]
) -> Any:
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(sparse.diags_array(curvature)), q, *constraints, verbose=False, **_OPTIONS
    )
    return solver.solve(raise_error=False)
