"""A study in sections, on workers of their own, against the same study in one piece."""

import numpy as np
import pytest

import distopf
from distopf.periods import horizon
from distopf.recovery import blocks
from distopf.relaxation.certificate import proven_bound
from distopf.relaxation.section import Section
from distopf.results.result import tables_of
from distopf.studies.posing import pose
from distopf.studies.runs import divided
from distopf.studies.study import Study
from distopf.verification.by_states import saved_bags
from tests.days import FIVE, ipopt_for, random_day, with_battery
from tests.grids import rich_grid
from tests.limits import with_random_limits
from tests.support import is_verified, random_grid, tables
from tests.workers.many_hosts import ManyHosts

SCALES = [0.8, 0.9, 0.85, 0.7]
N_1 = {"contingencies": "branches", "skip_unsecurable": True, "emergency_rating": 1.2}


@pytest.fixture
def in_pieces(monkeypatch):
    """Returns a solve on three workers, with spans of one state and shares of a few buses."""

    def solve(case, **settings):
        monkeypatch.setattr(horizon, "_BUSES_PER_SPAN", 1)
        monkeypatch.setattr(blocks, "_BUSES_PER_SHARE", 2)
        with monkeypatch.context() as patch:
            ManyHosts(3).serve(patch)
            return distopf.solve(case, **settings)

    return solve


def rich_day(seed):
    case, settings = rich_grid(seed)
    return case, settings | {"periods": SCALES, "ramp": 0.3}


def steep_day(seed):
    """With a quartic cost, and a tie that is open in the second period."""
    case = random_grid(seed)
    case["gencost"] = np.pad(case["gencost"], [(0, 0), (0, 2)])
    case["gencost"][0, 3:] = 5, 1e-6, 0, 0.01, 20, 0
    case["branch"] = np.vstack([case["branch"], case["branch"][0]])
    case["branch"][-1, [2, 3, 4, 5, 8, 9]] = 0
    return case, {
        "periods": SCALES,
        "ramp": 0.3,
        "contingencies": {"branch": [len(case["branch"])]},
    }


def limited_day(seed):
    return with_random_limits(seed), {"periods": SCALES, "ramp": 0.2, "shed_price": 60}


def secure_day(seed):
    case, settings = random_day(seed)
    return case, settings | N_1 | {"contingencies": {"branch": [1, 2]}}


def preventive(seed):
    return random_grid(seed), N_1 | {"response": "preventive"}


@pytest.mark.parametrize(("seed", "clusters"), [(1, 3), (2, 2), (3, 9)])
@pytest.mark.parametrize(
    "draw", [random_day, rich_day, steep_day, limited_day, secure_day, preventive]
)
def test_sections_give_what_one_piece_does(in_pieces, draw, seed, clusters):
    case, settings = draw(seed)
    whole = distopf.solve(case, **settings)
    result = in_pieces(case, clusters=clusters, **settings)
    assert result.status == whole.status and is_verified(case, result)
    assert result.objective == (whole.objective and pytest.approx(whole.objective, rel=1e-6))
    assert result.lower_bound == (whole.lower_bound and pytest.approx(whole.lower_bound, rel=1e-5))
    ours, theirs = tables_of(result), tables_of(whole)
    assert {name: table.schema for name, table in ours.items()} == {
        name: table.schema for name, table in theirs.items()
    }
    if whole.objective is not None and not whole.security:
        for table, column in (("buses", "lmp_p"), ("generators", "pg_mw"), ("periods", "cost")):
            values = theirs[table][column].to_numpy()
            assert ours[table][column].to_numpy() == pytest.approx(values, rel=1e-3, abs=1e-2)
        assert ours["periods"]["period"] == theirs["periods"]["period"]
        assert ours["binding_limits"]["element"][0] == theirs["binding_limits"]["element"][0]


@pytest.mark.parametrize("clusters", [2, 5, 10])
def test_a_day_with_storage_in_shares_has_another_models_optimum_and_prices(in_pieces, clusters):
    case, day = with_battery(), {"periods": FIVE, "ramp": 0.1}
    result, theirs = in_pieces(case, clusters=clusters, **day), ipopt_for(case, **day)
    assert (result.polish_solver, result.objective) == ("native", pytest.approx(theirs.cost))
    assert result.buses["lmp_p"].to_numpy() == pytest.approx(theirs.prices.ravel(), abs=1e-3)
    energies = result.storage["energy_mwh"].to_numpy()
    assert energies == pytest.approx(theirs.energy_mwh.ravel(), abs=1e-2)


@pytest.mark.parametrize("clusters", [2, 7])
def test_one_grid_in_shares_has_the_published_optimum(in_pieces, clusters):
    case = "pglib_opf_case118_ieee"
    result = in_pieces(case, clusters=clusters)
    assert (result.polish_solver, round(result.objective, 2)) == ("native", 97213.61)
    prices = distopf.solve(case).buses["lmp_p"].to_numpy()
    assert result.buses["lmp_p"].to_numpy() == pytest.approx(prices, abs=1e-4)


@pytest.mark.parametrize("method", ["newton", "admm"])
def test_the_terms_add_up_to_the_whole_relaxations_bound(in_pieces, method):
    case, day = with_battery(), {"periods": FIVE, "ramp": 0.1}
    result = in_pieces(case, clusters=5, method=method, bound_only=True, **day)
    study = pose(distopf.read_case(case), distopf.Settings(**day))
    bags = saved_bags(study.whole.merged, result.bag_table, False)
    whole = Section(study.whole, bags, True, study.survey.scales)
    bound = proven_bound(whole.relaxation, whole.joined_rows(result._certificate["by_state"]))
    assert result.lower_bound == pytest.approx(bound, rel=1e-10)


def test_sections_prove_together_that_ramps_rule_out_a_day(in_pieces):
    case, day = tables("case9"), {"periods": [0.3, 0.3, 1.9, 1.9], "ramp": 0.01}
    result = in_pieces(case, clusters=4, bound_only=True, **day)
    assert result.status == "infeasible" and "by_state" in result._certificate
    assert is_verified(case, result)


@pytest.mark.parametrize(
    "settings", [{}, {"method": "admm"}, {"contingencies": {"branch": [7, 12]}, "redispatch": 0.5}]
)
def test_neither_the_driver_nor_verify_builds_all_states(
    in_pieces, monkeypatch, tmp_path, settings
):
    case = with_battery("pglib_opf_case14_ieee")
    monkeypatch.setattr(Study, "whole", property(lambda _: pytest.fail("the whole was built")))
    monkeypatch.setattr("distopf.pipeline.steps._CHEAP_FLAT_STARTS", ())  # Ipopt needs one place
    settings = settings | {"periods": FIVE, "ramp": 0.3, "out": tmp_path, "format": "csv"}
    result = in_pieces(case, clusters=5, **settings)
    assert result.objective and distopf.verify(case, tmp_path)


@pytest.mark.parametrize("periods", [1, 3, 7])
@pytest.mark.parametrize("parts", range(1, 14))
def test_runs_cover_the_states_and_only_the_first_mixes_kinds(periods, parts):
    runs = divided(range(10), parts, periods)
    assert [state for run in runs for state in run.states] == [*range(10)]
    assert sum(run.parts for run in runs) == parts and all(run.states for run in runs)
    assert not any(run.states[0] < periods <= run.states[-1] for run in runs[1:])
