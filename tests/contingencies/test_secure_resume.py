"""A secure solve that is stopped anywhere goes on from there."""

import gc
import itertools

import numpy as np
import pytest

import distopf
from distopf import InputError
from distopf.contingencies import steps
from distopf.contingencies.record import OutageResult
from distopf.contingencies.screening import Screener
from distopf.pipeline import supervisor
from tests.secure import random_study, rows_with, two_rival_units
from tests.support import is_verified, listening

CASE, COST = "pglib_opf_case14_ieee", 2443.81
STUDY = {"contingencies": "branches", "response": "preventive", "skip_unsecurable": True}


class Killed(BaseException):
    """Stands for the driver's death: nothing gets to wind up."""


@pytest.fixture(autouse=True)
def every_mark_is_saved(monkeypatch):
    monkeypatch.setattr(supervisor, "_SHARE_FOR_CHECKPOINTS", np.inf)


def dying_at(phase, time):
    entered = itertools.count(1)

    def react(record):
        if getattr(record, "phase", None) == phase and next(entered) == time:
            raise Killed

    return listening(react)


@pytest.mark.parametrize(
    ("phase", "time"),
    [("outages", 1), ("unsecurable", 2), ("outages", 2), ("noa", 2), ("tightening", 1)],
)
def test_it_goes_on_from_its_checkpoint(tmp_path, phase, time):
    with pytest.raises(Killed), dying_at(phase, time):
        distopf.solve(CASE, out=tmp_path, gap=1e-4, **STUDY)
    result = distopf.solve(CASE, out=tmp_path, gap=1e-4, resume=True, **STUDY)
    assert (result.status, round(result.objective, 2)) == ("optimal", COST)
    assert len(rows_with(result, "unsecurable")) == 4 and is_verified(CASE, tmp_path)


def test_states_are_written_as_they_come_and_not_tested_again(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "_MOST_PER_TASK", 4)
    tested, test = [], Screener.test

    def counted(self, hints, left):
        if len(tested) == 8 and not (tmp_path / "resumed").exists():
            raise Killed
        tested.extend(hints)
        return test(self, hints, left)

    monkeypatch.setattr(Screener, "test", counted)
    counted.__name__ = "test"
    with pytest.raises(Killed):
        distopf.solve(CASE, out=tmp_path, **STUDY)
    assert len(list((tmp_path / "checkpoint-parts").iterdir())) == 2 * 2  # states and outcomes
    (tmp_path / "resumed").touch()
    assert round(distopf.solve(CASE, out=tmp_path, resume=True, **STUDY).objective, 2) == COST
    assert tested[:19] == [*range(13), *range(14, 20)]
    before = len(tested)
    assert round(distopf.solve(CASE, out=tmp_path, resume=True, **STUDY).objective, 2) == COST
    assert len(tested) == before and is_verified(CASE, tmp_path)


def test_states_leave_the_memory_however_rare_checkpoints_are(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "_SHARE_FOR_CHECKPOINTS", 1e-9)
    monkeypatch.setattr(steps, "_MOST_BUSES_UNWRITTEN", 1)
    monkeypatch.setattr(steps, "_MOST_PER_TASK", 4)
    held, test = [], Screener.test
    gc.collect()

    def in_memory():
        return sum(type(own) is OutageResult and not own.point.file for own in gc.get_objects())

    def counted(self, hints, left):
        held.append(in_memory())
        return test(self, hints, left)

    counted.__name__, before = "test", in_memory()
    with monkeypatch.context() as patch:
        patch.setattr(Screener, "test", counted)
        written = distopf.solve(CASE, out=tmp_path, **STUDY)
    assert len(held) > 5 and max(held) - before <= 4  # those of one task
    kept = distopf.solve(CASE, **STUDY)
    assert written.contingency_buses == kept.contingency_buses
    assert written.contingency_generators == kept.contingency_generators


