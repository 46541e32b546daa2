"""What a result says of its cost and its bound."""

import numpy as np
import pytest

import distopf
from distopf.relaxation import certificate
from distopf.results.description import gap_text
from tests.support import is_verified, tables


def overstate_bounds(monkeypatch, factor):
    honest = certificate.proven_bound
    monkeypatch.setattr(certificate, "proven_bound", lambda *given: factor * honest(*given))


@pytest.mark.parametrize("factor", [1.01, np.inf])
def test_a_bound_above_a_checked_cost_is_reported_and_not_published(monkeypatch, factor):
    overstate_bounds(monkeypatch, factor)
    result = distopf.solve("case9")
    assert (result.status, result.lower_bound, result.gap) == ("feasible", None, None)
    assert "Contradiction" in result.stop_reason and "Contradiction" in result.notes[-1]
    assert result.to_pandas()["iterations"].lower_bound.isna().all()
    assert is_verified("case9", result)


def test_a_bound_within_the_tolerance_above_the_cost_is_lowered_to_it(monkeypatch):
    overstate_bounds(monkeypatch, 1 + 5e-7)
    result = distopf.solve("case9")
    assert (result.status, result.lower_bound, result.gap) == ("optimal", result.objective, 0)


@pytest.mark.parametrize("name", ["case9", "case118"])
@pytest.mark.parametrize("gap", [None, 1e-4])
def test_zero_losses_and_zero_costs_are_optimal_by_the_absolute_tolerance(name, gap):
    lossless, free = tables(name), tables(name)
    lossless["branch"][:, 2] = free["gencost"][:, 4:] = 0
    for case, objective, tolerance in ((lossless, "loss", 1e-4), (free, "cost", 1e-6)):
        result = distopf.solve(case, objective=objective, gap=gap)
        assert (result.status, result.gap) == ("optimal", None)
        assert result.absolute_tolerance == pytest.approx(tolerance)
        assert "absolute tolerance" in result.stop_reason
        assert is_verified(case, result)


def test_the_absolute_tolerance_can_be_set():
    results = [distopf.solve("pglib_opf_case5_pjm", absolute_tolerance=own) for own in (16, 17)]
    assert [result.status for result in results] == ["feasible", "optimal"]
    assert results[1].objective - results[1].lower_bound == pytest.approx(16.64, abs=0.01)


@pytest.mark.parametrize(("bound", "told"), [(1100.0, None), (1200.0, 1200.0)])
@pytest.mark.parametrize("method", ["central", "admm"])
def test_a_bound_below_what_the_limits_give_is_withheld(monkeypatch, method, bound, told):
    """With every unit at its least output, case9 costs 1188.75."""
    monkeypatch.setattr(certificate, "proven_bound", lambda *_: bound)
    result = distopf.solve("case9", method=method, bound_only=True)
    assert (result.status, result.lower_bound) == ("bound_only" if told else "no_solution", told)
    assert set(result.iterations["lower_bound"].to_pylist()) - {None} == {told} - {None}


@pytest.mark.parametrize(
    ("gap", "text"),
    [(0.0, "0.0000%"), (1e-9, "0.0001%"), (1e-4, "0.0100%"), (1.0004e-4, "0.0101%")],
)
def test_a_printed_gap_is_never_smaller_than_the_proved_one(gap, text):
    assert gap_text(gap) == text
