"""Which cluster has each bag, each cone and each cost. Matrices here have a row per cluster.

A checkpoint's snapshot is by the cones and variables of its clusters, so the owners must stay.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import Ints
from distopf.decomposition.bags import Bags
from distopf.decomposition.clusters import cluster_bags
from distopf.relaxation.estimates import work_of_bags
from distopf.relaxation.model import Relaxation

_UNEVEN = 1.25  # the largest cluster's work, in shares


def choose_clusters(bags: Bags, method: str, count: int) -> Ints:
    """Choose the cluster of each bag.

    Newton pays for the cube of a border, and so takes narrow ones at any imbalance. ADMM does not.
    """
    work, count = work_of_bags(bags, method), min(count, len(bags))
    cluster = cluster_bags(bags, work, count)
    is_uneven = np.bincount(cluster, work).max() > _UNEVEN * work.sum() / count
    return cluster_bags(bags, work, count, even=True) if is_uneven and method == "admm" else cluster


def marks(rows: Ints, columns: Ints, shape: tuple[int, ...]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape)


def held_pairs(relaxation: Relaxation, cluster_of_bag: Ints) -> sparse.csr_array:
    """Mark, for each cluster, the pairs of buses that lie in one of its bags."""
    coordinates, (bag, one, other) = relaxation.coordinates, relaxation.bags.pairs()
    shape = cluster_of_bag.max() + 1, len(coordinates.first)
    return marks(cluster_of_bag[bag], coordinates.pair(one, other), shape)


class Ownership(NamedTuple):
    cones: sparse.csr_array  # that each cluster has
    costs: sparse.csr_array  # the variables that it pays for


def owned(relaxation: Relaxation, cluster_of_bag: Ints) -> Ownership:
    products, variables = relaxation.coordinates.size, len(relaxation.problem.q)
    count, cone_count = cluster_of_bag.max() + 1, sum(len(of.near) for of in relaxation.families)
    owner, payer = np.zeros(cone_count, np.int64), np.zeros(variables - products, np.int64)
    if count > 1:
        owner, payer = _owners_and_payers(relaxation, cluster_of_bag)
    return Ownership(
        cones=marks(owner, np.arange(cone_count), (count, cone_count)),
        costs=marks(payer, np.arange(products, variables), (count, variables)),
    )


def _owners_and_payers(relaxation: Relaxation, cluster_of_bag: Ints) -> tuple[Ints, Ints]:
    """Return the cluster of each cone, and that of each output."""
    coordinates, ends = relaxation.coordinates, relaxation.ends
    holders = held_pairs(relaxation, cluster_of_bag).T.tocsr()
    buses, count = coordinates.bus_count, holders.shape[1]
    # A bus goes where most of its branches are, so that its balance needs the fewest copies.
    bag, bus = relaxation.bags.incidence().tocoo().coords
    at_bus = marks(ends.near, np.arange(len(ends.near)), (buses, len(ends.near))).astype(float)
    votes = at_bus @ holders[coordinates.pair(ends.near, ends.far)]
    owner_of_bus = _first_largest(votes + 0.5 * marks(bus, cluster_of_bag[bag], (buses, count)))

    near = np.concatenate([family.near for family in relaxation.families])
    far = np.concatenate([family.far for family in relaxation.families])
    owner, apart = owner_of_bus[near], near != far
    owner[apart] = _first_largest(holders)[coordinates.pair(near[apart], far[apart])]
    owner[relaxation.problem.cones.scalar + relaxation.block_of_bag] = cluster_of_bag
    return owner, owner_of_bus[relaxation.outputs.bus]


def _first_largest(matrix: sparse.csr_array) -> Ints:
    """Return the column of the first largest entry in each row. No row is empty."""
    row, column = matrix.tocoo().coords
    order = np.lexsort((column, -matrix.data.astype(float), row))
    return column[order[matrix.indptr[:-1]]].astype(np.int64)
