"""No multipliers, however they were made, prove more than a feasible dispatch costs."""

from functools import cache

import numpy as np
import pytest

from distopf.conic.cones import to_vectors
from distopf.conic.native.solver import solve_native
from distopf.relaxation.certificate import certified_bound, proven_bound
from tests.support import best_local_optimum, random_grid, relaxation_of

FEASIBLE_GRIDS = pytest.mark.parametrize("seed", range(8))


@cache
def solved(seed):
    """The relaxation of a feasible grid, its multipliers, and a feasible cost by SciPy."""
    cases = (random_grid(100 * seed + turn) for turn in range(100))
    case, optimum = next((case, found) for case in cases if (found := best_local_optimum(case, 2)))
    relaxation = relaxation_of(case)
    y = solve_native(relaxation.problem, guess=relaxation.flat_start()).y
    return relaxation, y, optimum[0] * (1 + 1e-8)


def on_first_bags(relaxation, matrix_of_size):
    """The first bag's multiplier cancels against its own residual, which goes back to it."""
    y, group = np.zeros(len(relaxation.problem.b)), relaxation.bases[0]
    first = relaxation.problem.cones.block_starts[relaxation.block_of_bag[group.bags[0]]]
    y[first : first + group.size**2] = to_vectors(matrix_of_size(group.size))
    return y, group.buses[0]


@FEASIBLE_GRIDS
def test_near_optimal_and_large_multipliers(seed):
    (relaxation, y, cost), rng = solved(seed), np.random.default_rng(seed)
    assert proven_bound(relaxation, y) > 0.5 * cost
    for size in 10.0 ** np.arange(-12, 30, 2):
        noise = size * rng.normal(size=len(y))
        for each in (noise, y + noise, y * (1 + size * rng.random(len(y))), size * y):
            assert proven_bound(relaxation, each) <= cost


@FEASIBLE_GRIDS
def test_multipliers_that_cancel_hide_no_small_ones(seed):
    """A price on a voltage limit raises the bound, unless the bag is charged for it."""
    (relaxation, y, cost), rng = solved(seed), np.random.default_rng(seed)
    lower_limits = relaxation.rows_of("voltage limits").start
    for power in range(40, 100, 3):
        for shape in (
            lambda size: np.diag(np.eye(size)[0]),
            np.eye,
            lambda size: np.diag(rng.random(size)),
        ):
            huge, buses = on_first_bags(relaxation, shape)
            for base in (0 * y, y):
                tempting = base + 2.0**power * huge
                tempting[lower_limits + buses[0]] += 2.0 ** (power - 56)
                assert proven_bound(relaxation, tempting) <= cost


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_multipliers_that_are_no_numbers_prove_nothing(value):
    relaxation, y, _ = solved(0)
    assert certified_bound(relaxation, np.full(len(y), value)) == -np.inf
    assert proven_bound(relaxation, np.full(len(y), value)) == -np.inf
