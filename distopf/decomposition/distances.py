"""How far apart the buses of each bag are: the length of a path, where a link counts 1/|y|."""

import heapq

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, distinct, ranges
from distopf.decomposition.bags import Bags

_LONGEST = 1.0  # per unit: weaker links need no scaling


def paths_through_bags(
    adjacency: sparse.csr_array, bags: Bags, first: Ints, second: Ints
) -> Floats:
    """Find the shortest path through triangles in bags, for the sorted pairs that share a bag.

    A side is shortened to the sum of the other two until none changes, which ends the same in any
    order. For chordal bags that is the shortest path in the grid.
    """
    count = adjacency.shape[0]
    keys = first * count + second
    links = sparse.triu(adjacency, k=1, format="coo")
    linked = np.searchsorted(keys, links.row.astype(np.int64) * count + links.col)
    # One more entry stands for a bus's distance from itself.
    length = np.append(np.full(len(keys), _LONGEST), 0.0)
    length[linked] = np.minimum(1 / links.data, _LONGEST)
    groups = []
    for _, buses in bags.by_size():
        size, k, m = buses.shape[1], buses[:, :, None], buses[:, None, :]
        sides = np.searchsorted(keys, np.minimum(k, m) * count + np.maximum(k, m))
        sides = np.where(k == m, len(keys), sides)
        places = sides.ravel(), np.arange(sides.size) // size**2
        holders = sparse.csr_array((np.ones(sides.size), places), (len(length), len(buses)))
        groups.append((sides, holders.indptr, np.diff(holders.indptr), holders.indices))

    changed = linked
    while len(changed):
        shortened = []
        for sides, start, holder_count, holder in groups:
            stale = sides[distinct(holder[ranges(start[changed], holder_count[changed])])]
            if len(stale):
                shortened.append(_shorten(length, stale))
        changed = distinct(np.concatenate([changed[:0], *shortened]))
    return length[:-1]


def _shorten(length: Floats, sides: Ints) -> Ints:
    """Make one Floyd-Warshall pass over bags of one size. Return the pairs that it shortened."""
    before = after = length[sides]
    for via in range(sides.shape[1]):
        after = np.minimum(after, after[:, :, via, None] + after[:, None, via, :])
    shorter = after < before
    np.minimum.at(length, sides[shorter], after[shorter])
    return sides[shorter]


def paths_through_grid(adjacency: sparse.csr_array, pairs: sparse.csr_array) -> Floats:
    """Find the lengths of format version 1. A search may cover the grid, so it can be quadratic."""
    starts, neighbours = adjacency.indptr.tolist(), adjacency.indices.tolist()
    lengths = (1 / adjacency.data).tolist()
    distances: list[float] = []
    for source, partners in enumerate(np.split(pairs.indices, pairs.indptr[1:-1])):
        missing = set(partners.tolist())
        best = {source: 0.0}
        open_nodes = [(0.0, source)]
        while missing and open_nodes:
            so_far, bus = heapq.heappop(open_nodes)
            if so_far > best[bus]:
                continue
            missing.discard(bus)
            for edge in range(starts[bus], starts[bus + 1]):
                further = so_far + lengths[edge]
                if further < best.get(neighbours[edge], _LONGEST):
                    best[neighbours[edge]] = further
                    heapq.heappush(open_nodes, (further, neighbours[edge]))
        distances += [best.get(partner, _LONGEST) for partner in partners.tolist()]
    return np.array(distances)
