from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.csgraph import shortest_path

from distopf.decomposition.clusters import bag_tree, cluster_bags
from distopf.decomposition.elimination import eliminate
from distopf.decomposition.kinds import capped_bags, chordal_bags, star_bags
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.estimates import work_of_bags

seeds, caps = st.integers(0, 10**6), st.integers(3, 8)


def random_graph(seed):
    """With islands when it is sparse, and admittances over six decades."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(6, 36))
    upper = np.triu(rng.random((size, size)) < rng.uniform(0.05, 0.45), k=1)
    upper[0, 1] = True
    weights = upper * 10 ** rng.uniform(-1, 5, (size, size))
    return sparse.csr_array(weights + weights.T)


def capped(graph, cap, widest=np.inf):
    return capped_bags(graph, eliminate(graph, widest).order(), cap)


def distance_from_one_voltage_vector(bags, buses, seed):
    """Of random angle differences that give every bag rank one: those that add up in each."""
    pairs = dict.fromkeys(zip(*bags.pairs()[1:], strict=True))
    column = {pair: index for index, pair in enumerate(pairs)}
    loops = [np.zeros(len(pairs))]
    for first, *rest in bags.members:
        for place, one in enumerate(rest):
            for other in rest[place + 1 :]:
                loops.append(np.zeros(len(pairs)))
                sides = [column[first, one], column[one, other], column[first, other]]
                loops[-1][sides] = 1, 1, -1
    free = null_space(np.array(loops).T @ np.array(loops), rcond=1e-11)
    differences = free @ np.random.default_rng(seed).normal(size=free.shape[1])
    across = np.array([np.eye(buses)[one] - np.eye(buses)[other] for one, other in pairs])
    return np.abs(across @ np.linalg.lstsq(across, differences)[0] - differences).max()


@settings(max_examples=100)
@given(seeds, caps, st.sampled_from([3, np.inf]))
def test_rank_one_in_every_small_bag_gives_one_voltage_vector(seed, cap, widest):
    graph = random_graph(seed)
    bags = capped(graph, cap, widest)
    bags.require_cover(graph)
    assert bags.sizes.max() <= cap
    assert distance_from_one_voltage_vector(bags, graph.shape[0], seed) < 1e-8


def test_rank_one_in_star_bags_does_not():
    ring = sparse.csr_array(np.roll(np.eye(8), 1, 0) + np.roll(np.eye(8), -1, 0))
    assert distance_from_one_voltage_vector(star_bags(ring), 8, seed=0) > 1e-3


@given(seeds, caps)
def test_no_bag_lies_within_an_earlier_one(seed, cap):
    sets = [set(buses) for buses in capped(random_graph(seed), cap).members]
    assert not any(own <= earlier for last, own in enumerate(sets) for earlier in sets[:last])


@given(seeds)
def test_a_cap_that_is_never_reached_gives_the_chordal_bags(seed):
    graph = random_graph(seed)
    chordal = chordal_bags(graph)
    same = capped(graph, max(3, chordal.sizes.max()))
    assert set(map(tuple, same.members)) == set(map(tuple, chordal.members))


def test_the_heaviest_neighbours_are_the_hubs():
    spokes = np.zeros((8, 8))
    spokes[0, 1:] = [1, 1, 50, 1, 90, 1, 1]
    bags = capped_bags(sparse.csr_array(spokes + spokes.T), list(range(8)), cap=5)
    around_the_centre = [set(buses) for buses in bags.members if 0 in buses]
    assert sorted(map(len, around_the_centre)) == [4, 5, 5]
    assert set.intersection(*around_the_centre) == {0, 3, 5}


@given(seeds, caps)
def test_the_bags_of_a_bus_lie_under_its_last(seed, cap):
    graph = random_graph(seed)
    bags = capped(graph, cap)
    tree = bag_tree(bags)
    for holders in bags.incidence().T.toarray():
        *earlier, last = np.flatnonzero(holders)
        for bag in earlier:
            while 0 <= bag < last:
                bag = tree.parent[bag]
            assert bag == last
    assert tree.passing.min() >= 0 and not tree.passing[tree.parent < 0].any()


@given(seeds, caps, st.integers(1, 40))
def test_no_cluster_of_small_bags_is_empty(seed, cap, count):
    bags = capped(random_graph(seed), cap)
    count = min(count, len(bags))
    assert set(cluster_bags(bags, work_of_bags(bags, "admm"), count)) == set(range(count))


@given(seeds, caps)
def test_paths_through_bags_are_never_too_short_and_exact_for_chordal_ones(seed, cap):
    graph = random_graph(seed)
    shortest = np.minimum(shortest_path(graph.power(-1)), 1)
    small = capped(graph, cap)
    for bags in (chordal_bags(graph), replace(small, whole_grid_paths=True)):
        exact = Coordinates.for_bags(bags, graph)
        assert exact.distance == pytest.approx(shortest[exact.first, exact.second], rel=1e-12)
    found = Coordinates.for_bags(small, graph)
    assert (found.distance >= shortest[found.first, found.second] * (1 - 1e-12)).all()
    assert (found.distance * graph[found.first, found.second] <= 1 + 1e-12).all()
