"""Chordal bags: the maximal cliques of a chordal extension of the grid's graph."""

import numpy as np
from scipy import sparse

from distopf.decomposition.bags import Bags
from distopf.decomposition.elimination import Elimination, eliminate


def chordal_bags(adjacency: sparse.csr_array, widest: float = np.inf) -> Bags:
    """By minimum fill up to `widest`. Checkpoints of format version 1 assume the default."""
    return maximal_cliques(eliminate(adjacency, widest))


def maximal_cliques(elimination: Elimination) -> Bags:
    later = elimination.completed()
    step = {bus: index for index, bus in enumerate(later)}
    successor = {bus: min(rest, key=step.__getitem__) for bus, rest in later.items() if rest}

    # A bus opens a clique, unless the clique of one eliminated before it already holds its own.
    opener: dict[int, int] = {}
    last_bus: dict[int, int] = {}
    for bus, rest in later.items():
        last_bus[opener.setdefault(bus, bus)] = bus
        if rest and len(later[successor[bus]]) == len(rest) - 1:
            opener.setdefault(successor[bus], opener[bus])

    openers = sorted(last_bus, key=lambda bus: step[last_bus[bus]])
    index_of = {bus: index for index, bus in enumerate(openers)}
    tops = [last_bus[bus] for bus in openers]
    return Bags(
        members=[np.array(sorted({bus, *later[bus]})) for bus in openers],
        kind="chordal",
        parent=np.array([index_of[opener[successor[top]]] if later[top] else -1 for top in tops]),
    )
