"""The coordinator's side of the Newton system: the nodes on the parts' borders."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, offsets
from distopf.conic.native.factorisation import Factorisation


class Border:
    """Nodes are the shared variables, then each part's equalities that touch them."""

    def __init__(self, shared: Sequence[Ints], sizes: Sequence[int]) -> None:
        """`shared` numbers each part's shared variables from zero; `sizes` counts its border."""
        self.shared = shared
        self.shared_count = int(np.concatenate(shared).max(initial=-1)) + 1
        equalities = np.array(sizes) - [len(own) for own in shared]
        first = self.shared_count + offsets(equalities)
        self._size = int(first[-1])
        self._nodes = [
            np.concatenate([own, np.arange(first[part], first[part + 1])])
            for part, own in enumerate(shared)
        ]
        if self._size:
            self._analyse()

    def _analyse(self) -> None:
        lengths = np.array([len(nodes) for nodes in self._nodes if len(nodes)])
        starts = offsets(lengths)
        elements = sparse.csr_array((np.ones(starts[-1]), np.concatenate(self._nodes), starts))
        negative = np.arange(self._size) >= self.shared_count
        self._factorisation = Factorisation(elements, negative, np.zeros(self._size, bool))

    def factor(self, complements: Sequence[Floats]) -> None:
        if self._size:
            self._factorisation.factor(np.concatenate(complements))

    def total(self, partial_sums: Sequence[Floats]) -> Floats:
        total = np.zeros(self._size)
        for nodes, values in zip(self._nodes, partial_sums, strict=True):
            total[nodes] += values
        return total

    def solve(self, reduced: Sequence[Floats]) -> list[Floats]:
        """Each part's border of the solution, from each part's reduced right side."""
        solution = self.total(reduced)
        if self._size:
            self._factorisation.forward(solution)
            solution = self._factorisation.backward(np.zeros(0))
        return [solution[nodes] for nodes in self._nodes]
