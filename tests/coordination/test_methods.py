from functools import cache
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distopf
from distopf.coordination.consensus import adaptation_rounds, approach
from tests.support import is_verified, overloaded_case9, tables

# PGLib's baseline costs.
COSTS = {
    "pglib_opf_case5_pjm": 1.7552e4,
    "pglib_opf_case24_ieee_rts__api": 1.6122e5,
    "pglib_opf_case57_ieee": 3.7589e4,
}
METHODS = [
    {"method": "admm"},
    {"method": "admm", "clusters": 3},
    {"method": "newton", "clusters": 3},
    {"method": "central"},
]


@cache
def reference(case, bags="chordal"):
    return distopf.solve(case, method="central", solver="clarabel", **bag_settings(bags))


def bag_settings(bags):
    return {"bags": bags, "bag_cap": 3 if bags == "small" else None}


@pytest.mark.parametrize("bags", ["chordal", "small", "star"])
@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("case", COSTS)
def test_every_method_agrees_with_the_cvxpy_model(case, options, bags):
    result, expected = distopf.solve(case, **bag_settings(bags), **options), reference(case, bags)
    assert result.lower_bound == pytest.approx(
        expected.lower_bound, rel=2e-4 if options["method"] == "admm" else 1e-6
    )
    assert result.objective == pytest.approx(COSTS[case], rel=5e-5)
    assert result.lower_bound <= result.objective
    assert (result.method, result.noa["rank_one_bags"]) == (options["method"], result.bags)
    assert result.clusters == options.get("clusters", 2 if options["method"] == "admm" else 1)
    assert is_verified(case, result)


def test_scs_through_cvxpy():
    result = distopf.solve("pglib_opf_case5_pjm", solver="SCS")
    assert result.lower_bound == pytest.approx(
        reference("pglib_opf_case5_pjm").lower_bound, rel=1e-5
    )


@given(st.sampled_from(list(COSTS)), st.integers(1, 40), st.integers(2, 5))
def test_the_bound_holds_wherever_admm_is_cut_off(case, rounds, clusters):
    result = distopf.solve(
        case, method="admm", clusters=clusters, admm_rounds=rounds, bound_only=True
    )
    assert result.status == "bound_only"
    assert result.lower_bound <= reference(case).lower_bound * (1 + 1e-6)


@pytest.mark.parametrize("clusters", [2, 8])
def test_admm_adapts_to_the_hard_case_and_stops_though_its_residuals_level_off(clusters):
    admm, exact = (
        distopf.solve("pglib_opf_case300_ieee", bound_only=True, **options)
        for options in ({"method": "admm", "clusters": clusters}, {"method": "central"})
    )
    assert admm.lower_bound == pytest.approx(exact.lower_bound, rel=1e-4)
    assert len(admm.iterations) < 200


@pytest.mark.parametrize("clusters", [2, 3, 7, 16])
def test_newton_gives_the_central_bound(clusters):
    central, split = (
        distopf.solve("pglib_opf_case300_ieee", bound_only=True, clusters=count)
        for count in (1, clusters)
    )
    assert (central.method, split.method) == ("central", "newton")
    assert split.lower_bound == pytest.approx(central.lower_bound, rel=1e-6)


@pytest.mark.parametrize("options", [*METHODS, {"solver": "clarabel"}], ids=str)
def test_every_method_proves_infeasibility(options):
    result = distopf.solve(overloaded_case9(), **options)
    assert (result.status, result.objective, result.lower_bound) == ("infeasible", None, None)
    assert is_verified(overloaded_case9(), result)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_islands_joined_only_by_a_dc_line(options):
    case = tables("case9")
    other = {name: case[name].copy() for name in ("bus", "gen", "branch", "gencost")}
    other["bus"][:, 0] += 10
    other["gen"][:, 0] += 10
    other["branch"][:, :2] += 10
    other["gencost"][:, 5] += 10
    case |= {name: np.vstack([case[name], table]) for name, table in other.items()}
    apart = distopf.solve(case, **options)
    case["dcline"] = [[4, 14, 1, 0, 0, 0, 0, 1, 1, -30, 30, 0, 0, 0, 0, 1, 0.02]]
    joined = distopf.solve(case, **options)
    assert apart.objective == pytest.approx(
        5296.6865 + distopf.solve(tables("case9") | {"gencost": other["gencost"]}).objective
    )
    assert joined.dc_lines.select(["pf_mw", "pt_mw"]).to_pylist() == [
        pytest.approx({"pf_mw": 30, "pt_mw": 28.4})
    ]
    assert (joined.status, apart.status) == ("optimal", "optimal")
    assert joined.objective < apart.objective


def test_steps_move_towards_their_target_within_limits():
    moved = approach(np.ones(4), np.array([4, 1e9, 0, 1]), least=0.25, most=100)
    assert moved.tolist() == [2, 4, 0.5, 1]
    intervals = np.diff(list(islice(adaptation_rounds(), 100)))
    assert (np.diff(intervals) >= 0).all() and intervals[-1] > 100 * intervals[0]
