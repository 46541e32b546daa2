"""Costs of any degree, and curves that are convex only between their units' limits."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

import distopf
from distopf import InputError, read_case
from tests.support import FAULTS, PLAIN, is_verified, pypower_opf, random_grid, tables

CUBIC = FAULTS / "cubic_cost.m"


def priced(case, *rows):
    """Each row is a model and its data."""
    cost = np.zeros((len(rows), 4 + max(map(len, rows))))
    for own, (model, *data) in zip(cost, rows, strict=True):
        own[: 4 + len(data)] = model, 0, 0, len(data) // (3 - model), *data
    return case | {"gencost": cost}


@pytest.mark.parametrize("most", [250, 9999, np.inf])
@pytest.mark.parametrize("options", [{}, {"method": "admm", "gap": 1e-4}, {"solver": "clarabel"}])
def test_cubic_costs_have_pypowers_optimum(most, options):
    case = tables(CUBIC)
    case["gen"][:, 8] = most
    result = distopf.solve(case, **options)
    assert (result.status, round(result.objective, 2)) == ("optimal", 4569.65)
    assert is_verified(case, result)


@pytest.mark.parametrize("seed", range(10))
def test_random_convex_polynomials(seed):
    case, rng = random_grid(seed), np.random.default_rng(seed)
    case["branch"][:, 5], case["branch"][:, 11:13] = 400, (-360, 360)
    case["gen"][:, 4] = -150

    def convex():
        root = Polynomial(rng.normal(size=rng.integers(2, 5)), domain=[0, 400])
        bend = 0.02 * (root**2).convert() * Polynomial([1, 0.002][: 1 + seed % 2])
        return bend.integ(2) + Polynomial([50, 20])

    costs = [convex() for _ in case["gen"]]
    case = priced(case, *((2, *own.coef[::-1]) for own in costs))
    result, expected = distopf.solve(case, gap=1e-5), pypower_opf(case, PLAIN)
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected["f"], rel=1e-6))
    assert is_verified(case, result)

    dc = distopf.solve(case, model="dc")
    assert dc.gap < 1e-7 and is_verified(case, dc)
    for unit, cost in zip(dc.generators.to_pylist(), costs, strict=True):
        price = dc.buses["lmp_p"][unit["bus"] - 1].as_py() + unit["mu_pmin"] - unit["mu_pmax"]
        assert price == pytest.approx(cost.deriv()(unit["pg_mw"]), rel=1e-5)


def test_reactive_power_and_dc_lines_may_have_them_too():
    quartic = 2, 1e-5, 0, 0, 0, 0
    case = priced(tables(CUBIC), (2, 14, 0), (2, 21, 0), quartic, quartic)
    case["dcline"] = np.array([[1, 4, 1, 0, 0, 0, 0, 1, 1, 0, 100, 0, 0, 0, 0, 0, 0]], float)
    case["dclinecost"] = np.array([[2, 0, 0, 4, 1e-4, 0, 0, 0]])
    result = distopf.solve(case)
    pg, qg = (result.generators[name].to_numpy() for name in ("pg_mw", "qg_mvar"))
    flow, prices = result.dc_lines["pf_mw"][0].as_py(), result.buses["lmp_p"].to_numpy()
    assert result.status == "optimal" and is_verified(case, result)
    assert result.objective == pytest.approx(pg @ [14, 21] + 1e-5 * (qg**4).sum() + 1e-4 * flow**3)
    assert prices[3] - prices[0] == pytest.approx(3e-4 * flow**2, rel=1e-4)


@pytest.mark.parametrize(
    ("cost", "limits", "fault"),
    [
        ((2, 1e-4, -0.015, 20, 0), (50, 250), None),  # it bends upwards from 50 MW on
        ((2, 1e-4, -0.015, 20, 0), (40, 250), "not convex at an output of 40"),
        ((2, -1e-5, 0.03, 20, 0), (0, 1000), None),
        ((2, -1e-5, 0.03, 20, 0), (0, np.inf), "not convex"),
        ((2, 1e-8, -4e-6, 5e-4, 20, 0), (0, 250), "not convex at an output of 100"),
        ((2, -0.01, 20, 0), (70, 70), None),
        ((2, *[1e-30] * 22), (0, 1), "degree above the limit of 20"),
        ((1, 0, 0, 20, 900, 100, 2100, 200, 4600), (20, 250), None),
        ((1, 0, 0, 20, 900, 100, 2100, 200, 4600), (19, 250), "not convex"),
    ],
)
def test_convexity_counts_between_the_limits(cost, limits, fault):
    case = priced(tables(CUBIC), (2, 14, 0), cost)
    case["gen"][1, [9, 8]] = limits
    if fault:
        with pytest.raises(InputError, match=rf"generator 2\) .*{fault}"):
            read_case(case)
        return
    result = distopf.solve(case)
    (first, second), (model, *data) = result.generators["pg_mw"].to_pylist(), cost
    own = np.polyval(data, second) if model == 2 else np.interp(second, data[::2], data[1::2])
    assert (result.status, result.objective) == ("optimal", pytest.approx(14 * first + own))


def test_a_curve_of_one_point_is_a_constant():
    assert round(distopf.solve(FAULTS / "one_point_curve.m").objective, 2) == 4093.77
    result = distopf.solve(priced(tables(CUBIC), (2, 14, 0), (1, 80, 500)))
    assert result.objective == pytest.approx(500, abs=1e-3) and "one point" in result.notes[0]
