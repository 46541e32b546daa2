"""Calls through a tree of joints, on hosts in this process that stand for any number of workers."""

import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopf.workers.pool import SerialPool, WorkerLost
from distopf.workers.tree import Tree
from tests.workers.many_hosts import ManyHosts


class Leaf:
    def __init__(self, number):
        self.number = number

    def paths(self, path):
        return [(self.number, path)]


class Fork:
    def paths(self, path):
        left, right = yield [(path + "0",), (path + "1",)]
        return left + right


def random_tree(members, seed):
    """With the path to each member."""
    chance, branches, paths = np.random.default_rng(seed), [], []

    def grow(first, end, path):
        if end - first == 1:
            paths.append((first, path))
            return first
        cut = int(chance.integers(first + 1, end))
        branches.append((grow(first, cut, path + "0"), grow(cut, end, path + "1")))
        return members + len(branches) - 1

    grow(0, members, "")
    return Tree(members, tuple(branches)), paths


def joined(pool, tree):
    group = pool.create(Leaf, [(number,) for number in range(tree.members)])
    return group, group.as_one(tree.branches, [Fork() for _ in tree.branches])


@given(st.integers(1, 20), st.integers(1, 20), st.integers(0, 99))
def test_any_tree_gives_the_same_on_any_number_of_workers(members, workers, seed):
    pool, (tree, paths) = ManyHosts(workers), random_tree(members, seed)
    group, whole = joined(pool, tree)
    pool.routes.clear()
    assert whole.paths("") == paths
    assert all(caller < called for caller, called in pool.routes)  # so none waits in a circle
    assert sum(caller == -1 for caller, _ in pool.routes) == 1
    assert group.each(Leaf.paths, "-") == [[(number, "-")] for number in range(members)]
    assert pool.create(Leaf, [(9,)] * 30).each(Leaf.paths, "") == [[(9, "")]] * 30


@given(st.lists(st.integers(1, 1000), min_size=1, max_size=20), st.integers(1, 20))
def test_every_worker_gets_a_run_of_unequal_members(work, workers):
    places = Tree(len(work), work=tuple(work)).places(workers)
    assert places == sorted(places) and set(places) == set(range(min(workers, len(work))))


@pytest.mark.parametrize(
    ("work", "places"),
    [((9, 9, 9, 1, 1, 1), [0, 1, 2, 2, 2, 2]), ((1, 1, 1, 9, 9, 9), [0, 0, 0, 0, 1, 2])],
)
def test_large_members_get_workers_of_their_own(work, places):
    assert Tree(6, work=work).places(3) == places


@pytest.mark.parametrize("dead", [{0}, {5}, {7}, {3, 6}])
def test_a_loss_anywhere_in_the_tree_names_that_worker(dead):
    pool = ManyHosts(8)
    branches = (0, 1), (2, 3), (8, 9), (4, 5), (6, 7), (11, 12), (10, 13)
    _, whole = joined(pool, Tree(8, branches))
    pool.dead = dead
    with pytest.raises(WorkerLost):
        whole.paths("")
    assert {worker.pid for worker in pool.usage.workers if worker.lost} == dead


def test_members_go_with_their_pool_and_do_not_wait_for_the_collector():
    pool = SerialPool()
    (member,) = pool.create(Leaf, [(0,)]).each(Leaf.__getattribute__, "paths")
    member = weakref.ref(member.__self__)
    del pool
    assert member() is None


@pytest.mark.parametrize("workers", [1, 3])
def test_the_next_task_may_depend_on_the_last_reply(workers):
    replies = []

    def tasks():
        while len(replies) < 9:
            yield (len(replies),)

    for reply in ManyHosts(workers).share_out(Leaf, (0,), Leaf.paths, tasks()):
        replies += reply
    assert [seen for _, seen in replies] == [0] * workers + list(range(1, 9))
