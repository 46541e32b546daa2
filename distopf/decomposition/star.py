"""Star bags: the decomposition of Shi, Tuan, Apkarian and Savkin. They cover no cycles."""

import numpy as np
from scipy import sparse

from distopf.decomposition.bags import Bags, neighbour_sets


def star_bags(adjacency: sparse.csr_array) -> Bags:
    """By falling degree, each bus with those neighbours that share no earlier bag with it."""
    neighbours = neighbour_sets(adjacency)
    together: list[set[int]] = [set() for _ in neighbours]
    members = []
    for centre in sorted(range(len(neighbours)), key=lambda bus: -len(neighbours[bus])):
        bag = {centre} | (neighbours[centre] - together[centre])
        if len(bag) > 1 or not neighbours[centre]:
            members.append(np.array(sorted(bag)))
            for bus in bag:
                together[bus] |= bag
    return Bags(members, "star")
