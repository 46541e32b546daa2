"""Open limits on outputs: the bound holds, or the case is refused by name."""

import numpy as np
import pytest

import distopf
from tests.support import FAULTS, is_verified, tables

P, Q = (9, 8), (4, 3)  # the columns of the lower and the upper limit


def test_a_priced_open_q_beside_a_dc_terminal():
    result = distopf.solve(FAULTS / "open_q_beside_dc_line.m")
    assert (result.objective, result.lower_bound) == pytest.approx((-5936.13, -5936.13), abs=0.01)
    assert result.status == "optimal" and is_verified(FAULTS / "open_q_beside_dc_line.m", result)


def case9_with_traders(costs, limits, columns):
    """More units at bus 1, with these cost rows and these limits on P or on Q."""
    case, count = tables("case9"), len(costs)
    gen = np.tile(case["gen"][0], (count, 1))
    gen[:, [*P, *Q]] = 0
    gen[:, columns] = limits
    rows = np.array([np.pad(np.array(row, float), (0, 10 - len(row))) for row in costs])
    own, free = np.pad(case["gencost"], [(0, 0), (0, 3)]), np.eye(1, 10) * 2
    blocks = [own, rows] if columns == P else [own, *[free] * (count + 3), rows]
    return case | {"gen": np.vstack([case["gen"], gen]), "gencost": np.vstack(blocks)}


def random_cost(rng):
    """Quadratic, or piecewise linear with end slopes at which no trade pays for ever."""
    if rng.random() < 0.5:
        return [2, 0, 0, 3, 10 ** rng.uniform(-4, -2), rng.uniform(0, 40), 0]
    power = np.sort(rng.uniform(-3e4, 3e4, 3))
    cost = np.cumsum([0, *np.diff(power) * [rng.uniform(0, 20), rng.uniform(20, 40)]])
    return [1, 0, 0, 3, *np.column_stack([power, cost]).ravel()]


@pytest.mark.parametrize(("columns", "model"), [(P, "ac"), (Q, "ac"), (P, "dc")])
@pytest.mark.parametrize("seed", range(8))
def test_open_limits_give_the_bound_of_wide_finite_ones(seed, columns, model):
    rng = np.random.default_rng(seed)
    costs = [random_cost(rng) for _ in range(3)]
    third = [[-np.inf, np.inf], [-30, 40], [5, np.inf]][seed % 3]
    limits = np.array([[-np.inf, 10], [-10, np.inf], third])
    found, finite = (
        distopf.solve(case9_with_traders(costs, own, columns), model=model)
        for own in (limits, np.clip(limits, -1e6, 1e6))
    )
    assert found.objective == pytest.approx(finite.objective, rel=1e-6)
    assert found.status == "optimal" and not found.stop_reason.count("Contradiction")
    assert found.lower_bound == pytest.approx(finite.objective, rel=1e-4)


@pytest.mark.parametrize(("columns", "model"), [(P, "ac"), (Q, "ac"), (P, "dc")])
@pytest.mark.parametrize("source", [[2, 0, 0, 2, 5, 0], [1, 0, 0, 3, 0, 0, 10, 10, 20, 70]])
def test_a_trade_that_pays_for_ever_is_refused(columns, model, source):
    case = case9_with_traders([[2, 0, 0, 2, 7, 0], source], [[-np.inf, 1], [0, np.inf]], columns)
    with pytest.raises(distopf.InputError, match=r"unbounded.*generator row 5.*generator row 4"):
        distopf.solve(case, model=model)
    assert distopf.solve(case, objective="loss").status == "optimal"


def test_a_trade_with_a_dc_terminal_is_refused_too():
    case = tables(FAULTS / "open_q_beside_dc_line.m")
    case["gencost"][3, 4] = 0
    with pytest.raises(distopf.InputError, match=r"unbounded.*DC line row 1.*generator row 2"):
        distopf.solve(case)


def test_a_capability_curve_closes_an_open_q():
    case = tables(FAULTS / "open_q_beside_dc_line.m")
    case["gencost"][3, 4] = 0
    case["gen"][1, 10:16] = 0, 250, -900, 150, -500, 100
    result = distopf.solve(case)
    case["gen"][1, 4] = -1000
    assert result.lower_bound == pytest.approx(distopf.solve(case).objective, rel=1e-6)


def test_one_unit_that_is_open_both_ways_leaves_a_dc_bound():
    case = tables("case14")
    case["gen"][0, P] = -np.inf, np.inf
    assert distopf.solve(case, model="dc").status == "optimal"


def test_dc_units_that_trade_across_unrated_branches():
    case = tables("case14")
    case["gen"][:2, P] = -np.inf, np.inf
    result = distopf.solve(case, model="dc")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert "generator row 1, generator row 2" in " ".join(result.notes)
    case["gencost"][:2, 4:6] = [0, 10], [0, 20]
    with pytest.raises(distopf.InputError, match=r"unbounded.*generator row 1, generator row 2"):
        distopf.solve(case, model="dc")
