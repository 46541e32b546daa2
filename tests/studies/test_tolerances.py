"""No single unit or segment widens a tolerance, and so none makes a bound or a status false."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distopf
from distopf import InputError, read_case
from tests.secure import PJM
from tests.support import FAULTS, PLAIN, is_verified, pypower_opf, random_grid, tables

FILES = FAULTS / "claims"


def with_curve(points, most=250):
    """For generator 2, which would run at about 10 MW if it cost 21 $/MWh."""
    case = tables(FILES / "plain.m")
    case["gencost"] = np.pad(case["gencost"], [(0, 0), (0, 2 * len(points))])
    case["gencost"][1, : 4 + 2 * len(points)] = 1, 0, 0, len(points), *np.ravel(points)
    case["gen"][1, 8] = most
    return case


def cheapest_of_the_segments(case, points):
    """PYPOWER, once for each."""
    costs = []
    for (start, low), (end, high) in pairwise(points):
        on_it = tables(FILES / "plain.m")
        slope = (high - low) / (end - start)
        on_it["gencost"][1, 4:] = 0, slope, low - slope * start
        on_it["gen"][1, [9, 8]] = start, min(end, case["gen"][1, 8])
        if start < case["gen"][1, 8] and slope < 1e3:
            costs.append(pypower_opf(on_it, PLAIN)["f"])
    return min(costs)


def with_idle_unit(case, cost):
    case = case | {name: np.vstack([case[name], case[name][0]]) for name in ("gen", "gencost")}
    case["gencost"] = np.pad(case["gencost"], [(0, 0), (0, 3)])
    case["gen"][-1, 9], case["gencost"][-1, : len(cost)] = 0, cost
    return case


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_steep_segment_hides_no_curve_that_is_not_convex(model):
    with pytest.raises(InputError, match=r"steep_segment.m.* row 2.* not convex"):
        distopf.solve(FILES / "steep_segment.m", model=model)


@pytest.mark.parametrize(
    ("points", "most"),
    [
        ([(0, 0), (40, 1200), (240, 3200), (250, 1e10)], 200),
        ([(0, 0), (40, 1200), (240, 3200), (1e9, 1e11)], 250),
        ([(-1, 1e9), (0, 0), (40, 1200), (250, 3300)], 250),
        ([(0, 1e9), (40, 1e9 + 1200), (250, 1e9 + 3300)], 250),
        ([(0, 0), (40, 1.2e-5), (250, 3.3e-5)], 250),
    ],
    ids=["past the limit", "long", "first", "a large constant", "tiny costs"],
)
def test_nor_does_anything_else_that_is_large(points, most):
    with pytest.raises(InputError, match="not convex"):
        read_case(with_curve(points, most))


@pytest.mark.parametrize(
    ("points", "most"),
    [
        ([(0, 0), (40, 400), (240, 6400), (250, 1e7)], 250),
        ([(0, 0), (40, 400), (100, 2200), (250, 2300)], 100),
    ],
    ids=["steep", "bent past the limit"],
)
def test_a_curve_that_is_convex_within_the_limits_is_solved(points, most):
    case = with_curve(points, most)
    result, best = distopf.solve(case), cheapest_of_the_segments(case, points)
    assert result.objective == pytest.approx(best, abs=0.02) and result.status == "optimal"
    assert result.lower_bound <= best + 0.02 and is_verified(case, result)


def test_a_cost_of_degree_20_has_its_optimum_and_a_bound_that_tells_something():
    dc, ac = (distopf.solve(FILES / "degree_20.m", model=model) for model in ("dc", "ac"))
    assert (dc.objective, ac.objective) == pytest.approx((5861.62, 5937.86), abs=0.01)
    assert dc.status == "optimal" and max(dc.absolute_tolerance, ac.absolute_tolerance) <= 0.01
    assert ac.lower_bound is None or 0 <= ac.lower_bound <= ac.objective
    assert is_verified(FILES / "degree_20.m", dc) and is_verified(FILES / "degree_20.m", ac)


@pytest.mark.parametrize(
    "cost",
    [
        [2, 0, 0, 3, 0, 1e8, 0],
        [2, 0, 0, 3, 1e7, 100, 0],
        [2, 0, 0, 5, 1e3, 0, 0, 100, 0],
        [1, 0, 0, 3, 0, 0, 1, 100, 40, 1e10],
    ],
    ids=["linear", "quadratic", "quartic", "piecewise"],
)
def test_a_dear_unit_that_is_idle_makes_no_gap_pass_for_optimal(cost):
    case = with_idle_unit(tables(PJM), cost)
    result = distopf.solve(case)
    assert result.status == "feasible" and result.absolute_tolerance < 0.002
    at_100 = with_idle_unit(tables(PJM), [2, 0, 0, 3, 0, 100, 0])  # its reactive power helps
    assert result.objective == pytest.approx(pypower_opf(at_100)["f"], abs=0.02)
    assert 17500 < result.lower_bound < 17540 and is_verified(case, result)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(4, 12), st.sampled_from(["ac", "dc"]))
def test_a_dear_unit_changes_neither_a_status_nor_a_cost_without_cause(seed, digits, model):
    case = random_grid(seed)
    dear = with_idle_unit(case, [2, 0, 0, 2, 10.0**digits, 0, 0])
    dear["gen"][-1, [3, 4]] = 0  # so that it is of no use at all, if the other units suffice
    plain, result = (distopf.solve(own, model=model) for own in (case, dear))
    assert result.absolute_tolerance <= 0.01 and is_verified(dear, result)
    if plain.objective is not None:
        assert result.status != "infeasible"
        assert result.lower_bound is None or result.lower_bound <= plain.objective + 0.01
        assert result.objective is None or result.objective >= plain.lower_bound - 0.01
        assert result.status != "optimal" or result.objective <= plain.objective * (1 + 2e-4)
