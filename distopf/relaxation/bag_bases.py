"""The basis `T` of each bag, in which its block `X = T W T'` is well scaled."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.cones import layout
from distopf.decomposition.bags import Bags
from distopf.relaxation.coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class BagBases:
    """Bags of one size, each with a minimum spanning tree under z that is rooted at its first bus.

    Row 0 of T picks the root; row i is `(e_i - e_parent[i]) * weight[i]`.
    """

    bags: Ints
    buses: Ints  # a line per bag
    parent: Ints  # as positions within the line
    weight: Floats

    @property
    def size(self) -> int:
        return self.buses.shape[1]

    def matrices(self) -> Floats:
        identity = np.eye(self.size)
        T = (identity - identity[self.parent]) * self.weight[..., None]
        T[:, 0, 0] = 1
        return T

    def cone_rows(self, coordinates: Coordinates) -> sparse.csr_array:
        """Equation 17: the vector form of each X, bag after bag, as rows over the variables."""
        row, column, weight = layout(self.size)
        is_real, bag = weight.imag == 0, np.arange(len(self.bags))[:, None]
        variable, factor = coordinates.parts(self.buses[:, :, None], self.buses[:, None, :])

        # A row of T is a bus less its parent, and the root has none. An entry of X has two rows.
        terms = ((1, np.indices(self.parent.shape)[1]), (-1, self.parent))
        variables, values = [], []
        for (left_sign, left), (right_sign, right) in product(terms, terms):
            exists = ((left_sign > 0) | (row > 0)) & ((right_sign > 0) | (column > 0))
            place = 1 - is_real, bag, left[:, row], right[:, column]
            variables.append(variable[place])
            values.append(left_sign * right_sign * exists * factor[place])
        # The halves of `w` cancel, except in the root's column.
        on_w = is_real * (column == 0) / 2
        parents = np.take_along_axis(self.buses, self.parent, axis=1)
        variables += [self.buses[:, row], parents[:, row]]
        values += [np.tile(share, (len(bag), 1)) for share in (on_w, np.where(row, -on_w, on_w))]

        scale = np.abs(weight) * self.weight[:, row] * self.weight[:, column]
        entries = (np.stack(values, -1) * scale[..., None]).ravel()
        starts = np.arange(0, len(entries) + 1, len(values))
        shape = scale.size, coordinates.size
        X = sparse.csr_array((entries, np.stack(variables, -1).ravel(), starts), shape)
        X.eliminate_zeros()
        X.sum_duplicates()
        X.eliminate_zeros()
        return X.copy()  # without the room of the entries that have gone


def bag_bases(bags: Bags, coordinates: Coordinates) -> list[BagBases]:
    return [span(of_size, buses, coordinates) for of_size, buses in bags.by_size()]


def span(bags: Ints, buses: Ints, coordinates: Coordinates) -> BagBases:
    """Find a spanning tree by Prim's algorithm, in all bags of one size at once."""
    z = coordinates.distance[coordinates.pair(buses[:, :, None], buses[:, None, :])]
    every = np.arange(len(bags))
    parent = np.zeros_like(buses)
    length = z[:, 0].copy()
    length[:, 0] = 1
    joined = np.zeros(buses.shape, bool)
    joined[:, 0] = True
    for _ in range(buses.shape[1] - 1):
        nearest = np.where(joined, np.inf, length).argmin(axis=1)
        joined[every, nearest] = True
        closer = ~joined & (z[every, nearest] < length)
        parent = np.where(closer, nearest[:, None], parent)
        length = np.where(closer, z[every, nearest], length)
    return BagBases(bags, buses, parent, 1 / np.sqrt(length))
