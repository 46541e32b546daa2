"""A relaxation that is dealt out again, for workers that come in the middle of it."""

import pytest

import distopf
from distopf.pipeline import launch
from distopf.workers.usage import WorkerUsage
from tests.days import FIVE, with_battery
from tests.support import is_verified, listening
from tests.workers.many_hosts import ManyHosts

CASE = "pglib_opf_case118_ieee"


def growing(monkeypatch, phase, case, **options):
    """From one worker to five, as that phase begins."""
    pool = ManyHosts(5)
    del pool.usage.workers[1:]

    def react(record):
        if getattr(record, "phase", None) == phase and pool.workers == 1:
            pool.usage.workers += [WorkerUsage("late", pid) for pid in range(1, 5)]

    monkeypatch.setattr(launch, "start_workers", lambda plan_for, *_: (plan_for(), pool))
    with listening(react):
        return distopf.solve(case, **options)


def rounds(result):
    return sum(bool(own) for own in result.iterations["round"].to_pylist())


@pytest.mark.parametrize("phase", ["relaxation", "noa"])
@pytest.mark.parametrize(("method", "tolerance"), [("newton", 1e-7), ("admm", 1e-4)])
def test_more_clusters_go_on_from_the_same_point(monkeypatch, method, tolerance, phase):
    calm = distopf.solve(CASE, method=method, clusters=5)
    result = growing(monkeypatch, phase, CASE, method=method)
    assert result.notes.count("More workers have joined. Workers: 5, clusters: 5.") == 1
    assert set(result.bag_table["cluster"].to_pylist()) == set(
        calm.bag_table["cluster"].to_pylist()
    )
    assert result.objective == pytest.approx(calm.objective, rel=1e-8)
    assert result.lower_bound == pytest.approx(calm.lower_bound, rel=tolerance)
    assert result.noa["rank_one_bags"] == result.bags and is_verified(CASE, result)
    assert rounds(result) <= rounds(calm) * (1 if method == "newton" else 1.5)


def test_a_day_that_has_grown_is_resumed_with_its_new_clusters(monkeypatch, tmp_path):
    case, day = with_battery(), {"periods": FIVE, "ramp": 0.1, "method": "newton", "out": tmp_path}
    with monkeypatch.context() as patch:
        assert growing(patch, "relaxation", case, bound_only=True, **day).clusters == 5
    result = distopf.solve(case, resume=True, **day)
    assert (result.clusters, round(result.objective, 2)) == (5, 76409.41)


@pytest.mark.parametrize(
    ("options", "clusters"), [({"clusters": 3}, 3), ({"method": "central"}, 1)]
)
def test_clusters_that_were_asked_for_stay(monkeypatch, options, clusters):
    assert growing(monkeypatch, "relaxation", CASE, bound_only=True, **options).clusters == clusters
