import pytest

import distopf
from distopf.decomposition.kinds import chordal_bags
from distopf.pipeline.plan import Plan, make_plan
from distopf.workers import machine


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
        ("pglib_opf_case2383wp_k", {}, Plan("central", "serial", 1, 1, 2, 2)),
        ("pglib_opf_case2383wp_k", {"method": "admm"}, Plan("admm", "ray", 2, 2, 1, 2)),
        ("pglib_opf_case118_ieee", {"method": "admm"}, Plan("admm", "serial", 1, 2, 2, 2)),
        ("pglib_opf_case9241_pegase", {}, Plan("central", "serial", 1, 1, 2, 2)),
        ("pglib_opf_case9241_pegase", {"workers": 2}, Plan("newton", "ray", 2, 2, 1, 2)),
        ("pglib_opf_case2383wp_k", {"gap": 1e-4}, Plan("central", "serial", 1, 1, 2, 2)),
        ("pglib_opf_case2383wp_k", {"gap": 1e-4, "workers": 2}, Plan("newton", "ray", 2, 2, 1, 2)),
        ("case9", {"threads": 1}, Plan("central", "serial", 1, 1, 1, 1)),
        ("case9", {"threads": 64}, Plan("central", "serial", 1, 1, 2, 2)),
        (
            "case9",
            {"backend": "ray", "workers": 64, "clusters": 4},
            Plan("newton", "ray", 2, 4, 1, 2),
        ),
    ],
)
def test_the_automatic_choices_on_two_cores(monkeypatch, case, options, plan):
    monkeypatch.setattr(machine, "cpu_count", lambda: 2)
    live = distopf.read_case(case).energised()
    assert make_plan(live, chordal_bags(live.adjacency()), distopf.Settings(**options)) == plan
