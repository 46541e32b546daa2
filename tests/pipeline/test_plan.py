import pytest

import distopf
from distopf.pipeline.bag_choice import choose_study_bags
from distopf.pipeline.plan import Plan, make_plan
from distopf.studies.posing import pose
from distopf.workers import machine
from distopf.workers.machine import NodeSize


def test_requests_that_cannot_be_met_are_noted():
    result = distopf.solve(
        "pglib_opf_case5_pjm", method="newton", clusters=9, workers=2, bound_only=True
    )
    assert (result.clusters, result.workers) == (3, 1)
    assert [note.split(" were asked")[0] for note in result.notes[-2:]] == [
        "9 clusters",
        "2 workers",
    ]


@pytest.mark.parametrize(
    ("case", "options", "plan"),
    [
        ("pglib_opf_case2383wp_k", {}, Plan("central", "serial", 1, 1, 2)),
        ("pglib_opf_case2383wp_k", {"method": "admm"}, Plan("admm", "ray", 2, 2, 1)),
        ("pglib_opf_case118_ieee", {"method": "admm"}, Plan("admm", "serial", 1, 2, 2)),
        ("pglib_opf_case9241_pegase", {}, Plan("central", "serial", 1, 1, 2)),
        ("pglib_opf_case9241_pegase", {"workers": 2}, Plan("newton", "ray", 2, 2, 1)),
        ("pglib_opf_case2383wp_k", {"gap": 1e-4}, Plan("central", "serial", 1, 1, 2)),
        ("pglib_opf_case2383wp_k", {"gap": 1e-4, "workers": 2}, Plan("newton", "ray", 2, 2, 1)),
        ("case9", {"threads": 1}, Plan("central", "serial", 1, 1, 1)),
        ("case9", {"threads": 64}, Plan("central", "serial", 1, 1, 2)),
        ("case9", {"backend": "ray", "worker_threads": 2}, Plan("newton", "ray", 1, 2, 2)),
        ("case9", {"backend": "ray", "worker_threads": 9}, Plan("newton", "ray", 1, 2, 2)),
        (
            "case9",
            {"backend": "ray", "workers": 64, "clusters": 4},
            Plan("newton", "ray", 2, 4, 1),
        ),
    ],
)
def test_the_automatic_choices_on_two_cores(monkeypatch, case, options, plan):
    monkeypatch.setattr(machine, "cpu_count", lambda: 2)
    study = pose(distopf.read_case(case), settings := distopf.Settings(**options))
    bags = choose_study_bags(study, distopf.Settings(bags="chordal"), 1e12)
    assert make_plan(study, bags, settings) == plan


SMALL, MIDDLE, LARGE = (
    f"pglib_opf_case{name}" for name in ("73_ieee_rts", "1354_pegase", "9591_goc")
)
WEEK, BIG_NODE = {"periods": [1.0] * 168, "ramp": 0.3}, NodeSize(32, 1e12)


@pytest.fixture
def plan_in_a_job(monkeypatch):
    monkeypatch.setenv("RAY_JOB_CONFIG_JSON_ENV_VAR", "{}")
    monkeypatch.setattr(machine, "free_memory", lambda: 16e9)

    def plan(case, node, outages=0, **options):
        listed = {"contingencies": {"branch": [*range(1, outages + 1)]}} if outages else {}
        study = pose(distopf.read_case(case), settings := distopf.Settings(**options, **listed))
        return make_plan(study, choose_study_bags(study, settings, 1e12), settings, node)

    return plan


@pytest.mark.parametrize(
    ("case", "node", "options", "chosen"),
    [
        (SMALL, None, {}, ("central", "serial")),
        (SMALL, None, {"address": "auto"}, ("central", "ray")),
        (SMALL, None, {"workers": 2}, ("newton", "ray")),
        (SMALL, None, {"backend": "ray"}, ("newton", "ray")),
        (SMALL, None, {"method": "admm"}, ("admm", "ray")),
        (SMALL, None, {"clusters": 3}, ("newton", "ray")),
        (SMALL, None, {"outages": 100}, ("central", "serial")),
        (MIDDLE, None, {"outages": 1991}, ("newton", "ray")),
        (MIDDLE, None, WEEK, ("newton", "ray")),
        (LARGE, BIG_NODE, {}, ("central", "ray")),
        (LARGE, NodeSize(32, 5e8), {}, ("newton", "ray")),
        (LARGE, BIG_NODE, {"gap": 1e-4}, ("newton", "ray")),
    ],
)
def test_a_job_splits_only_what_gains_or_does_not_fit(plan_in_a_job, case, node, options, chosen):
    plan = plan_in_a_job(case, node, **options)
    assert (plan.method, plan.backend) == chosen


@pytest.mark.parametrize(
    ("node", "options", "threads"),
    [
        (BIG_NODE, {}, 8),
        (NodeSize(128, 1e12), {}, 8),
        (NodeSize(16, 1e12), {}, 4),
        (NodeSize(4, 1e12), {}, 1),
        (None, {}, 1),
        (BIG_NODE, {"threads": 3}, 3),
        (BIG_NODE, {"workers": 12}, 1),
        (BIG_NODE, {"workers": 12, "worker_threads": 16}, 16),
        (BIG_NODE, {"method": "admm"}, 1),
        (BIG_NODE, {"outages": 100}, 1),
    ],
)
def test_large_nodes_get_fewer_workers_with_threads(plan_in_a_job, node, options, threads):
    plan = plan_in_a_job(MIDDLE, node, **WEEK, **options)
    single = plan_in_a_job(MIDDLE, None, **WEEK, **options)
    assert plan.threads == threads
    assert plan.workers == options.get("workers", single.workers // threads)


def test_threads_of_workers_that_do_not_run_are_noted():
    notes = distopf.solve("case9", worker_threads=2).notes
    assert "2 threads per worker were asked for, but the solve runs in one process." in notes
