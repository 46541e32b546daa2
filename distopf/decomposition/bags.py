"""A set of bags that covers every bus and every branch."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Ints


@dataclass(frozen=True, eq=False)
class Bags:
    members: list[Ints]  # the buses of each bag
    # Chordal bags form a clique forest, in which a parent comes after its children; -1 at a root.
    parent: Ints | None = None

    def __len__(self) -> int:
        return len(self.members)

    @property
    def sizes(self) -> Ints:
        return np.array([len(buses) for buses in self.members], dtype=np.int64)

    def incidence(self) -> sparse.csr_array:
        """A row per bag and a column per bus, with a one where the bag holds the bus."""
        buses = np.concatenate(self.members)
        bags = np.repeat(np.arange(len(self)), self.sizes)
        return sparse.csr_array((np.ones(len(buses), np.int64), (bags, buses)))

    def require_cover(self, links: sparse.csr_array) -> None:
        """Any bags give a valid bound, if they hold every bus and both ends of every link."""
        together = self.incidence().T @ self.incidence()
        fits = together.shape == links.shape and together.diagonal().all()
        if not fits or (links != 0).multiply(together).count_nonzero() < links.count_nonzero():
            raise ValueError("the bags do not cover the grid")


def neighbour_sets(adjacency: sparse.csr_array) -> list[set[int]]:
    return [set(row.tolist()) for row in np.split(adjacency.indices, adjacency.indptr[1:-1])]
