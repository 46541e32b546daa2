"""Each DC solver, and their chain, against a linear program that is written here."""

import numpy as np
import pytest
from scipy.optimize import linprog

import distopf
from tests.days import FIVE, with_battery
from tests.support import FAULTS, is_verified, overloaded_case9, random_grid

SMALL_REACTANCES = FAULTS / "claims" / "dc_small_reactances.m"


def least_linear_cost(case):
    """In the outputs, the flows and the angles. None if nothing is feasible."""
    bus, gen, branch = (case[name] for name in ("bus", "gen", "branch"))
    n, m, at = len(bus), len(branch), np.eye(len(bus))
    ends = at[branch[:, 0].astype(int) - 1] - at[branch[:, 1].astype(int) - 1]
    reactance = branch[:, 3] * np.where(branch[:, 8], branch[:, 8], 1) / 100
    balance = np.hstack([at[gen[:, 0].astype(int) - 1].T, -ends.T, np.zeros((n, n))])
    ohm = np.hstack([np.zeros((m, len(gen))), -np.diag(reactance), ends])
    angle = np.hstack([np.zeros((m, len(gen) + m)), ends])
    found = linprog(
        np.concatenate([case["gencost"][:, 5], np.zeros(m + n)]),
        np.vstack([angle, -angle]),
        np.radians([*branch[:, 12], *-branch[:, 11]]),
        np.vstack([balance, ohm]),
        [*bus[:, 2], *np.radians(branch[:, 9])],
        [*gen[:, [9, 8]], *np.outer(branch[:, 5], [-1, 1]), (0, 0), *[(None, None)] * (n - 1)],
    )
    return found.fun + case["gencost"][:, 6].sum() if found.status == 0 else None


def stiff_grid(seed):
    """Its costs are linear, and its reactances span six orders of size."""
    case, rng = random_grid(seed, buses=12), np.random.default_rng(seed)
    branch = case["branch"]
    is_stiff = rng.random(len(branch)) < 0.4
    branch[is_stiff, 2:4] *= 10 ** rng.uniform(-6, -2, (is_stiff.sum(), 1))
    branch[is_stiff, 9], branch[:, 5], case["gencost"][:, 4] = 0, 1.5 * branch[:, 5], 0
    return case


@pytest.mark.parametrize("solver", ["native", "highs"])
def test_small_reactances_do_not_defeat_a_linear_program(solver):
    result = distopf.solve(SMALL_REACTANCES, model="dc", solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(21650.68, abs=0.01))
    assert result.method == "highs" and is_verified(SMALL_REACTANCES, result)


@pytest.mark.parametrize("solver", ["native", "highs"])
@pytest.mark.parametrize("seed", range(12))
def test_stiff_grids_are_solved_or_proved_infeasible(seed, solver):
    case = stiff_grid(seed)
    result, cost = distopf.solve(case, model="dc", solver=solver), least_linear_cost(case)
    assert result.status == ("infeasible" if cost is None else "optimal")
    assert result.objective == (cost and pytest.approx(cost, rel=1e-6))
    assert is_verified(case, result)


@pytest.mark.parametrize("solver", ["osqp", "clarabel", "HiGHS"])
def test_the_solver_that_is_asked_for_runs(solver):
    result = distopf.solve("case9", model="dc", solver=solver)
    assert (result.method, result.status) == (solver.lower(), "optimal")
    assert result.objective == pytest.approx(5216.03, abs=0.01)
    assert result.buses["lmp_p"].to_numpy() == pytest.approx(24.044, abs=0.01)
    assert distopf.solve(overloaded_case9(), model="dc", solver=solver).status == "infeasible"


def test_highs_schedules_storage_as_clarabel_does():
    case, day = with_battery(), {"periods": FIVE, "ramp": 0.2, "model": "dc"}
    ours, theirs = (distopf.solve(case, solver=name, **day) for name in ("highs", "clarabel"))
    assert ours.objective == pytest.approx(theirs.objective) and is_verified(case, ours)