def test_a_time_limit_never_passes_an_untested_dispatch_as_feasible(tmp_path):
    result = distopf.solve(CASE, time_limit=1e-3, out=tmp_path, **STUDY)
    assert (result.status, result.objective, result.buses) == ("no_solution", None, None)
    assert "time limit" in result.stop_reason and len(rows_with(result, "unresolved")) == 19
    assert is_verified(CASE, tmp_path)
    assert round(distopf.solve(CASE, out=tmp_path, resume=True, **STUDY).objective, 2) == COST


def test_skipping_may_change_on_a_resume_and_the_outages_may_not(tmp_path):
    for skip, status in ((False, "infeasible"), (True, "feasible"), (False, "infeasible")):
        result = distopf.solve(
            CASE, out=tmp_path, resume=True, **STUDY | {"skip_unsecurable": skip}
        )
        assert result.status == status and is_verified(CASE, tmp_path)
    for other in ({"contingencies": "all"}, {"emergency_rating": 1.1}, {"response": "corrective"}):
        with pytest.raises(InputError, match="storage or outages"):
            distopf.solve(CASE, out=tmp_path, resume=True, **STUDY | other)
    with pytest.raises(InputError, match="storage or outages"):
        distopf.solve(CASE, out=tmp_path, resume=True)


def test_a_conflict_stays_one(tmp_path):
    for _ in range(2):
        options = {"contingencies": "branches", "redispatch": 0.05, "out": tmp_path, "resume": True}
        result = distopf.solve(two_rival_units(), **options)
        assert (result.status, len(result.security["conflict"])) == ("infeasible", 2)
        assert is_verified(two_rival_units(), tmp_path)


def test_only_its_own_parts_are_removed_and_a_missing_one_is_named(tmp_path):
    parts = tmp_path / "checkpoint-parts"
    distopf.solve(CASE, out=tmp_path, **STUDY)
    first = set(parts.iterdir())
    (parts / "mine.npz").touch()
    distopf.solve(CASE, out=tmp_path, **STUDY)
    assert not first & set(parts.iterdir()) and (parts / "mine.npz").exists()
    min(parts.iterdir()).unlink()
    with pytest.raises(InputError, match="this part is missing"):
        distopf.solve(CASE, out=tmp_path, resume=True, **STUDY)


@pytest.mark.parametrize("seed", [0, 1, 4, 6])  # grids that have such outages
@pytest.mark.parametrize("day", [{}, {"periods": [0.95, 1], "ramp": 0.3}])
def test_a_model_that_has_grown_for_its_bound_is_resumed(tmp_path, monkeypatch, seed, day):
    """These grids have no wide gap, so any two secured outages stand in for the worst."""
    case, study = random_study(seed)
    plain, added = distopf.solve(case, **study, **day), []

    def some_secured(run, record, relaxed):
        assert set(worst(run, record, relaxed)) <= set(record.secure.outcomes)
        secured = (number for number, state in record.secure.outcomes.items() if state.is_secured)
        added.extend([number for number in secured if number not in record.modelled][:2])
        steps._record_as_securable(run, record, added)
        return added

    def die_once_grown(record):
        if added and getattr(record, "phase", None) == "noa":
            raise Killed

    worst = steps.worst_for_the_relaxation
    monkeypatch.setattr(steps, "may_narrow_gap", lambda *_: not added)
    monkeypatch.setattr(steps, "worst_for_the_relaxation", some_secured)
    with pytest.raises(Killed), listening(die_once_grown):
        distopf.solve(case, out=tmp_path, **study, **day)
    result = distopf.solve(case, out=tmp_path, resume=True, **study, **day)
    assert result.objective == pytest.approx(plain.objective, rel=1e-5)
    assert result.lower_bound > plain.lower_bound * (1 - 1e-6) and is_verified(case, tmp_path)
    distopf.solve(case, out=tmp_path, resume=True, **study | {"skip_unsecurable": False}, **day)
    assert is_verified(case, tmp_path)
