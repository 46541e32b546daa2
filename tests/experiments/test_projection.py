"""The projection of made-up traces, against times that are worked out on paper."""

import pytest

from distopf.experiments import projection
from distopf.experiments.projection import Interconnect, projected_changes
from distopf.workers.messages import Step
from distopf.workers.tree import Tree
from distopf.workers.usage import Call, Dealing, Trace

FREE = Interconnect(float("inf"), 0)
TREE = Tree(4, ((0, 1), (2, 3), (4, 5)))


@pytest.fixture(autouse=True)
def ray_costs_nothing(monkeypatch):
    for name in ("_THROUGH_RAY", "_ON_A_LINE"):
        monkeypatch.setattr(projection, name, projection._Costs(0.0, 0.0, 0.0))


def lasts(entry, workers, network=FREE):
    return entry.wall + projected_changes(Trace([entry]), workers, network)["noa"]


@pytest.mark.parametrize(("workers", "seconds"), [(1, 40), (2, 28), (4, 25), (64, 25)])
def test_joints_wait_for_their_children(workers, seconds):
    steps = dict(enumerate([Step(1), Step(2), Step(3), Step(4), *[Step(10, 1)] * 3]))
    assert lasts(Call("noa", 7, TREE, [6], steps), workers) == seconds


def test_a_callers_messages_take_turns_on_its_link_and_each_hop_has_its_latency():
    gigabyte_a_second = Interconnect(8, latency_ms=500)
    steps = {node: Step(0, bytes_out=10**9) for node in range(7)}
    star, tree = Call("noa", 7, TREE, range(4), steps), Call("noa", 7, TREE, [6], steps, caller=0)
    assert lasts(star, 4, gigabyte_a_second) == pytest.approx(2 * 0.5 + 4)
    assert lasts(tree, 4, gigabyte_a_second) == pytest.approx(4 * 0.5 + 1 + 1)


@pytest.mark.parametrize(("workers", "seconds"), [(1, 11), (2, 6), (64, 6)])
def test_tasks_go_to_the_first_idle_worker(workers, seconds):
    tasks = [(Step(own), 0.0) for own in (5, 1, 2, 2)]
    assert lasts(Dealing("noa", 7, Step(1), tasks), workers) == seconds


def test_the_driver_keeps_one_reply_at_a_time():
    assert lasts(Dealing("noa", 7, Step(0), [(Step(1), 0.5)] * 64), 64) == 1 + 32
