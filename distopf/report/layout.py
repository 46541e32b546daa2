"""Where to draw each bus. Case files hold no coordinates, so they come from hop distances."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from distopf.arrays import Floats, Ints

_PIVOTS, _SWEEPS = 60, 150


def bus_positions(count: int, ends: Ints) -> Floats:
    """Place buses by classical scaling, then least stress to neighbours and a few pivots."""
    if count == 1:
        return np.zeros((1, 2))
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    firsts = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    between_islands = firsts[1:], firsts[:-1]
    graph += sparse.csr_array((np.ones(len(firsts) - 1), between_islands), graph.shape)
    pivots = [0]
    hops: list[Floats] = []
    while len(hops) < min(_PIVOTS, count):
        hops.append(shortest_path(graph, directed=False, unweighted=True, indices=pivots[-1]))
        pivots.append(int(np.min(hops, axis=0).argmax()))
    distance = np.array(hops)
    squares = distance**2 - (distance**2).mean(axis=0)
    centred = squares - squares.mean(axis=1, keepdims=True)
    _, values, vectors = np.linalg.svd(centred, full_matrices=False)
    position = np.sqrt(values[:2]) @ (vectors[:2] * [[1], [1j]])
    position *= distance.max() / np.ptp(position.real)
    position += 0.1 * np.random.default_rng(0).normal(size=(count, 2)) @ [1, 1j]

    pivot, moved = np.nonzero(distance)
    wanted = np.concatenate([distance[pivot, moved], np.ones(ends.size)])
    weight = np.concatenate([count / len(hops) / wanted[: len(moved)] ** 2, np.ones(ends.size)])
    anchor = np.concatenate([np.array(pivots)[pivot], *ends])
    moved = np.concatenate([moved, *ends[::-1]])
    shares = weight / np.bincount(moved, weight)[moved]
    average = sparse.csr_array((shares, (moved, np.arange(len(moved)))))
    for _ in range(_SWEEPS):
        apart = position[moved] - position[anchor]
        target = average @ (position[anchor] + wanted * apart / (np.abs(apart) + 1e-9))
        position = (position + target) / 2
    return np.column_stack([position.real, position.imag])
