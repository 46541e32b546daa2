import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import distopf
from distopf.decomposition.clusters import cluster_bags
from distopf.decomposition.kinds import chordal_bags, star_bags
from distopf.pipeline.bag_choice import choose_bags
from distopf.relaxation.estimates import work_of_bags
from distopf.relaxation.owners import choose_clusters
from tests.support import reference_rows


@st.composite
def graphs(draw):
    size, rng = draw(st.integers(2, 40)), np.random.default_rng(draw(st.integers(0, 10**6)))
    upper = np.triu(rng.random((size, size)) < draw(st.floats(0.02, 0.4)), k=1)
    return sparse.csr_array((upper | upper.T).astype(float))


@given(graphs(), st.sampled_from([0, 2, 4, np.inf]))
def test_chordal_bags_are_maximal_and_form_a_clique_forest(graph, widest):
    bags = chordal_bags(graph, widest)
    bags.require_cover(graph)
    sets = [set(members) for members in bags.members]
    assert not any(one < other for one in sets for other in sets)
    assert all(up < 0 or up > bag for bag, up in enumerate(bags.parent))
    for bus in range(
        graph.shape[0]
    ):  # the bags of a bus are connected, so exactly one is their top
        assert (
            sum(
                bus in own and (up < 0 or bus not in sets[up])
                for own, up in zip(sets, bags.parent, strict=True)
            )
            == 1
        )


@given(graphs(), st.integers(1, 40), st.sampled_from([chordal_bags, star_bags]))
def test_no_cluster_is_empty(graph, count, decompose):
    bags = decompose(graph)
    bags.require_cover(graph)
    count = min(count, len(bags))
    for even in (False, True):
        assert set(cluster_bags(bags, work_of_bags(bags, "admm"), count, even)) == set(range(count))


def test_many_clusters_for_admm_are_even():
    bags = choose_bags(distopf.read_case("pglib_opf_case2383wp_k"), distopf.Settings(), np.inf)
    work = work_of_bags(bags, "admm")
    assert np.bincount(choose_clusters(bags, "admm", 64), work).max() < 1.25 * work.sum() / 64


@pytest.mark.parametrize("decompose", [chordal_bags, star_bags])
def test_clusters_of_a_real_grid_are_balanced_with_small_borders(decompose):
    bags = decompose(distopf.read_case("pglib_opf_case2383wp_k").adjacency())
    work = work_of_bags(bags, "admm")
    cluster = cluster_bags(bags, work, 4)
    held = sum(
        len(
            np.unique(np.concatenate([bags.members[bag] for bag in np.flatnonzero(cluster == own)]))
        )
        for own in range(4)
    )
    assert np.bincount(cluster, work).max() < 1.25 * work.sum() / 4
    assert held - 2383 < 100


def test_star_bag_counts_are_the_papers(data):
    rows = {
        case: row
        for case, row in reference_rows(data / "reference.csv").items()
        if row["star_bags"]
    }
    counts = [
        len(star_bags(distopf.read_case(data / case).energised().adjacency())) for case in rows
    ]
    assert counts == [1242, 1538, 1538, 1546, 1547, 1689, 1757]
