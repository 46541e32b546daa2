import contextlib
import os
import signal

import numpy as np
import psutil
import pytest

import distopf
from distopf import InputError
from distopf.pipeline import supervisor
from tests.days import FIVE, with_battery
from tests.support import is_verified, listening, start_cli

CASE, COST, BOUND = "pglib_opf_case118_ieee", 97213.61, 97186.45


class Killed(BaseException):
    """Stands for the driver's death: nothing gets to wind up."""


def at_round(phase, number, act):
    def react(record):
        row = getattr(record, "round", None)
        if row and (row.phase, row.round) == (phase, number):
            act()

    return listening(react)


def die():
    raise Killed


@pytest.mark.parametrize(
    ("method", "phase", "number"),
    [
        ("admm", "relaxation", 25),
        ("newton", "relaxation", 9),
        ("admm", "noa", 3),
        ("newton", "noa", 3),
        ("central", "polish", None),
        ("central", "tightening", None),
    ],
)
def test_a_solve_goes_on_from_its_checkpoint(tmp_path, monkeypatch, method, phase, number):
    monkeypatch.setattr(supervisor, "_SHARE_FOR_CHECKPOINTS", np.inf)
    gap = 1e-4 if phase == "tightening" else None
    with pytest.raises(Killed), at_round(phase, number, die):
        distopf.solve(CASE, method=method, out=tmp_path, gap=gap)
    with np.load(tmp_path / "checkpoint.npz", allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)
    new_rounds = []
    with listening(lambda record: new_rounds.append(getattr(record, "round", None))):
        result = distopf.solve(CASE, out=tmp_path, resume=True, gap=gap)
    relaxing = [row.round for row in new_rounds if row and row.phase == "relaxation"]
    after_last_copy = 21 if method == "admm" else 7
    assert relaxing[:1] == ([after_last_copy] if phase == "relaxation" else [])
    assert (result.method, round(result.objective, 2)) == (method, COST)
    assert BOUND * (1 - 1e-4) < result.lower_bound <= result.objective
    assert is_verified(CASE, result)


@pytest.mark.parametrize(("interrupted", "resumed_at"), [(False, 11), (True, 26)])
def test_dear_checkpoints_are_skipped_except_at_a_stop(
    tmp_path, monkeypatch, interrupted, resumed_at
):
    monkeypatch.setattr(supervisor, "_SHARE_FOR_CHECKPOINTS", 1e-9)
    stop = (lambda: os.kill(os.getpid(), signal.SIGINT)) if interrupted else die
    with contextlib.suppress(Killed), at_round("relaxation", 25, stop):
        distopf.solve(CASE, method="admm", out=tmp_path, bound_only=True)
    rows = []
    with listening(lambda record: rows.append(getattr(record, "round", None))):
        distopf.solve(CASE, out=tmp_path, resume=True, bound_only=True)
    assert next(row.round for row in rows if row and row.phase == "relaxation") == resumed_at


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("case14", {}, "belongs to another case"),
        ("case9", {"cuts": False}, "cuts True, not False"),
        ("case9", {"method": "admm"}, "method newton, not admm"),
        ("case9", {"bags": "star"}, "bags chordal, not star"),
        ("case9", {"bag_cap": 4}, "bag_cap None, not 4"),
        ("case9", {"clusters": 3}, "clusters 2, not 3"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused(tmp_path, case, options, message):
    distopf.solve("case9", method="newton", out=tmp_path)
    with pytest.raises(InputError, match=message):
        distopf.solve(case, out=tmp_path, resume=True, **options)


@pytest.mark.parametrize("method", ["admm", "newton"])
def test_a_checkpoint_goes_on_with_its_own_bags(tmp_path, method):
    with pytest.raises(Killed), at_round("relaxation", 12, die):
        distopf.solve(CASE, method=method, bag_cap=3, out=tmp_path)
    result = distopf.solve(CASE, out=tmp_path, resume=True)
    assert result.decomposition == {"kind": "small", "cap": 3, "largest_bag": 3}
    assert round(result.objective, 2) == COST and is_verified(CASE, result)


@pytest.mark.parametrize(
    ("method", "phase", "number"),
    [
        ("admm", "relaxation", 25),
        ("newton", "relaxation", 7),
        ("newton", "noa", 3),
        ("central", "polish", None),
        ("central", "tightening", None),
    ],
)
def test_a_day_goes_on_from_its_checkpoint(tmp_path, monkeypatch, method, phase, number):
    monkeypatch.setattr(supervisor, "_SHARE_FOR_CHECKPOINTS", np.inf)
    case, day = with_battery(), {"periods": FIVE, "ramp": 0.1, "gap": 1e-4, "out": tmp_path}
    with pytest.raises(Killed), at_round(phase, number, die):
        distopf.solve(case, method=method, **day)
    for other in ({"ramp": 0.2}, {"periods": FIVE[::-1]}, {"storage_final": "initial"}):
        with pytest.raises(InputError, match="other data, limits, periods, storage or outages"):
            distopf.solve(case, resume=True, **day | other)
    result = distopf.solve(case, resume=True, **day)
    assert (result.status, result.method, round(result.objective, 2)) == (
        "optimal",
        method,
        76409.41,
    )
    assert "Resumed" in " ".join(result.notes) and distopf.verify(case, tmp_path)


def test_a_day_that_was_refuted_stays_so_on_a_resume(tmp_path):
    case, day = "pglib_opf_case14_ieee", {"periods": [1, 0.8], "ramp": 0.05, "out": tmp_path}
    with pytest.raises(Killed), at_round("tightening", None, die):
        distopf.solve(case, **day)
    for _ in range(2):
        result = distopf.solve(case, resume=True, **day)
        assert result.status == "infeasible" and result.diagnosis and distopf.verify(case, tmp_path)


@pytest.mark.parametrize("ramp", [None, 0.1])
def test_a_time_limit_leaves_a_schedule(ramp):
    case = "pglib_opf_case5_pjm"
    result = distopf.solve(case, periods=FIVE, ramp=ramp, time_limit=1e-3)
    assert "time limit" in result.stop_reason and result.status == "feasible"
    assert is_verified(case, result)


def test_a_resume_with_nothing_left_to_do_is_on_record_too(tmp_path):
    for resume in (False, True, True):
        result = distopf.solve("case9", out=tmp_path, resume=resume)
    assert sum(note.startswith("Resumed from") for note in result.notes) == 2


def test_missing_and_damaged_checkpoints(tmp_path):
    assert "holds no checkpoint" in distopf.solve("case9", out=tmp_path, resume=True).notes[0]
    path = tmp_path / "checkpoint.npz"
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="the file is damaged"):
        distopf.solve("case9", out=tmp_path, resume=True)


