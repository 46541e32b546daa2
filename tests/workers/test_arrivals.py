"""Workers that Ray gives late, or not at all, or that keep dying."""

import time
from contextlib import contextmanager
from functools import partial

import pytest

import distopf
from distopf.runtime.journal import Journal
from distopf.workers import machine
from distopf.workers.messages import Answer, Loss
from distopf.workers.pool import WorkerLost
from tests.support import is_verified, listening

CASE = "pglib_opf_case118_ieee"


@contextmanager
def busy(cpus):
    """Yields a function that frees them."""
    import ray

    hog = ray.remote(num_cpus=cpus)(type("Hog", (), {"ready": lambda _: True})).remote()
    ray.get(hog.ready.remote())
    try:
        yield partial(ray.kill, hog)
    finally:
        ray.kill(hog)


@contextmanager
def pool_of(workers, load=bool):
    from distopf.workers.ray_pool import RayPool

    pool = RayPool(workers, load, Journal(), wait=120)
    try:
        yield pool
    finally:
        pool.close()


def until_there_are(pool, workers):
    deadline = time.monotonic() + 120
    while pool.workers < workers and time.monotonic() < deadline:
        time.sleep(0.05)
    assert pool.workers == workers


@pytest.fixture
def pools(private_ray, monkeypatch):
    """Those that solves have started, each with no wait for a second worker."""
    from distopf.workers.ray_pool import RayPool

    started = []
    monkeypatch.setattr(RayPool, "start", lambda pool: started.append(pool) or pool.wait())
    return started


@pytest.mark.parametrize(
    ("options", "phase", "clusters"),
    [
        ({"method": "newton", "clusters": 5}, "relaxation", 5),
        ({"method": "admm"}, "noa", 2),
    ],
)
def test_a_solve_starts_on_one_cpu_and_takes_in_another(pools, options, phase, clusters):
    with busy(1) as free:

        def react(record):
            if getattr(record, "phase", None) == phase and pools[0].workers < 2:
                free()
                until_there_are(pools[0], 2)

        with listening(react):
            result = distopf.solve(CASE, backend="ray", workers=2, **options)
    assert f"More workers have joined. Workers: 2, clusters: {clusters}." in result.notes
    assert any("Ray has given no more yet" in note for note in result.notes)
    assert result.workers == 2 and min(w["compute_seconds"] for w in result.usage["workers"]) > 0
    assert round(result.objective, 2) == 97213.61 and is_verified(CASE, result)


def test_tasks_go_to_a_worker_that_comes_while_they_run(private_ray):
    with busy(1) as free, pool_of(2) as pool:
        tasks = pool.share_out(list, ([7, 7],), list.count, [(7,)] * 9)
        assert next(tasks) == 2 and len(pool.crew) == 1
        free()
        until_there_are(pool, 2)
        assert list(tasks) == [2] * 8 and len(pool.crew) == 2


def test_busy_cpus_end_in_a_message_or_in_the_time_limit(private_ray):
    with busy(2):
        for solve in (distopf.solve, distopf.solve_many):
            with pytest.raises(distopf.DistopfError, match=r"no Ray worker started.*--worker-wait"):
                solve(CASE, backend="ray", worker_wait=0.5)
        result = distopf.solve(CASE, backend="ray", time_limit=1)
    assert (result.backend, round(result.objective, 2)) == ("serial", 97213.61)
    assert any("No Ray worker had started before the time limit" in own for own in result.notes)


def test_the_drivers_cores_do_not_limit_the_workers_of_a_callers_ray(private_ray, monkeypatch):
    monkeypatch.setattr(machine, "cpu_count", lambda: 1)
    assert distopf.solve(CASE, backend="ray", workers=2, bound_only=True).workers == 2


def test_a_worker_that_is_out_of_reach_gives_its_cpu_to_a_new_one(private_ray, monkeypatch):
    with busy(1), pool_of(1) as pool:
        group = pool.create(list, [()])
        with monkeypatch.context() as patch, pytest.raises(WorkerLost):
            unreachable = Answer(losses={0: Loss("ActorUnavailableError", "")})
            patch.setattr(pool, "receive", lambda _: unreachable)
            group.each(list.copy)
        assert pool.create(list, [([1],)]).each(list.copy) == [[1]]
        assert [worker.lost for worker in pool.usage.workers] == [True, False]


def test_a_dead_workers_last_words_are_told(private_ray):
    crash = "import os; os.write(2, b'libscs: illegal instruction'); os.abort()"
    with pool_of(1) as pool:
        with pytest.raises(WorkerLost):
            pool.create(exec, [(crash,)])
        assert "libscs: illegal instruction" in pool.last_error()


def test_workers_that_cannot_start_are_given_up_with_their_error(private_ray, monkeypatch):
    monkeypatch.setattr("distopf.workers.ray_actors._RETRIED_STARTS", 1)
    refusal = pytest.raises(distopf.DistopfError, match=r"fail as they start.*'no_such_solver'")
    with pool_of(1, partial(__import__, "no_such_solver")) as pool, refusal:
        pool.wait()
