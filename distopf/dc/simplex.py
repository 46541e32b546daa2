"""HiGHS on the DC problem. Its simplex method is exact where tiny reactances defeat the others.

SciPy offers only linear programs, so a cost that bends is the largest of some of its tangents.
One more is added at each solution, until they give the cost itself there.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from distopf.arrays import Floats, times
from distopf.dc.model import DcProgram, DcSolution
from distopf.runtime.journal import Journal

_TOLERANCE, _MOST_ROUNDS = 1e-10, 100
_SOLVED, _INFEASIBLE, _UNBOUNDED = 0, 2, 3  # SciPy's statuses
_STATUS = {_SOLVED: "solved", _INFEASIBLE: "infeasible", _UNBOUNDED: "unbounded"}
# A tangent high up a steep cost would ruin the matrix. Steeper ones are let in round by round.
_FIRST_STEEPEST, _STEEPENING = 1e3, 4.0
_WIDEST = 1e4  # per unit, in place of an open limit
_BISECTIONS = 60


def solve_by_highs(program: DcProgram, box: Floats, journal: Journal) -> DcSolution:
    """Solve by HiGHS. `box` holds limits on the outputs that lose no optimum."""
    costs, size, row_count = _BentCosts(program, box), len(program.q), len(program.lower)
    # After the program's variables comes one for each cost that bends.
    objective = np.concatenate([program.q, np.ones(len(costs.column))])
    bounds = np.outer(np.ones(len(objective)), [-np.inf, np.inf])
    bounds[costs.column] = costs.limits.T
    A = sparse.hstack([program.A, sparse.csr_array((row_count, len(costs.column)))], format="csr")
    lower, upper = program.lower, program.upper
    touching, last = costs.flattest, None
    for number in range(1, _MOST_ROUNDS + 1):
        rows, limits = costs.tangents(touching, size)
        A, upper = sparse.vstack([A, rows], format="csr"), np.concatenate([upper, limits])
        lower = np.concatenate([lower, np.full(len(limits), -np.inf)])
        answer, y = _linear_program(objective, A, lower, upper, bounds, journal)
        if answer.status != _SOLVED:
            break
        outputs, heights = answer.x[costs.column], answer.x[size:]
        x = program.with_power_flow(answer.x[program.power_flow_size : size])
        journal.record(number, cost=program.network.cost(program.point(x)))
        missing = costs.at(outputs) - heights
        is_exact = bool((missing <= 10 * _TOLERANCE * (1 + np.abs(heights))).all())
        last = DcSolution("HiGHS", "solved", x, program.completed(y[:row_count]), is_exact)
        if is_exact or journal.stop_cause():
            break
        touching = costs.not_too_steep(outputs, _FIRST_STEEPEST * _STEEPENING ** (number - 1))
    if last:
        return last
    ray = _ray(program, journal) if answer.status == _INFEASIBLE else np.zeros(row_count)
    status = _STATUS.get(answer.status, answer.message)
    return DcSolution("HiGHS", status, None, ray, unbounded=answer.status == _UNBOUNDED)


def _ray(program: DcProgram, journal: Journal) -> Floats:
    """Find multipliers that prove infeasibility: those of the least sum of violations."""
    every, size = sparse.eye_array(len(program.lower)), len(program.q)
    A = sparse.hstack([program.A, every, -every], format="csr")
    objective = np.concatenate([np.zeros(size), np.ones(A.shape[1] - size)])
    bounds = np.outer(np.ones(len(objective)), [-np.inf, np.inf])
    bounds[size:, 0] = 0
    return _linear_program(objective, A, program.lower, program.upper, bounds, journal)[1]


def _linear_program(
    objective: Floats,
    A: sparse.csr_array,
    lower: Floats,
    upper: Floats,
    bounds: Floats,
    journal: Journal,
) -> tuple[Any, Floats]:
    """Return SciPy's answer, and a multiplier for each row that is positive at its upper limit."""
    is_equality = lower == upper
    above, below = (np.flatnonzero(~is_equality & np.isfinite(side)) for side in (upper, lower))
    options = {f"{kind}_feasibility_tolerance": _TOLERANCE for kind in ("primal", "dual")}
    if math.isfinite(seconds := journal.seconds_left()):
        options["time_limit"] = max(seconds, 0.0)
    answer = linprog(
        objective,
        A_ub=sparse.vstack([A[above], -A[below]]),
        b_ub=np.concatenate([upper[above], -lower[below]]),
        A_eq=A[np.flatnonzero(is_equality)],
        b_eq=upper[is_equality],
        bounds=bounds,
        options=options,
    )
    y = np.zeros(len(lower))
    if answer.status == _SOLVED:
        on_upper, on_lower = np.split(answer.ineqlin.marginals, [len(above)])
        y[is_equality], y[above] = -answer.eqlin.marginals, -on_upper
        y[below] += on_lower
    return answer, y


class _BentCosts:
    """The parts of the cost that are not linear, in the program's unit, one for each such unit."""

    def __init__(self, program: DcProgram, box: Floats) -> None:
        self._scale, self._steep = program.cost_scale, program.network.cost_polynomials
        curvature = program.curvature[program.power_flow_size :][: box.shape[1]]
        unit = np.union1d(np.flatnonzero(curvature), self._steep.unit).astype(np.int64)
        self._curvature, self._of_steep = curvature[unit], np.searchsorted(unit, self._steep.unit)
        self.column = program.power_flow_size + unit
        self.limits = np.where(np.isinf(box), np.sign(box) * _WIDEST, box)[:, unit]
        self.flattest = self._where_slope_is(0.0)

    def at(self, outputs: Floats, derivative: int = 0) -> Floats:
        values = self._curvature * (outputs if derivative else outputs**2 / 2)
        values[self._of_steep] += self._steep.at(outputs[self._of_steep], derivative) / self._scale
        return np.asarray(values)

    def tangents(self, outputs: Floats, size: int) -> tuple[sparse.csr_array, Floats]:
        """Return rows and their upper limits, which keep each cost's variable above its tangent."""
        slope, every = self.at(outputs, 1), sparse.eye_array(size + len(outputs), format="csr")
        rows = times(slope) @ every[self.column] - every[size:]
        return rows, slope * outputs - self.at(outputs)

    def not_too_steep(self, outputs: Floats, steepest: float) -> Floats:
        return np.clip(outputs, self._where_slope_is(-steepest), self._where_slope_is(steepest))

    def _where_slope_is(self, slope: float) -> Floats:
        """Find the output at which each cost has this slope, or the limit nearest to that."""
        low, high = self.limits
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_below = self.at(middle, 1) < slope
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return np.asarray(low)
