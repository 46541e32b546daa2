"""Storage, against PowerModels' published costs and a model of the tests' own."""

import numpy as np
import pytest

import distopf
from distopf.experiments.tiling import tiled
from tests.days import FIVE, best_of_all_directions, by_period, ipopt_for, scaled, with_battery
from tests.support import is_verified, tables


@pytest.mark.parametrize(("periods", "published"), [(None, 17039.7), ([1] * 4, 70435.5)])
def test_the_storage_case_of_powermodels(data, periods, published):
    case = data / "cases/powermodels/case5_strg.m"
    result = distopf.solve(case, periods=periods, gap=1e-5)
    assert result.objective == pytest.approx(published, abs=1.01)  # its own tests allow 1
    assert result.objective == pytest.approx(ipopt_for(tables(case), periods or [1]).cost, rel=1e-7)
    assert result.status == "optimal" and is_verified(case, result)


@pytest.mark.parametrize("final", ["free", "initial"])
def test_the_table_keeps_the_energy_balance(final):
    case, options = with_battery(), {"period_hours": 0.5, "storage_final": final}
    result = distopf.solve(case, periods=[0.4, 1, 0.5, 1.1], **options)
    charge, discharge, energy = (
        by_period(result, "storage", name)[:, 0]
        for name in ("charge_mw", "discharge_mw", "energy_mwh")
    )
    assert energy == pytest.approx(20 + np.cumsum(0.5 * (0.8 * charge - discharge / 0.9)))
    assert charge.max() > 10 < discharge.max() and not (charge * discharge).any()
    assert energy[-1] == pytest.approx(20 * (final == "initial"), abs=1e-4)
    assert result.objective == pytest.approx(ipopt_for(case, [0.4, 1, 0.5, 1.1], **options).cost)


def test_a_single_period_has_storage_too(tmp_path):
    case = with_battery()
    result = distopf.solve(case, period_hours=2, out=tmp_path)
    assert result.objective == pytest.approx(ipopt_for(case, [1], period_hours=2).cost / 2)
    assert result.storage["discharge_mw"].to_pylist() == pytest.approx([20 * 0.9 / 2], abs=1e-4)
    assert distopf.solve(tmp_path / "solved.m").objective == pytest.approx(result.objective)
    assert distopf.verify(case, tmp_path)


def paid_to_waste():
    """A full battery, where power has a price below zero."""
    case = with_battery("pglib_opf_case14_ieee", at_3=100, at_12=0)
    case["gencost"][0, 5] = -20
    return case


def test_no_unit_charges_and_discharges_at_once_even_if_that_pays():
    case, scales = paid_to_waste(), [0.7, 0.8, 0.6]
    result, wasteful = distopf.solve(case, periods=scales), ipopt_for(case, scales)
    best = best_of_all_directions(scaled(case, scales))
    assert wasteful.waste > 0.1 and wasteful.cost < best.cost - 100
    assert result.lower_bound <= best.cost <= result.objective + 1e-2
    assert by_period(result, "storage", "energy_mwh").max() <= 100 + 1e-4
    assert is_verified(case, result)


def test_the_search_splits_on_the_direction():
    case = paid_to_waste()
    plain, result = distopf.solve(case), distopf.solve(case, gap=1e-2)
    assert plain.gap > 1e-2 and result.status == "optimal" and is_verified(case, result)
    assert result.lower_bound <= best_of_all_directions([case]).cost <= result.objective + 1e-2


def test_the_dc_model_holds_storage_to_one_direction_too():
    result = distopf.solve(paid_to_waste(), model="dc")
    assert result.storage["p_mw"].to_pylist() == pytest.approx([0], abs=1e-4)
    assert result.objective == pytest.approx(-20 * 259) and is_verified(paid_to_waste(), result)


@pytest.mark.parametrize(
    ("column", "price", "changes"),
    [
        ("energy_rating_mwh", "mu_energy_max", {"energy_rating_mwh": 25}),
        ("charge_rating_mw", "mu_charge", {"charge_rating_mw": 10}),
        ("discharge_rating_mw", "mu_discharge", {"discharge_rating_mw": 10}),
        ("thermal_rating_mva", "mu_rating", {"thermal_rating_mva": 15}),
        ("current_rating_mva", "mu_current", {"current_rating_mva": 15}),
        ("qmax_mvar", "mu_qmax", {"qmin_mvar": -5, "qmax_mvar": -4, "bus": 5, "r_pu": 0.5}),
        ("energy_mwh", "lmp_energy", {"energy_mwh": 10}),
    ],
)
def test_a_price_is_the_saving_from_easing_its_limit(column, price, changes):
    case, hours = distopf.read_case(with_battery()).changed("storage", 1, **changes), 0.5

    def solved(step):
        eased = case.changed("storage", 1, **{column: lambda old: old + step})
        return distopf.solve(eased, periods=[0.4, 1], period_hours=hours)

    prices = by_period(solved(0), "storage", price)[:, 0]
    expected = {"lmp_energy": prices[0], "mu_energy_max": prices.sum()}.get(
        price, hours * prices.sum()
    )
    saving = (solved(-0.05).objective - solved(0.05).objective) / 0.1
    assert saving == pytest.approx(expected, rel=1e-2) and saving > 0.01


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_energy_that_is_lacking_is_proved_so_and_named(model):
    case = distopf.read_case("case9").changed("generators", pmax_mw=100)
    ratings = {"energy_rating_mwh": 25, "charge_rating_mw": 50, "discharge_rating_mw": 50}
    case = case.added("storage", bus=5, name="Dam", energy_mwh=25, **ratings)
    assert distopf.solve(case, periods=[0.8, 1], model=model).objective is not None
    result = distopf.solve(case, periods=[0.8, 1, 1], model=model)
    assert result.status == "infeasible" and is_verified(case, result)
    first = result.diagnosis["changes"][0]
    assert "energy limit" in first["quantity"] and "storage row 1 'Dam'" in first["element"]
    assert f"in period {first['period']}" in first["element"]


def test_storage_behind_a_tie_with_a_tap():
    case = with_battery(at_0=6, at_13=0.05)
    case["bus"] = np.vstack([case["bus"], [6, 1, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.2, 0.8]])
    case["branch"] = np.vstack([case["branch"], [3, 6, 0, 0, 0, 0, 0, 0, 1.05, 0, 1, -30, 30]])
    result = distopf.solve(case, periods=FIVE, ramp=0.1)
    case["branch"][-1, 3] = 1e-5
    assert result.objective == pytest.approx(ipopt_for(case, FIVE, ramp=0.1).cost, rel=1e-6)
    assert 0 <= result.gap < 3e-3


def test_copies_of_a_grid_each_have_their_storage():
    case = distopf.read_case(with_battery())
    assert distopf.solve(tiled(case, 2)).storage["discharge_mw"].to_pylist() == pytest.approx(
        [18, 18], abs=1e-4
    )
