"""Periods and ramps, against published costs, separate solves and a model of the tests' own."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies

import distopf
from distopf import InputError
from distopf.pipeline import bag_choice, steps
from distopf.recent import RecentResults
from tests.days import FIVE, by_period, ipopt_day, ipopt_for, random_day, scaled, with_battery
from tests.grids import rich_grid
from tests.support import cli, is_verified, tables

PJM = "pglib_opf_case5_pjm"
RAMP_30 = 18


def changes_of(result):
    return result.diagnosis["changes"]


def spans(case):
    return case["gen"][:, 8] - case["gen"][:, 9]


# The first two are from the tests of ExaModelsPower. The bounds are a prototype's.
@pytest.mark.parametrize(
    ("case", "periods", "ramp", "cost", "bound"),
    [
        ("pglib_opf_case3_lmbd", FIVE, 0.1, 25384.37, 25384.18),
        (PJM, FIVE, 0.1, 78491.04, 78371.60),
        ("pglib_opf_case14_ieee", "example_day", 0.15, 42998.38, 42998.36),
        ("pglib_opf_case24_ieee_rts", "example_day", 0.2, 1261237.25, 1256303.14),
        ("pglib_opf_case118_ieee", "example_day", 0.1, 1877567.33, 1877387.91),
    ],
)
def test_reference_costs_and_bounds(case, periods, ramp, cost, bound):
    result = distopf.solve(case, periods=periods, ramp=ramp)
    assert result.objective == pytest.approx(cost, rel=1e-6)
    assert bound * (1 - 1e-6) <= result.lower_bound <= result.objective
    assert is_verified(case, result)


@given(strategies.integers(0, 10**6))
@settings(max_examples=20)
def test_random_days_against_the_tests_own_model(seed):
    case, options = random_day(seed)
    result, other = distopf.solve(case, **options), ipopt_for(case, **options)
    assert is_verified(case, result)
    if other is not None and other.waste < 1e-6:
        assert result.lower_bound <= other.cost * (1 + 1e-7)
        assert result.objective <= other.cost * (1 + 1e-6)
    if other is not None and result.objective is not None:
        assert result.objective >= other.cost * (1 - 1e-6)


@pytest.mark.parametrize("hours", [1, 0.25])
def test_the_schedule_and_its_prices_are_those_of_the_tests_own_model(hours):
    case = with_battery("pglib_opf_case24_ieee_rts", at_3=90)
    options = {"periods": [0.7, 0.8, 0.93, 1, 0.85], "ramp": 0.25 / hours, "period_hours": hours}
    result, other = distopf.solve(case, **options), ipopt_for(case, **options)
    assert result.objective == pytest.approx(other.cost, rel=1e-7)
    assert by_period(result, "generators", "pg_mw") == pytest.approx(other.pg_mw, abs=0.02)
    assert by_period(result, "buses", "lmp_p") == pytest.approx(other.prices, abs=1e-3)
    assert by_period(result, "storage", "energy_mwh") == pytest.approx(other.energy_mwh, abs=1e-3)
    assert sum(result.periods["cost"].to_pylist()) == pytest.approx(result.objective)


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_the_price_of_a_ramp_is_the_saving_from_easing_it(model):
    def solved(ramp):
        return distopf.solve(PJM, periods=FIVE, ramp=ramp, period_hours=2, model=model)

    result, step = solved(0.05), 1e-4
    prices = sum(by_period(result, "generators", f"mu_ramp_{way}") for way in ("up", "down"))
    saving = solved(0.05 - step).objective - solved(0.05 + step).objective
    assert saving == pytest.approx(2 * step * 2 * 2 * (prices @ spans(tables(PJM))).sum(), rel=1e-2)
    assert saving > 1 and any("ramp" in own for own in result.binding_limits["limit"].to_pylist())


@pytest.mark.parametrize("seed", range(8))
def test_without_links_it_is_the_sum_of_the_separate_solves(seed):
    (case, options), scales = rich_grid(seed), [0.6, 0.5, 0.7]
    options = {"model": "dc"} if seed % 4 == 3 else options
    apart = [distopf.solve(state, **options) for state in scaled(case, scales)]
    whole = distopf.solve(case, periods=scales, period_hours=2, **options)
    if any(own.objective is None for own in apart):
        assert whole.objective is None
        return
    for name in ("objective", "lower_bound"):
        summed = 2 * sum(getattr(own, name) for own in apart)
        assert getattr(whole, name) == pytest.approx(summed, rel=2e-5, abs=1e-3)
    assert is_verified(case, whole)


def test_one_period_is_the_case_itself():
    single, whole = distopf.solve(PJM), distopf.solve(PJM, periods=[1], ramp=0)
    assert (whole.objective, whole.lower_bound) == (single.objective, single.lower_bound)
    assert "period" in whole.buses.column_names and "period" not in single.buses.column_names


def test_tables_have_the_cases_rows_in_each_period():
    case = distopf.read_case(PJM).changed("generators", 2, in_service=False)
    result = distopf.solve(case, periods={"time": ["late", "early"], "load_scale": [0.9, 0.5]})
    for name, count in (("buses", 5), ("generators", 5), ("branches", 6)):
        assert getattr(result, name)["period"].to_pylist() == [1] * count + [2] * count
    assert result.buses["bus"].to_pylist() == [1, 2, 3, 4, 5] * 2
    assert result.periods["label"].to_pylist() == ["late", "early"]
    assert result.periods["load_mw"].to_pylist() == pytest.approx([900, 500])
    assert by_period(result, "generators", "pg_mw")[:, 1].tolist() == [0, 0]


def test_without_the_setting_a_ramp_is_twice_ramp_30():
    case = tables(PJM)
    case["gen"][:, RAMP_30] = 0, 0, 20, 0, 5
    most = 0.5 * np.where(case["gen"][:, RAMP_30], 2 * case["gen"][:, RAMP_30], np.inf)
    result = distopf.solve(case, periods=FIVE, period_hours=0.5)
    assert result.objective == pytest.approx(ipopt_day(scaled(case, FIVE), most, 0.5).cost)
    assert result.horizon["ramp_limited"] == 2
    unlimited = distopf.solve(case, periods=FIVE, period_hours=0.5, ramp=2).objective
    assert unlimited == pytest.approx(ipopt_day(scaled(case, FIVE), hours=0.5).cost)
    assert unlimited < result.objective - 10


def test_limits_change_by_period_and_ramps_keep_to_the_cases_own():
    case, wind = tables(PJM), [500, 420, 600]
    states = scaled(case, [0.9] * 3)
    for state, most in zip(states, wind, strict=True):
        state["gen"][4, 8], state["gen"][3, 9] = most, most / 10
    rows = [
        row | {"hour": hour}
        for hour, most in enumerate(wind)
        for row in (
            {"load_scale": 0.9},
            {"generator": 5, "pmax_mw": most},
            {"bus": 4, "pmin_mw": most / 10},
        )
    ]
    result = distopf.solve(case, periods=rows, ramp=0.05)
    assert result.objective == pytest.approx(ipopt_day(states, 0.05 * spans(case)).cost)
    assert is_verified(case, result)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton", "clusters": 2},
        {"method": "newton", "clusters": 5},
        {"method": "newton", "clusters": 12},
        {"method": "admm", "clusters": 5},
        {"method": "admm", "clusters": 7},
        {"solver": "clarabel"},
    ],
    ids=str,
)
def test_every_method_finds_the_same_schedule(options):
    case = with_battery()
    result = distopf.solve(case, periods=FIVE, ramp=0.1, **options)
    assert result.objective == pytest.approx(ipopt_for(case, FIVE, ramp=0.1).cost, rel=1e-6)
    assert 0 <= result.gap < 3e-3 and is_verified(case, result)
    bags = result.bag_table.group_by("cluster").aggregate([("period", "count_distinct")])
    if options.get("clusters", 0) >= len(FIVE):
        assert set(bags["period_count_distinct"].to_pylist()) == {1}


def test_the_grid_is_decomposed_once(monkeypatch):
    sizes, eliminate = [], bag_choice.eliminate

    def noted(adjacency, *more):
        sizes.append(adjacency.shape[0])
        return eliminate(adjacency, *more)

    monkeypatch.setattr(bag_choice, "eliminate", noted)
    monkeypatch.setattr(bag_choice, "_RECENT_BAGS", RecentResults())
    result = distopf.solve("pglib_opf_case14_ieee", periods=FIVE, bound_only=True)
    assert (sizes, result.bags) == ([14], 5 * 12)


def test_the_search_closes_a_days_gap():
    result = distopf.solve(PJM, periods=FIVE, ramp=0.1, gap=1e-4)
    assert (result.status, round(result.objective, 2)) == ("optimal", 78491.04)
    assert str(distopf.verify(PJM, result)).endswith("The result is verified.")


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_a_rise_that_no_ramp_can_follow_is_proved_infeasible(tmp_path, capsys, model):
    (tmp_path / "day.csv").write_text("time,load_scale\n6:00,0.5\n7:00,0.52\n8:00,1\n9:00,1\n")
    options = ("--periods", tmp_path / "day.csv", "--ramp", 0.05, "--model", model)
    code, out, _ = cli(capsys, "solve", "case9", *options, "--out", tmp_path / "out")
    result = distopf.read_result(tmp_path / "out")
    assert (code, result.status, result.objective) == (3, "infeasible", None)
    assert is_verified("case9", result)
    assert {(own["quantity"], own["period"]) for own in changes_of(result)} == {("ramp limit", 3)}
    assert "ramp limit of generator row" in out and "in period 3 '08:00'" in out
    if model == "dc":  # without losses, the eased ramps add up to the rise in load
        extra = sum(own["after"] - own["before"] for own in changes_of(result))
        assert extra == pytest.approx(0.48 * 315 - 0.05 * (240 + 290 + 260), abs=1e-3)
        assert "--soft-limits" not in out


@pytest.mark.parametrize(("ramp", "model"), [(None, "ac"), (1, "ac"), (1, "dc")])
def test_an_overloaded_period_is_named(ramp, model):
    result = distopf.solve("case9", periods=[1, 4, 1], ramp=ramp, model=model)
    assert (result.status, {own["period"] for own in changes_of(result)}) == (
        "infeasible",
        {2},
    )


@pytest.mark.parametrize(
    ("seed", "status"), [(79, "infeasible"), (81, "infeasible"), (233, "feasible")]
)
def test_a_day_that_no_polish_settles_is_settled_by_the_search(monkeypatch, seed, status):
    """The relaxation wastes power in storage, or in the grid. The last has a remote dispatch."""
    first_search = 300.0 if status == "infeasible" else 0.0  # only the second one polishes
    monkeypatch.setattr(steps, "_LEAST_REFUTING_SECONDS", first_search)
    case, day = random_day(seed)
    result = distopf.solve(case, gap=0.9, time_limit=300, **day)
    assert result.status.replace("optimal", "feasible") == status and is_verified(case, result)
    assert (result.diagnosis is None) == (status == "feasible")


def test_a_fall_that_the_relaxation_meets_by_waste_is_refuted_by_cuts():
    case, options = "pglib_opf_case14_ieee", {"periods": [1, 0.8], "ramp": 0.05}
    assert distopf.solve(case, bound_only=True, **options).status != "infeasible"
    result = distopf.solve(case, **options)
    assert (result.status, changes_of(result)[0]["quantity"]) == (
        "infeasible",
        "ramp limit",
    )
    assert "none is feasible" in str(distopf.verify(case, result)) and is_verified(case, result)


def test_a_feasible_day_with_a_weak_relaxation_is_not_searched():
    case, options = rich_grid(5)
    result = distopf.solve(case, periods=[0.6, 0.5, 0.7], **options)
    assert result.noa["max_violation"] > 0.01 and "tightening" not in result.seconds


def test_soft_limits_give_the_schedule_that_needs_the_least_change():
    result = distopf.solve("case9", periods=[0.5, 1], ramp=0.05, soft_limits=True)
    moved = np.diff(by_period(result, "generators", "pg_mw"), axis=0)[0]
    for change in changes_of(result):
        assert change["after"] == pytest.approx(moved[change["row"] - 1])
    assert result.status == "infeasible" and changes_of(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ramp": 0.1}, "need periods"),
        ({"periods": FIVE, "ramp": -1}, "ramp must be a number of at least 0"),
        ({"periods": FIVE, "period_hours": 0}, "period_hours must be a number above 0"),
        ({"periods": FIVE, "period_range": "4:6"}, "has 5 periods, but period_range is 4:6"),
        ({"periods": FIVE, "period_range": "3:2"}, "a first and a last period"),
        ({"periods": 24}, "must be a path, or a table"),
        ({"periods": [1] * 10_001}, "past the limit of 10,000"),
    ],
)
def test_settings_that_make_no_schedule(options, message):
    with pytest.raises(InputError, match=message):
        distopf.solve("case9", **options)


def test_a_batch_solves_the_day_for_each_scenario(tmp_path):
    (tmp_path / "weeks.csv").write_text("scenario,load_scale\nusual,1\nholiday,0.8\n")
    batch = distopf.solve_many(["case9"], scenarios=tmp_path / "weeks.csv", periods=FIVE, ramp=0.2)
    costs = [ipopt_for(tables("case9"), np.multiply(FIVE, own), ramp=0.2).cost for own in (1, 0.8)]
    assert batch.outcomes["objective"].to_pylist() == pytest.approx(costs)
