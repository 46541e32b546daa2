"""Bags for a strengthened relaxation: each cut bus lies in one with all its neighbours."""

import numpy as np
from scipy import sparse

from distopf.arrays import Ints
from distopf.decomposition.bags import Bags
from distopf.decomposition.elimination import WIDEST_BY_MINIMUM_FILL, eliminate
from distopf.decomposition.kinds import HEAVIEST_LINK, capped_bags
from distopf.network.model import Network
from distopf.proofs.wedges import reference_pairs


def bags_around(network: Network, cut: Ints, cap: int) -> Bags:
    """Small bags of the graph in which each cut bus's neighbours are joined, and the stars whole.

    Stars that are merely added to the grid's own bags give about half the gain.
    """
    links = network.adjacency()
    weights = links.minimum(HEAVIEST_LINK)[cut]
    joined = weights.T @ sparse.diags_array(1 / weights.sum(axis=1)) @ weights  # as by Kron
    first, other = reference_pairs(network)
    between_references = sparse.csr_array((np.ones(len(first)), (first, other)), links.shape)
    joined = sparse.triu(joined, k=1) + between_references
    graph = sparse.csr_array(links + joined + joined.T)
    small = capped_bags(graph, eliminate(graph, WIDEST_BY_MINIMUM_FILL).order(), cap)
    return _without_contained(Bags([*_stars(links, cut), *small.members], cap=cap))


def least_bags(network: Network, cut: Ints) -> Bags:
    """Return bags that hold every product that a row needs. A certificate asks no more."""
    links, branches = network.adjacency(), network.branches
    pairs = np.hstack([[branches.from_bus, branches.to_bus], reference_pairs(network)])
    alone = np.flatnonzero(np.diff(links.indptr) == 0)[:, None]
    return Bags([*_stars(links, cut), *np.unique(np.sort(pairs.T), axis=0), *alone])


def _stars(links: sparse.csr_array, buses: Ints) -> list[Ints]:
    start = links.indptr
    return [np.sort(np.append(links.indices[start[bus] : start[bus + 1]], bus)) for bus in buses]


def _without_contained(bags: Bags) -> Bags:
    """Drop bags within others. Of equal ones the last stays, to keep the order of elimination."""
    incidence, sizes = bags.incidence(), bags.sizes
    shared = (incidence @ incidence.T).tocoo()
    inner, outer = shared.coords
    contained = (shared.data == sizes[inner]) & ((sizes[outer] > sizes[inner]) | (outer > inner))
    kept = np.setdiff1d(np.arange(len(bags)), inner[contained])
    return Bags([bags.members[bag] for bag in kept], cap=bags.cap)
