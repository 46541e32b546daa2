import numpy as np
import pytest

import distopf
from distopf.io.config import read_toml
from tests.support import ROOT, reference_rows

PAPER = distopf.Settings(**read_toml(ROOT / "configs/paper.toml"))


def outer_iterations(result):
    table = result.to_pandas()["iterations"]
    return table[table.rank_defect.notna()]


@pytest.mark.parametrize("method", ["central", "admm"])
@pytest.mark.parametrize(
    ("case", "cost"), [("WB2", 877.78), ("WB5", 946.58), ("case9mod", 3087.84)]
)
def test_the_global_optimum_where_a_local_solver_misses_it(data, case, cost, method):
    result = distopf.solve(data / f"cases/local-optima/{case}.m", method=method)
    assert result.objective == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(
    "case", ["pglib_opf_case89_pegase", "pglib_opf_case300_ieee", "pglib_opf_case3_lmbd__api"]
)
def test_noa_alone_reaches_a_nearly_feasible_optimum(case):
    result = distopf.solve(case)
    assert result.noa["iterations"] >= 1
    assert (result.noa["rank_one_bags"], result.dispatch_source) == (result.bags, "NOA's point")
    assert result.noa["max_violation"] < 1e-4
    assert result.noa["objective"] == pytest.approx(result.objective, rel=2e-3)


@pytest.mark.parametrize("leftover", [0, None])
def test_a_polish_grid(data, leftover):
    case = "cases/polish-5.1/case2383wp.m"
    result = distopf.solve(data / case, noa_leftover=leftover)
    row = reference_rows(data / "reference.csv")[case]
    assert result.objective == pytest.approx(float(row["best_known"]), rel=1e-6)
    assert result.lower_bound == pytest.approx(float(row["chordal_bound_with_cuts"]), rel=1e-6)
    assert (result.dispatch_source, result.polish_solver) == ("NOA's point", "native")
    if leftover == 0:
        assert result.noa["rank_one_bags"] == result.bags
    else:
        assert result.noa["rank_one_bags"] >= 0.9 * result.bags and result.noa["iterations"] == 1


def test_noa_stops_once_few_enough_bags_are_left():
    whole = distopf.solve("pglib_opf_case179_goc")
    early = distopf.solve("pglib_opf_case179_goc", noa_leftover=0.3)
    assert 0.7 * early.bags <= early.noa["rank_one_bags"] < early.bags
    assert 1 <= early.noa["iterations"] < whole.noa["iterations"]
    assert early.objective == pytest.approx(whole.objective, rel=1e-7)


def test_star_bags_at_rank_one_are_not_a_dispatch():
    star, chordal = distopf.solve("case14", PAPER), distopf.solve("case14")
    assert (star.bags, star.noa["rank_one_bags"]) == (8, 8)
    assert star.noa["objective"] < chordal.lower_bound - 1
    assert star.noa["max_violation"] > 0.1
    assert star.objective == pytest.approx(8081.52, abs=0.01)


@pytest.mark.parametrize(
    "case", ["pglib_opf_case118_ieee", "pglib_opf_case300_ieee", "pglib_opf_case89_pegase"]
)
def test_the_papers_two_claims(case):
    rows = outer_iterations(distopf.solve(case, PAPER))
    assert len(rows) > 1
    assert (np.diff(rows.rank_one_bags) >= 0).all()
    for _, stage in rows.groupby("penalty"):
        assert (np.diff(stage.penalised_cost) <= 1e-6 * rows.cost.iloc[0]).all()


def test_the_papers_value_on_a_polish_grid(data):
    result = distopf.solve(data / "cases/polish-5.1/case2737sop.m", PAPER)
    assert result.lower_bound == pytest.approx(775712.0, rel=1e-5)
    assert result.noa["objective"] == pytest.approx(7.7572e5, rel=1e-4)
    assert result.noa["rank_one_bags"] == 1538


@pytest.mark.parametrize(
    "options",
    [{"method": "admm"}, {"method": "newton"}, {"solver": "clarabel"}, {"noa_tracking": "off"}],
    ids=str,
)
def test_the_papers_method_is_a_setting_of_every_method(options):
    result, central = (
        distopf.solve("pglib_opf_case5_pjm", PAPER, **options),
        distopf.solve("pglib_opf_case5_pjm", PAPER),
    )
    assert result.noa["iterations"] >= 1
    assert result.noa["rank_one_bags"] == result.bags
    assert result.noa["objective"] == pytest.approx(central.noa["objective"], rel=5e-3)


def test_admm_needs_no_polish_to_come_near_the_optimum_of_a_polish_grid(data):
    case = "cases/polish-5.1/case2383wp.m"
    result, row = distopf.solve(data / case, method="admm"), reference_rows(data / "reference.csv")
    assert result.noa["rank_one_bags"] == result.bags
    assert result.noa["objective"] == pytest.approx(float(row[case]["best_known"]), rel=1e-3)
    assert result.noa["max_violation"] < 1e-3
