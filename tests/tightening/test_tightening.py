import numpy as np
import pytest

import distopf
from distopf.tightening import search
from distopf.tightening.limits import Limits, quantity_rows
from distopf.tightening.worker import Tightener
from distopf.verification import verify
from tests.support import best_local_optimum, is_verified, random_grid, relaxation_of


@pytest.fixture(scope="module")
def open_grids():
    """Random grids on which the relaxation leaves a gap, with the best of many local solves."""
    cases = (random_grid(seed) for seed in range(400))
    found = []
    while len(found) < 4:
        case = next(cases)
        if (distopf.solve(case).gap or 0) > 3e-4:
            found.append((case, best_local_optimum(case, starts=12)))
    return found


def quantities_at(case, V):
    relaxation = relaxation_of(case)
    return quantity_rows(relaxation.coordinates, relaxation.ends) @ relaxation.coordinates.lift(V)


def test_narrowed_limits_hold_the_optimum_and_no_bound_exceeds_it(open_grids):
    for case, (cost, V, _) in open_grids:
        network, values = distopf.read_case(case), quantities_at(case, V)
        worker, limits = Tightener(network), Limits.of(network)
        original = limits.upper - limits.lower
        for _ in range(2):
            limits = worker.narrow(limits, np.arange(len(values)), cost * (1 + 1e-6), np.inf)
            assert (limits.lower <= values + 1e-7).all() and (values <= limits.upper + 1e-7).all()
            for sets in ([], [np.arange(min(4, len(V)))]):
                assert worker.solve(limits, sets, np.inf).bound <= cost * (1 + 1e-7)
        assert np.median((limits.upper - limits.lower) / original) < 0.5


def test_any_box_around_a_feasible_point_has_a_bound_below_its_cost(open_grids):
    rng = np.random.default_rng(0)
    for case, (cost, V, _) in open_grids:
        network, values = distopf.read_case(case), quantities_at(case, V)
        whole = Limits.of(network)
        for width in (0.3, 0.03, 0.003):
            below, above = width * rng.random((2, len(values)))
            box = Limits(
                np.maximum(whole.lower, values - below), np.minimum(whole.upper, values + above)
            )
            bound = Tightener(network).solve(box, [], np.inf).bound
            assert bound <= cost * (1 + 1e-7)
        assert bound > cost * (1 - 1e-4)


def test_the_gap_closes_and_the_bound_never_falls(open_grids):
    for case, (cost, _, _) in open_grids:
        result = distopf.solve(case, gap=1e-4)
        bounds = result.to_pandas()["iterations"].lower_bound.dropna()
        assert result.status == "optimal"
        assert result.lower_bound <= cost * (1 + 1e-7) and result.objective <= cost * (1 + 1e-4)
        assert bounds.is_monotonic_increasing and bounds.iloc[-1] == result.lower_bound
        assert is_verified(case, result)


def test_branching_alone_closes_the_gap_and_verify_says_what_it_trusts(open_grids, monkeypatch):
    monkeypatch.setattr(search.hot_spots, "new_sets", lambda *_: [])
    monkeypatch.setattr(search.hot_spots, "quantities_to_narrow", lambda *_: np.zeros(0, int))
    case, (cost, _, _) = open_grids[0]
    result = distopf.solve(case, gap=1e-4)
    assert result.status == "optimal" and result.lower_bound <= cost * (1 + 1e-7)
    claims = list(verify(distopf.read_case(case), result))
    assert all(claim.holds for claim in claims)
    assert ["branch nodes" in claim.text for claim in claims if claim.trusted] == [True]


@pytest.mark.parametrize("case", ["pglib_opf_case118_ieee", "pglib_opf_case14_ieee__sad"])
def test_moments_close_published_gaps_with_nothing_taken_on_trust(case):
    result = distopf.solve(case, gap=1e-4)
    claims = list(verify(distopf.read_case(case), result))
    assert (distopf.solve(case).status, result.status) == ("feasible", "optimal")
    assert all(claim.holds and not claim.trusted for claim in claims)
