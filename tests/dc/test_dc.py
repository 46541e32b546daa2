import os
import subprocess

import numpy as np
import osqp
import pytest
from pypower.api import rundcopf

import distopf
from distopf.dc import first_order, interior_point
from distopf.dc.certificate import DcCertifier, power_flow_extents
from distopf.dc.interior_point import solve_by_clarabel
from distopf.dc.model import DcProgram
from distopf.runtime.journal import Journal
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


@pytest.mark.parametrize("name", ["case9", "pglib_opf_case5_pjm", "pglib_opf_case30_ieee"])
def test_the_changes_that_are_named_let_pypower_solve_the_case(name):
    case = tables(name)
    case["bus"][:, 2] *= 3
    result = distopf.solve(case, model="dc")
    assert result.status == "infeasible" and not rundcopf(case, QUIET)["success"]
    places = {"real load": ("bus", 2), "upper P limit": ("gen", 8), "rating": ("branch", 5)}
    for change in result.diagnosis["changes"]:
        table, column = places[change["quantity"]]
        room = 0.01 * np.sign(change["after"] - change["before"])  # PYPOWER needs an interior
        case[table][change["row"] - 1, column] = change["after"] + room
    assert rundcopf(case, QUIET)["success"]


def test_a_branch_without_reactance_is_refused():
    case = tables("case9")
    case["branch"][1, 3] = 0
    with pytest.raises(distopf.InputError, match="needs a reactance on branch rows 2"):
        distopf.solve(case, model="dc")


def dc_program(name, change=None):
    case = tables(name)
    if change:
        change(case)
    return DcProgram.of(distopf.read_case(case).energised()), case


def awkward(case):
    """No ratings, a series capacitor, a phase shifter and a turned reference."""
    case["branch"][:, 5:8] = 0
    case["branch"][1, 3] *= -3
    case["branch"][2, 8:10] = 1.05, 4
    case["bus"][:, 8] = 25


@pytest.mark.parametrize("change", [None, awkward])
@pytest.mark.parametrize("name", ["case9", "case30", "case300"])
def test_no_multipliers_prove_more_than_the_optimum(name, change):
    program, case = dc_program(name, change)
    optimum, rng = rundcopf(case, QUIET), np.random.default_rng(0)
    best, rows = solve_by_clarabel(program, Journal()).y, program.power_flow_rows
    proven_bound = DcCertifier(program).proven_bound
    assert optimum["success"] and proven_bound(best) == pytest.approx(optimum["f"])
    for scale in np.logspace(-9, 19, 200):
        noise, cancelling = scale * rng.normal(size=len(best)), np.zeros(len(best))
        cancelling[rows] = noise[rows]  # which the certificate's own correction takes away again
        for y in (noise, cancelling, best + noise, best + cancelling, scale * best):
            assert proven_bound(y) <= optimum["f"] * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_angles_and_flows_stay_within_their_extents(seed):
    rng = np.random.default_rng(seed)

    def change(case):
        branches = case["branch"]
        branches[:, 5:8] = 0
        branches[:, 3] *= rng.choice([1, -1], len(branches), p=[0.8, 0.2])
        branches[:, 9] = rng.normal(0, 20, len(branches)) * (rng.random(len(branches)) < 0.1)
        case["bus"][1, 1], case["bus"][:, 8] = 3, rng.normal(0, 30, len(case["bus"]))

    program, _ = dc_program("case14", change)
    rows, largest = program.power_flow_rows, program.network.generators.p_max
    matrix = program.A[rows].toarray()
    inverse = np.linalg.inv(matrix[:, : program.power_flow_size])
    swing = np.abs(inverse @ matrix[:, program.power_flow_size :]) @ largest
    assert (
        np.abs(inverse @ program.lower[rows]) + swing <= power_flow_extents(program, largest)
    ).all()


def test_a_case_on_which_osqp_creeps_ends_at_the_optimum_with_its_prices():
    case = tables("pglib_opf_case118_ieee__api")
    ours, theirs = distopf.solve(case, model="dc"), rundcopf(case, QUIET)
    assert (ours.objective, ours.lower_bound) == pytest.approx((234168.63, 234168.63), abs=0.01)
    assert ours.method == "clarabel" and "Clarabel takes over" in ours.notes[-1]
    assert ours.buses["lmp_p"].to_numpy() == pytest.approx(theirs["bus"][:, 13], abs=1e-3)


def test_prices_that_have_not_converged_are_left_out(monkeypatch):
    monkeypatch.setattr(interior_point, "_TOLERANCE", 1e-5)
    result = distopf.solve("pglib_opf_case118_ieee__api", model="dc", solver="clarabel")
    assert np.isnan(result.buses["lmp_p"].to_numpy()).all()
    assert "prices have not converged" in result.notes[-1]


def test_ctrl_c_inside_osqp_stops_the_run(monkeypatch):
    """OSQP, which is given a tolerance that it cannot reach, has its own handler meanwhile."""
    monkeypatch.setitem(first_order._OPTIONS, "max_iter", 10**7)
    monkeypatch.setitem(first_order._OPTIONS, "check_termination", 0)
    solve, senders = osqp.OSQP.solve, []

    def interrupted(*arguments, **options):
        senders.append(subprocess.Popen(["sh", "-c", f"sleep 0.3; kill -INT {os.getpid()}"]))
        return solve(*arguments, **options)

    monkeypatch.setattr(osqp.OSQP, "solve", interrupted)
    result = distopf.solve("pglib_opf_case118_ieee__api", model="dc")
    assert [sender.wait() for sender in senders] == [0]
    assert result.status == "no_solution" and "Stopped by Ctrl-C" in result.stop_reason
