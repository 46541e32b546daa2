"""An operating point from the relaxation's variables. It is exact if chordal bags have rank one."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from distopf.arrays import Floats
from distopf.network.model import OperatingPoint
from distopf.relaxation.model import Relaxation


def recover_point(relaxation: Relaxation, x: Floats) -> OperatingPoint:
    """Magnitudes from the diagonal; angles along the stiffest branches, where errors cost most."""
    network, coordinates = relaxation.network, relaxation.coordinates
    products, outputs = np.split(x, [coordinates.size])
    tree = minimum_spanning_tree(network.adjacency().power(-1))
    va = network.buses.va.copy()
    references = np.flatnonzero(network.buses.is_reference)
    for root in references[np.unique(network.islands()[references], return_index=True)[1]]:
        order, parent = breadth_first_order(tree, root, directed=False)
        buses = order[1:].astype(np.int64)
        ahead = np.angle(coordinates.products(buses, parent[buses].astype(np.int64)) @ products)
        for bus, angle in zip(buses, ahead, strict=True):
            va[bus] = va[parent[bus]] + angle
    vm = np.sqrt(np.maximum(products[: coordinates.bus_count], 0))
    return OperatingPoint(vm, va, *relaxation.dispatch.outputs(outputs))
