"""A set of bags that covers every bus and every branch."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from distopf.arrays import Ints, offsets


@dataclass(frozen=True, eq=False)
class Bags:
    members: list[Ints]  # the buses of each bag
    kind: str = "small"  # or "chordal" or "star"
    cap: int | None = None  # that small bags were made with
    # Chordal bags form a clique forest, in which a parent comes after its children; -1 at a root.
    parent: Ints | None = None
    # Files of format version 1 scale each pair by its shortest path through the whole grid.
    whole_grid_paths: bool = False
    copies: int = 1  # of the same bags, for the states of a study

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def sizes(self) -> Ints:
        return np.array([len(buses) for buses in self.members], dtype=np.int64)

    @cached_property
    def buses(self) -> Ints:
        """Of all bags, one after the other."""
        return np.concatenate(self.members)

    def packed(self) -> dict[str, Any]:
        """Turn the bags into a few arrays and plain values, for a file."""
        attributes = {member.name: getattr(self, member.name) for member in fields(self)}
        return attributes | {"members": self.buses, "sizes": self.sizes}

    @classmethod
    def unpacked(cls, members: Ints, sizes: Ints, **rest: Any) -> Self:
        return cls([members[start:end] for start, end in pairwise(offsets(sizes).tolist())], **rest)

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel as a few arrays, and not as one for each bag."""
        return partial(Bags.unpacked, **self.packed()), ()

    def repeated(self, count: int) -> "Bags":
        """Repeat the bags for so many copies of the graph, one after the other."""
        if count == 1:
            return self
        copy, buses = np.arange(count)[:, None], self.buses
        every = (buses + copy * (buses.max() + 1)).ravel()
        members = np.split(every, offsets(np.tile(self.sizes, count))[1:-1])
        if (parent := self.parent) is not None:
            parent = np.where(parent < 0, -1, parent + copy * len(self)).ravel()
        return replace(self, members=members, parent=parent, copies=count)

    @cached_property
    def first_copy(self) -> "Bags":
        if self.copies == 1:
            return self
        first = slice(len(self) // self.copies)
        parent = None if self.parent is None else self.parent[first]
        return replace(self, members=self.members[first], parent=parent, copies=1)

    def by_size(self) -> Iterator[tuple[Ints, Ints]]:
        """Return the bags of each size, and their buses with a line per bag."""
        buses, start = self.buses, offsets(self.sizes)
        for size in np.unique(self.sizes):
            bags = np.flatnonzero(self.sizes == size)
            yield bags, buses[start[bags, None] + np.arange(size)]

    def pairs(self) -> tuple[Ints, Ints, Ints]:
        """Return, for every two buses of every bag: the bag, the lower bus and the higher."""
        by_size = []
        for bags, buses in self.by_size():
            one, other = np.triu_indices(buses.shape[1], k=1)
            pairs = [np.repeat(bags, len(one)), buses[:, one].ravel(), buses[:, other].ravel()]
            by_size.append(pairs)
        bag, lower, higher = np.hstack(by_size)
        return bag, lower, higher

    def incidence(self) -> sparse.csr_array:
        """Return a matrix of bags by buses, with a one where the bag holds the bus."""
        buses = self.buses
        bags = np.repeat(np.arange(len(self)), self.sizes)
        return sparse.csr_array((np.ones(len(buses), np.int64), (bags, buses)))

    def require_cover(self, links: sparse.csr_array) -> None:
        """Check that bags hold every bus and both ends of every link, as a valid bound needs."""
        together = self.incidence().T @ self.incidence()
        fits = together.shape == links.shape and together.diagonal().all()
        if not fits or (links != 0).multiply(together).count_nonzero() < links.count_nonzero():
            raise ValueError("the bags do not cover the grid")


def neighbour_sets(adjacency: sparse.csr_array) -> list[set[int]]:
    neighbours = adjacency.indices.tolist()
    return [set(neighbours[start:end]) for start, end in pairwise(adjacency.indptr.tolist())]
