"""The graphs of a study's states. States with the same nodes share one, and so their bags."""

from __future__ import annotations

import copy
from itertools import pairwise

import numpy as np
from scipy import sparse

from distopf.arrays import offsets
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network


class StateGraphs:
    def __init__(self) -> None:
        self.adjacencies: list[sparse.csr_array] = []  # with the branches of any of their states
        self.graph_of_state: list[int] = []
        # The relaxation gives a grid of one node a spur, but only one for all its states.
        self.have_branches = True
        self._by_nodes: dict[bytes, int] = {}

    def copy(self) -> StateGraphs:
        other = copy.copy(self)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        return other

    def add(self, grid: Network, first: int = 0) -> None:
        """Add the states of a grid whose tied buses are merged, from this one on."""
        adjacency, state = grid.adjacency(), grid.buses.state
        starts = offsets(np.bincount(state)).tolist()
        is_spurred = isinstance(grid, MergedNetwork) and len(state) > grid.node.max() + 1
        self.have_branches &= not is_spurred and bool(np.diff(adjacency.indptr[starts]).all())
        for start, end in pairwise(starts[first:]):
            own = adjacency if grid.state_count == 1 else adjacency[start:end, start:end]
            self._add_state(grid.buses.number[start:end].tobytes(), own)

    def _add_state(self, nodes: bytes, adjacency: sparse.csr_array) -> None:
        graph = self._by_nodes.setdefault(nodes, len(self.adjacencies))
        self.graph_of_state.append(graph)
        if graph == len(self.adjacencies):
            self.adjacencies.append(adjacency)
        elif not _has_same_pattern(known := self.adjacencies[graph], adjacency):
            added = adjacency - adjacency.multiply(known != 0)
            self.adjacencies[graph] = sparse.csr_array(known + added)


def _has_same_pattern(one: sparse.csr_array, other: sparse.csr_array) -> bool:
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)
