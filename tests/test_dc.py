import pytest
from pypower.api import rundcopf

import distopf
from tests.support import QUIET, is_verified, overloaded_case9, tables


@pytest.mark.parametrize(
    ("case", "cost"), [("case9", 5216.03), ("case118", 125947.88), ("case300", 706292.32)]
)
def test_matpowers_dc_costs(case, cost):
    result = distopf.solve(case, model="dc")
    assert (result.objective, result.lower_bound) == pytest.approx((cost, cost), abs=0.01)
    assert (result.model, result.method, result.status) == ("dc", "osqp", "optimal")
    assert result.stop_reason.startswith("DC approximation")
    assert is_verified(case, result)


def test_congestion_prices_with_a_phase_shifter_are_pypowers():
    case = tables("pglib_opf_case5_pjm")
    case["branch"][0, 8:10] = 1.05, 1
    ours, theirs = distopf.solve(case, model="dc"), rundcopf(case, QUIET)
    assert ours.objective == pytest.approx(theirs["f"])
    assert ours.buses["lmp_p"].to_numpy() == pytest.approx(theirs["bus"][:, 13], abs=1e-4)
    for column, index in (("pf_mw", 13), ("mu_sf", 17), ("mu_st", 18)):
        assert ours.branches[column].to_numpy() == pytest.approx(
            theirs["branch"][:, index], abs=1e-3
        )


def test_piecewise_costs_and_dc_lines():
    result = distopf.solve("case_RTS_GMLC", model="dc")
    assert result.status == "optimal"
    assert is_verified("case_RTS_GMLC", result)


def test_the_polish_grids(data):
    for path in sorted((data / "cases/polish-5.1").glob("*.m")):
        result = distopf.solve(path, model="dc")
        assert result.status == "optimal", path
        assert result.max_violation <= 1e-6


def test_infeasibility_is_proved():
    result = distopf.solve(overloaded_case9(), model="dc")
    assert result.status == "infeasible"
    assert is_verified(overloaded_case9(), result)


def test_a_branch_without_reactance_is_refused():
    case = tables("case9")
    case["branch"][1, 3] = 0
    with pytest.raises(distopf.InputError, match="needs a reactance on branch rows 2"):
        distopf.solve(case, model="dc")