@pytest.mark.parametrize("method", ["admm", "newton"])
@pytest.mark.parametrize("phase", ["relaxation", "noa"])
def test_ctrl_c_keeps_a_dispatch_and_a_bound_and_can_be_resumed(tmp_path, method, phase):
    handler = signal.getsignal(signal.SIGINT)
    number = 3 if (method, phase) == ("newton", "noa") else 7
    with at_round(phase, number, lambda: signal.raise_signal(signal.SIGINT)):
        stopped = distopf.solve(CASE, method=method, out=tmp_path)
    assert (stopped.status, signal.getsignal(signal.SIGINT)) == ("feasible", handler)
    assert "Ctrl-C" in stopped.stop_reason and is_verified(CASE, stopped)
    resumed = distopf.solve(CASE, out=tmp_path, resume=True)
    assert resumed.lower_bound == pytest.approx(BOUND, rel=1e-4)
    assert (resumed.noa["rank_one_bags"], resumed.dispatch_source) == (resumed.bags, "NOA's point")


def test_a_time_limit_returns_the_best_so_far():
    result = distopf.solve(CASE, method="admm", time_limit=1e-3, gap=0)
    assert "time limit" in result.stop_reason
    assert (round(result.objective, 2), result.dispatch_source) == (COST, "a flat start")
    assert result.lower_bound < BOUND and is_verified(CASE, result)


@pytest.mark.parametrize(
    "number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name
)
def test_a_signal_to_a_solve_on_ray_leaves_no_process_behind(tmp_path, number):
    case = "pglib_opf_case300_ieee"
    process = start_cli(
        "solve",
        case,
        "--method",
        "admm",
        "--backend",
        "ray",
        "--workers",
        2,
        "--out",
        tmp_path,
        start_new_session=True,
    )
    assert any("NOA 0" in line for line in process.stderr)
    family = psutil.Process(process.pid).children(recursive=True)
    if number == signal.SIGINT:
        os.killpg(process.pid, number)  # as a terminal does
    else:
        process.send_signal(number)
    process.communicate(timeout=120)
    alive = [
        each
        for each in psutil.wait_procs(family, timeout=5)[1]
        if each.status() != psutil.STATUS_ZOMBIE
    ]
    # After a SIGKILL nothing can shut Ray down, and its two agents take a while to notice.
    lingering = [each for each in alive if number == signal.SIGKILL and "Agent" in each.name()]
    for agent in lingering:
        agent.kill()
    assert len(family) > 3 and alive == lingering
    if number == signal.SIGKILL:
        result = distopf.solve(case, out=tmp_path, resume=True, backend="serial")
    else:
        result = distopf.read_result(tmp_path)
        assert process.returncode == 0 and result.stop_reason.startswith("Stopped by")
    assert result.objective == pytest.approx(565219.99) and result.gap < 1.1e-3


def test_ctrl_c_ends_a_whole_batch():
    with at_round("relaxation", 3, lambda: signal.raise_signal(signal.SIGINT)):
        outcomes = distopf.solve_many([CASE, "case9"]).outcomes
    assert outcomes["status"].to_pylist() == ["feasible", "not_run"]
