"""An operating point from the relaxation's variables. It is exact at rank one, but for stars."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from distopf.arrays import Floats
from distopf.network.merged import MergedNetwork
from distopf.network.model import OperatingPoint
from distopf.relaxation.model import Relaxation
from distopf.relaxation.outputs import free_tie_flows


def recover_point(relaxation: Relaxation, x: Floats) -> OperatingPoint:
    """Magnitudes from the diagonal; angles along the stiffest branches, where errors cost most."""
    network, coordinates = relaxation.network, relaxation.coordinates
    products, outputs = np.split(x, [coordinates.size])
    roots = network.roots(network.islands())
    # One more node joins the islands' roots, so that one search covers them all.
    top, tree = len(network.buses), minimum_spanning_tree(network.adjacency().power(-1))
    tree.resize((top + 1, top + 1))
    tree += sparse.csr_array((np.ones(len(roots)), (np.full(len(roots), top), roots)), tree.shape)
    order, parent = breadth_first_order(tree, top, directed=False)
    buses = order[1 + len(roots) :].astype(np.int64)
    ahead = np.angle(coordinates.products(buses, parent[buses].astype(np.int64)) @ products)
    va = network.buses.va.copy()
    for bus, angle in zip(buses, ahead, strict=True):
        va[bus] = va[parent[bus]] + angle
    vm = np.sqrt(np.maximum(products[: coordinates.bus_count], 0))
    pg, qg = (relaxation.outputs.value_of(name, outputs) for name in ("pg", "qg"))
    point = OperatingPoint(vm, va, pg, qg)
    if isinstance(network, MergedNetwork):
        return network.unmerged(point, free_tie_flows(network, relaxation.outputs) @ outputs)
    return point
