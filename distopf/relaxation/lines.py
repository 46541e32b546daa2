"""The part of the relaxation that no load, unit or cost changes. Scenarios of a grid share it."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from distopf.decomposition.bags import Bags
from distopf.network.elements import Branches
from distopf.network.model import Network
from distopf.recent import RecentResults
from distopf.relaxation import constraints
from distopf.relaxation.bag_bases import BagBases, bag_bases
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.family import Family
from distopf.relaxation.flows import BranchEnds

_BYTES_PER_BRANCH, _BYTES_PER_BAG_ENTRY = 3000, 100


@dataclass(frozen=True, eq=False)
class LineModel:
    network: Network  # for its branches, its voltage limits and its references alone
    coordinates: Coordinates
    bases: list[BagBases]
    ends: BranchEnds
    limits: list[Family]  # on voltages, angles and flows
    bag_cones: list[Family]

    @cached_property
    def stiffest_tree(self) -> tuple[list[int], list[int], sparse.csr_array]:
        """The buses outwards from the references, their parents, and the products of each pair."""
        network = self.network
        roots = network.roots(network.islands())
        # One more node joins the islands' roots, so that one search covers them all.
        top, tree = len(network.buses), minimum_spanning_tree(network.adjacency().power(-1))
        tree.resize((top + 1, top + 1))
        to_roots = np.full(len(roots), top), roots
        tree += sparse.csr_array((np.ones(len(roots)), to_roots), tree.shape)
        order, parent = breadth_first_order(tree, top, directed=False)
        buses = order[1 + len(roots) :].astype(np.int64)
        parents = parent[buses].astype(np.int64)
        return buses.tolist(), parents.tolist(), self.coordinates.products(buses, parents)


_RECENT: RecentResults[LineModel] = RecentResults()


def line_model(network: Network, bags: Bags, cuts: bool) -> LineModel:
    """Build the model, unless a recent one had all the same data."""
    buses, branches = network.buses, network.branches
    key = (
        *(getattr(branches, column.name) for column in fields(Branches)),
        *(buses.vm_min, buses.vm_max, buses.is_reference, network.flow_limit, cuts),
        *(bags.buses, bags.sizes, bags.whole_grid_paths),
    )
    size = _BYTES_PER_BRANCH * len(branches) + _BYTES_PER_BAG_ENTRY * (bags.sizes**2).sum()
    return _RECENT.get(key, lambda: _built(network, bags, cuts), size)


def _built(network: Network, bags: Bags, cuts: bool) -> LineModel:
    coordinates = Coordinates.for_bags(bags, network.adjacency())
    bases, ends = bag_bases(bags, coordinates), BranchEnds.of(network, coordinates)
    limits = [
        constraints.fixed_voltages(network, coordinates),
        constraints.voltage_limits(network, coordinates),
        constraints.angle_limits(network, coordinates),
        constraints.voltage_differences(network, coordinates),
        constraints.FLOW_LIMITS[network.flow_limit](ends),
    ]
    if cuts and network.flow_limit == "apparent":
        limits.append(constraints.current_cuts(network, coordinates, ends))
    bag_cones = [constraints.bag_cones(group, coordinates) for group in bases]
    return LineModel(network, coordinates, bases, ends, limits, bag_cones)
