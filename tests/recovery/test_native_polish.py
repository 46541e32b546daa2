"""The engine's polish, against CasADi's derivatives and Ipopt's optima."""

import casadi
import numpy as np
import pytest

import distopf
from distopf.network.check import check
from distopf.network.prices import typical_price
from distopf.nonlinear.derivatives import Evaluator, by_casadi
from distopf.nonlinear.interior_point import InteriorPoint
from distopf.nonlinear.ipopt import expressions
from distopf.nonlinear.program import Outcome
from distopf.recovery.ac_model import ac_model, flat_point
from distopf.recovery.compiled_derivatives import KNOWN
from distopf.recovery.formulas import branch_end, squared
from distopf.recovery.polish import Polisher
from distopf.studies.posing import pose
from tests.days import with_battery
from tests.limits import with_random_limits
from tests.support import random_grid, tables


def with_a_tie():
    case = tables("pglib_opf_case14_ieee")
    case["branch"][6, 2:4] = 0
    return case


def with_a_quartic_cost():
    case = tables("case9")
    case["gencost"] = np.insert(case["gencost"], [4, 4], [1e-7, 1e-5], axis=1)
    case["gencost"][:, 3] = 5
    return case


PROBLEMS = {
    "plain": (lambda: "pglib_opf_case30_ieee", {}),
    "angles": (lambda: "pglib_opf_case14_ieee__sad", {}),
    "currents": (lambda: "pglib_opf_case30_ieee", {"flow_limit": "current"}),
    "real flows": (lambda: "pglib_opf_case30_ieee", {"flow_limit": "real"}),
    "segments": (lambda: "case30pwl", {}),
    "tie": (with_a_tie, {}),
    "quartic": (with_a_quartic_cost, {}),
    "storage": (with_battery, {"periods": [0.7, 1.0], "ramp": 0.5}),
    "limits": (lambda: with_random_limits(0), {"shed_price": 500}),
}


def posed(case, **settings):
    live = pose(distopf.read_case(case), distopf.Settings(**settings)).whole.live
    return live, ac_model(live, typical_price(live))


@pytest.mark.parametrize(("formula", "inputs", "given"), [(branch_end, 4, 5), (squared, 1, 0)])
def test_compiled_derivatives_are_casadis(formula, inputs, given):
    random = np.random.default_rng(0)
    x, parameters = random.uniform(0.5, 1.5, (inputs, 40)), random.normal(size=(given, 40))
    ours, theirs = KNOWN[formula], by_casadi(formula, inputs, given)
    for own, other in zip(ours.first(x, parameters), theirs.first(x, parameters), strict=True):
        assert own.ravel() == pytest.approx(other.ravel(), abs=1e-12)
    weights = random.normal(size=ours.first(x, parameters)[0].shape)
    assert ours.second(x, parameters, weights) == pytest.approx(
        theirs.second(x, parameters, weights), abs=1e-11
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_models_rows_and_slopes_are_those_that_ipopt_gets(name):
    case, settings = PROBLEMS[name]
    _, model = posed(case(), **settings)
    symbols, evaluator = expressions(model), Evaluator(model, KNOWN)
    x, cost, rows = (symbols[key] for key in "xfg")
    theirs = casadi.Function("f", [x], [rows, casadi.jacobian(rows, x), casadi.gradient(cost, x)])
    at = np.random.default_rng(1).uniform(0.9, 1.1, x.shape[0])
    values, jacobian, gradient = (each.full() for each in theirs(at))
    found = evaluator.at(at)
    assert found.rows == pytest.approx(values.ravel(), abs=1e-10)
    assert evaluator.linearise(at, found) == pytest.approx(gradient.ravel(), abs=1e-10)
    ours = np.zeros(jacobian.shape)
    ours[:, evaluator.sparsity.shared] = evaluator.jacobian.toarray()
    ours[evaluator.sparsity.private_row, evaluator.sparsity.private] = (
        evaluator.sparsity.private_coefficient
    )
    np.testing.assert_allclose(ours, jacobian, atol=1e-9)


def assert_same_optimum(live, model):
    theirs = Polisher(live, model, 300, near=False).polish(flat_point(live))
    ours = Polisher(live, model, 300, near=True).polish(theirs.point)
    assert (theirs.solver, ours.solver) == ("ipopt", "native")
    assert theirs.converged and ours.converged and check(live, ours.point).feasible
    assert live.cost(ours.point) == pytest.approx(live.cost(theirs.point), rel=1e-7)
    for family in ("p_balance", "q_balance"):
        assert ours.multipliers[family] == pytest.approx(theirs.multipliers[family], abs=1e-4)


@pytest.mark.parametrize("name", PROBLEMS)
def test_costs_and_prices_are_ipopts(name):
    case, settings = PROBLEMS[name]
    assert_same_optimum(*posed(case(), **settings))


@pytest.mark.parametrize("seed", [0, 1, 4, 6, 7, 9])  # the others have no dispatch
def test_costs_and_prices_are_ipopts_on_random_grids(seed):
    assert_same_optimum(*posed(random_grid(seed)))


def test_the_engine_claims_nothing_where_there_is_no_dispatch():
    case = tables("case9")
    case["bus"][:, 2] *= 4
    live, model = posed(case)
    found = Polisher(live, model, 100, near=True).polish(flat_point(live), may_fall_back=False)
    assert (found.converged, found.solver) == (False, "native")


def test_the_result_says_which_solver_ran(monkeypatch, tmp_path):
    usual = distopf.solve("pglib_opf_case30_ieee", out=tmp_path)
    assert usual.polish_solver == distopf.read_result(tmp_path).polish_solver == "native"
    assert not any("Ipopt" in note for note in usual.notes)

    monkeypatch.setattr(InteriorPoint, "solve", lambda _, x, *__: Outcome(x, False, "failed", 0))
    rescued = distopf.solve("pglib_opf_case30_ieee")
    assert (rescued.polish_solver, rescued.dispatch_source) == ("ipopt", "NOA's point")
    assert "The engine's polish did not converge from NOA's point, so Ipopt ran." in rescued.notes
    assert rescued.objective == pytest.approx(usual.objective, rel=1e-7)
