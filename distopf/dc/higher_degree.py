"""Newton's method on costs of degree above two: one quadratic program after another."""

import numpy as np

from distopf.arrays import Floats
from distopf.dc.interior_point import solve_by_clarabel
from distopf.dc.model import DcProgram
from distopf.dc.solution import DcSolution
from distopf.runtime.journal import Journal

_MOST_STEPS, _SETTLED = 60, 1e-7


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
