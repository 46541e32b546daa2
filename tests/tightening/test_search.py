import re
from dataclasses import replace

import numpy as np
import pytest

import distopf
from distopf.network.check import check
from distopf.network.model import Dispatch, OperatingPoint
from distopf.proofs.recheck import recomputed_bound
from distopf.proofs.selection import Selection
from distopf.runtime.journal import Journal
from distopf.studies.target import Target
from distopf.tightening import choices
from distopf.tightening.branch_and_bound import BranchAndBound
from distopf.tightening.open_nodes import Leaf, OpenNodes
from distopf.workers.pool import SerialPool
from tests.grids import open_grid
from tests.support import FAULTS, cli, is_verified, listening


def assert_closed(case, result, cost):
    claims = distopf.verify(case, result).claims
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cost, rel=1e-4)
    assert result.lower_bound <= cost + 1e-6 * abs(cost)
    assert all(claim.holds and not claim.trusted for claim in claims)


class DearIncumbent:
    """It never improves, so only soundness keeps the bound below the optimum."""

    def __init__(self, cost):
        self.dispatch = Dispatch(None, None, cost, "a test")

    def polish(self, *_, **__):
        return False


def search_under(network, cost, moves):
    search, journal = OpenNodes(), Journal()

    def count_moves():
        if len(search.nodes) >= moves:
            journal.interrupt("the test")

    tightening = BranchAndBound(
        network, search, DearIncumbent(cost), journal, count_moves, Target(1e-4, 0)
    )
    tightening.run(SerialPool(), Leaf(selection=Selection.empty(), bound=-np.inf), 1, 8, np.inf)
    return search


@pytest.mark.parametrize("number", range(12))
def test_no_bound_exceeds_the_best_of_many_local_solves(number):
    *_, network, _, cost = open_grid(number)
    search = search_under(network, cost + 1e-3 * abs(cost), moves=30)
    assert -np.inf < search.bound <= cost + 1e-7 * abs(cost)
    assert recomputed_bound(search.nodes, network) == pytest.approx(search.bound, rel=1e-8)


@pytest.mark.parametrize("number", range(12))
def test_the_gap_closes_and_the_bound_never_falls(number):
    case, settings, *_, cost = open_grid(number)
    result = distopf.solve(case, gap=1e-4, **settings)
    bounds = result.to_pandas()["iterations"].lower_bound.dropna()
    assert_closed(case, result, cost)
    assert bounds.is_monotonic_increasing and bounds.iloc[-1] == result.lower_bound


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (FAULTS / "one_sided_angle.m", 4254.44),
        (FAULTS / "two_references.m", 5012.91),
        ("pglib_opf_case24_ieee_rts__sad", 76917.97),
        ("pglib_opf_case89_pegase", 107285.67),
        ("pglib_opf_case118_ieee__sad", 105155.06),
    ],
)
def test_known_gaps_close(case, cost):
    assert_closed(case, distopf.solve(case, gap=1e-4), cost)


def test_the_best_of_several_local_optima_is_proved(data):
    case = data / "cases/local-optima/case9mod.m"
    assert_closed(case, distopf.solve(case, gap=1e-4), 3087.84)


def test_a_whole_turn_does_not_get_around_a_one_sided_angle_limit():
    network = distopf.read_case(FAULTS / "one_sided_angle.m")
    branches = replace(network.branches, angle_max=np.full(4, np.inf))
    free = distopf.solve(replace(network, branches=branches)).to_pandas()
    buses, units = free["buses"], free["generators"]
    turned = np.radians(buses.va_deg.to_numpy() + np.array([0, 0, 0, 360]))
    outputs = units[["pg_mw", "qg_mvar"]].to_numpy().T / 100
    verdict = check(network, OperatingPoint(buses.vm_pu.to_numpy(), turned, *outputs))
    assert verdict.constraint == "one-sided angle limit of branch row 4" and not verdict.feasible


def test_the_nodal_cut_alone_closes_a_published_gap():
    result = distopf.solve("pglib_opf_case300_ieee", gap=1e-4)
    (node,) = result._certificate["search"]
    assert_closed("pglib_opf_case300_ieee", result, 565219.99)
    assert 0 < len(node["selection"]["cut"]) < 150 and not node["steps"]


def test_splitting_alone_closes_a_gap(monkeypatch):
    monkeypatch.setattr(choices, "limits_to_narrow", lambda *_: [])
    result = distopf.solve("pglib_opf_case3_lmbd__api", gap=1e-4)
    assert_closed("pglib_opf_case3_lmbd__api", result, 11242.13)
    assert any(node["split"] for node in result._certificate["search"])


def test_a_gap_far_below_single_precision_closes():
    result = distopf.solve("pglib_opf_case5_pjm", gap=1e-6)
    assert result.gap <= 1e-6 and is_verified("pglib_opf_case5_pjm", result)


def test_a_resumed_search_closes_a_narrower_gap_and_keeps_its_bound(tmp_path):
    case, bounds = "pglib_opf_case24_ieee_rts__sad", []
    for options in (
        {"gap": 1e-3},
        {},
        {"gap": 1e-2},
        {"gap": 1e-4, "time_limit": 1e-3},
        {"gap": 1e-4},
    ):
        result = distopf.solve(case, out=tmp_path, resume=True, **options)
        bounds.append(result.lower_bound)
        assert is_verified(case, distopf.read_result(tmp_path))
    assert bounds[:4] == [bounds[0]] * 4 and bounds[4] > bounds[0] and result.gap <= 1e-4


def test_a_search_goes_on_from_each_of_its_stops(tmp_path, monkeypatch):
    case, journals, stops = "pglib_opf_case24_ieee_rts__sad", [], 0
    record = Journal.record
    monkeypatch.setattr(
        Journal, "record", lambda own, *a, **k: (journals.append(own), record(own, *a, **k))
    )

    def stop_at_a_new_bound(logged):
        if getattr(getattr(logged, "round", None), "phase", None) == "tightening":
            journals[-1].interrupt("the test")

    with listening(stop_at_a_new_bound):
        while (
            result := distopf.solve(case, gap=1e-4, out=tmp_path, resume=True)
        ).status != "optimal":
            stops += 1
            assert stops < 20 and is_verified(case, distopf.read_result(tmp_path))
    assert stops >= 2
    assert_closed(case, result, 76917.97)


def test_cuts_that_do_not_fit_into_the_memory_end_the_search_with_a_note():
    case, limit = "pglib_opf_case162_ieee_dtc", 0.409
    result = distopf.solve(case, gap=1e-4, memory_limit=limit)
    assert result.status == "feasible" and is_verified(case, result)
    assert "cuts do not fit into 0.4 GB" in result.notes[-1]


def test_progress_shows_the_gap_as_it_falls(capsys):
    _, _, progress = cli(capsys, "solve", "pglib_opf_case24_ieee_rts__sad", "--gap", "1e-4")
    gaps = [float(gap) for gap in re.findall(r"tightening: .* gap ([\d.]+)%", progress)]
    assert len(gaps) >= 3 and gaps == sorted(gaps, reverse=True) and gaps[-1] <= 0.01
