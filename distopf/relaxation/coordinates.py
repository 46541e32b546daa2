"""The scaled coordinates in which the relaxation is written (`docs/method.md`, section 3).

The variables are `w` per bus, then `d` and then `b` per pair k < m that shares a bag.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, Ints
from distopf.decomposition.bags import Bags
from distopf.decomposition.distances import paths_through_bags, paths_through_grid


@dataclass(frozen=True, eq=False)
class Coordinates:
    bus_count: int
    first: Ints  # the buses of each pair, in lexicographic order
    second: Ints
    distance: Floats  # z

    @classmethod
    def for_bags(cls, bags: Bags, adjacency: sparse.csr_array) -> Coordinates:
        incidence = bags.incidence()
        together = sparse.csr_array(sparse.triu(incidence.T @ incidence, k=1))
        together.sort_indices()
        first, second = (index.astype(np.int64) for index in together.tocoo().coords)
        if bags.whole_grid_paths:
            distance = paths_through_grid(adjacency, together)
        else:
            distance = paths_through_bags(adjacency, bags, first, second)
        return cls(adjacency.shape[0], first, second, distance)

    @property
    def size(self) -> int:
        return self.bus_count + 2 * len(self.first)

    def pair(self, k: Ints, m: Ints) -> Ints:
        """Return the index of each pair, in either order. It has no meaning where k equals m."""
        wanted = np.minimum(k, m) * self.bus_count + np.maximum(k, m)
        return np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)

    @cached_property
    def _keys(self) -> Ints:
        return self.first * self.bus_count + self.second

    def d_column(self, pair: Ints) -> Ints:
        return self.bus_count + pair

    def b_column(self, pair: Ints) -> Ints:
        return self.bus_count + len(self.first) + pair

    def parts(self, k: Ints, m: Ints) -> tuple[Ints, Floats]:
        """Equation 16: `W[k, m]` is `(w[k] + w[m]) / 2`, plus a real and an imaginary term.

        Returns the variables of those two, `d` and `b`, and their factors.
        """
        pair = self.pair(k, m)
        z = self.distance[pair] * (k != m)
        variables = np.array([self.d_column(pair), self.b_column(pair)])
        return variables, np.array([-z / 2, np.sign(m - k) * np.sqrt(z)])

    def products(self, k: Ints, m: Ints) -> sparse.csr_array:
        """Return the entries `W[k, m]`, as complex rows over the variables."""
        (d, b), (on_d, on_b) = self.parts(k, m)
        values = np.concatenate([np.full(2 * len(k), 0.5), on_d, 1j * on_b])
        columns = np.concatenate([k, m, d, b])
        rows = np.tile(np.arange(len(k)), 4)
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(k), self.size))
        matrix.eliminate_zeros()
        return matrix

    def extents(self, vm_max: Floats) -> Floats:
        """Return how large each variable can be, at any angles."""
        one, other = vm_max[self.first], vm_max[self.second]
        d, b = (one + other) ** 2 / self.distance, one * other / np.sqrt(self.distance)
        return np.concatenate([vm_max**2, d, b])

    def lift(self, voltage: Complexes) -> Floats:
        """Return the variables of the rank-one matrix `V V^H`."""
        one, other = voltage[self.first], voltage[self.second]
        d = np.abs(one - other) ** 2 / self.distance
        b = (one * other.conj()).imag / np.sqrt(self.distance)
        return np.concatenate([np.abs(voltage) ** 2, d, b])
