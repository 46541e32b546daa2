"""Grouping bags into clusters of equal work with small borders."""

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.decomposition.bags import Bags

# One more bus in a separator is worth this much imbalance.
_IMBALANCE_PER_BORDER_BUS = 0.01


def cluster_bags(bags: Bags, work: Floats, count: int) -> Ints:
    """The cluster of each bag. There must be at least `count` bags; no cluster is left empty."""
    if count == 1:
        return np.zeros(len(bags), np.int64)
    if bags.parent is None:
        return _partition_bag_graph(bags, work, count)
    return _cut_clique_tree(bags, bags.parent, work, count)


def _partition_bag_graph(bags: Bags, work: Floats, count: int) -> Ints:
    import pymetis

    incidence = bags.incidence()
    overlap = incidence @ incidence.T
    overlap.setdiag(0)
    overlap.eliminate_zeros()
    cluster = np.array(
        pymetis.part_graph(
            count,
            pymetis.CSRAdjacency(overlap.indptr.tolist(), overlap.indices.tolist()),
            vweights=np.ceil(10 * work / work.min()).astype(int).tolist(),
            eweights=overlap.data.tolist() or None,
            options=pymetis.Options(seed=0),
        )[1],
        np.int64,
    )
    for empty in np.setdiff1d(np.arange(count), cluster):  # METIS does this on tiny graphs
        cluster[np.flatnonzero(cluster == np.bincount(cluster).argmax())[-1]] = empty
    return cluster


def _cut_clique_tree(bags: Bags, forest: Ints, work: Floats, count: int) -> Ints:
    # The trees of separate islands hang from the last root, across an empty separator.
    parent = np.where(forest < 0, len(bags) - 1, forest)
    separator = np.array(
        [
            len({*own.tolist()} & {*bags.members[up].tolist()})
            for own, up in zip(bags.members, parent, strict=True)
        ]
    )
    cluster = np.zeros(len(bags), np.int64)
    pending = [(np.arange(len(bags)), 0, count)]
    while pending:
        subtree, first, parts = pending.pop()
        cluster[subtree] = first
        if parts > 1:
            up = np.searchsorted(subtree, parent[subtree])
            below, parts_below = _best_cut(up, work[subtree], separator[subtree], parts)
            pending.append((subtree[below], first, parts_below))
            pending.append((np.delete(subtree, below), first + parts_below, parts - parts_below))
    return cluster


def _best_cut(parent: Ints, work: Floats, separator: Ints, parts: int) -> tuple[Ints, int]:
    """The bags below the best edge of a tree whose root is last, and their share of the parts."""
    size = len(parent)
    below = np.column_stack([work, np.ones(size)])
    for bag in range(size - 1):
        below[parent[bag]] += below[bag]
    share, bags_below = below[:-1, 0] / below[-1, 0], below[:-1, 1]
    parts_below = np.clip(
        np.round(share * parts),
        np.maximum(1, parts - (size - bags_below)),
        np.minimum(parts - 1, bags_below),
    )
    imbalance = parts * np.maximum(share / parts_below, (1 - share) / (parts - parts_below))
    top = int(np.argmin(imbalance + _IMBALANCE_PER_BORDER_BUS * separator[:-1]))
    inside = np.arange(size) == top
    for bag in range(top - 1, -1, -1):
        inside[bag] = inside[parent[bag]]
    return np.flatnonzero(inside), int(parts_below[top])
