"""Workers that die or come, and stops, at each kind of order that a study gives."""

import signal
from collections import Counter

import pytest

import distopf
from distopf.errors import WorkersUnavailable
from distopf.recovery import blocks
from distopf.workers.usage import WorkerUsage
from tests.days import FIVE, with_battery
from tests.support import is_verified, tables
from tests.workers.many_hosts import ManyHosts

DAY = with_battery(), {"periods": FIVE, "ramp": 0.1, "clusters": 6}
BLOCKS = tables("case9"), {"periods": [0.7, 0.7, 0.9], "ramp": 0.9, "clusters": 3}
OUTAGES = (
    tables("pglib_opf_case14_ieee"),
    {"contingencies": {"branch": [1, 3, 7, 9]}, "skip_unsecurable": True, "clusters": 2},
)
# The orders, from building the sections to the tables.
STAGES = [
    *((DAY, name) for name in ("_copies", "_solver", "begin_step", "kept_snapshot", "_gathered")),
    *((DAY, name) for name in ("_slopes_on_halo", "_term", "_points", "_gains", "_judge")),
    *((DAY, name) for name in ("_guess", "_Delegate", "resume", "_flat_points")),
    *((DAY, name) for name in ("_of_bags", "_of_section", "_of_periods", "_ranked")),
    (BLOCKS, "solve"),
    *((OUTAGES, name) for name in ("_cut_offs", "test", "examine", "resume", "_piece")),
]
by_stage = pytest.mark.parametrize(
    ("study", "stage"), STAGES, ids=[f"{place} {name}" for place, (_, name) in enumerate(STAGES)]
)


@pytest.fixture(autouse=True)
def small_shares(monkeypatch):
    monkeypatch.setattr(blocks, "_BUSES_PER_SHARE", 7)


_calm = {}


def assert_is_as_if_undisturbed(result, study):
    case, settings = study
    calm = _calm.get(id(study)) or _calm.setdefault(id(study), distopf.solve(case, **settings))
    assert result.status == calm.status and is_verified(case, result)
    assert result.objective == pytest.approx(calm.objective, rel=1e-7)
    assert result.lower_bound == pytest.approx(calm.lower_bound, rel=1e-6)


def once_at(stage, act):
    """Act at the first such order."""
    seen = Counter()

    def on_order(pool, worker, name):
        seen[name] += 1
        if name == stage and seen[name] == 1:
            act(pool, worker)

    return on_order


@by_stage
def test_a_worker_may_die(monkeypatch, study, stage):
    with monkeypatch.context() as patch:
        pool = ManyHosts(3, once_at(stage, lambda pool, worker: pool.dead.add(worker))).serve(patch)
        result = distopf.solve(study[0], **study[1])
    assert len(pool.dead) == sum(note.startswith("Lost a worker") for note in result.notes) == 1
    assert_is_as_if_undisturbed(result, study)


@by_stage
def test_a_stop_leaves_a_sound_result_that_goes_on(monkeypatch, tmp_path, study, stage):
    (case, settings), stops = study, []

    def stop(*_):
        stops.append(stage)
        signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        ManyHosts(3, once_at(stage, stop)).serve(patch)
        distopf.solve(case, out=tmp_path, **settings)
    assert stops and is_verified(case, tmp_path)
    with monkeypatch.context() as patch:
        ManyHosts(2).serve(patch)
        resumed = distopf.solve(case, out=tmp_path, resume=True, **settings)
    assert_is_as_if_undisturbed(resumed, study)


@pytest.mark.parametrize("stage", ["begin_step", "_term", "resume", "_of_periods"])
def test_the_driver_winds_up_when_every_worker_is_gone(monkeypatch, tmp_path, stage):
    case, settings = DAY
    with monkeypatch.context() as patch:
        patch.setattr("distopf.pipeline.supervisor._MOST_LOSSES", 2)
        ManyHosts(3, once_at(stage, lambda pool, _: pool.dead.update(range(3)))).serve(patch)
        patch.setattr(ManyHosts, "wait", fail_without_workers)
        result = distopf.solve(case, out=tmp_path, **settings)
    assert result.objective is not None and is_verified(case, tmp_path)
    assert_is_as_if_undisturbed(distopf.solve(case, out=tmp_path, resume=True, **settings), DAY)


def fail_without_workers(pool):
    if not pool.workers:
        raise WorkersUnavailable("none came")


@pytest.mark.parametrize(("stage", "later"), [("_term", "_points"), ("_guess", "resume")])
def test_workers_that_come_late_get_the_next_stage(monkeypatch, stage, later):
    served = set()
    grow = once_at(stage, lambda pool, _: pool.usage.workers.append(WorkerUsage("late", 9)))

    def on_order(pool, worker, name):
        served.add((worker, name))
        grow(pool, worker, name)

    with monkeypatch.context() as patch:
        ManyHosts(1, on_order).serve(patch)
        result = distopf.solve(DAY[0], **DAY[1])
    assert {(9, later), (9, "_of_periods")} <= served
    assert_is_as_if_undisturbed(result, DAY)


def test_a_finished_checkpoint_has_no_iterates_and_is_refused_without_its_parts(
    monkeypatch, tmp_path
):
    case, settings = DAY
    ManyHosts(3).serve(monkeypatch)
    distopf.solve(case, out=tmp_path, **settings)
    for part in (tmp_path / "checkpoint-parts").iterdir():
        assert part.suffix == ".part" and b"penalty" not in part.read_bytes()
        part.unlink()
    with pytest.raises(distopf.InputError, match=r"\.part: this part is missing"):
        distopf.solve(case, out=tmp_path, resume=True, **settings)
