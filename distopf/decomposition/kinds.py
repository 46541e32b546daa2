"""The kinds of bags (`docs/method.md`, section 1).

Chordal bags are the maximal cliques of a chordal extension of the grid's graph. Capped bags are
small, and their triangles fill in every cycle. Star bags are those of Shi, Tuan, Apkarian and
Savkin, and cover no cycle.
"""

from itertools import combinations

import numpy as np
from scipy import sparse

from distopf.decomposition.bags import Bags, neighbour_sets
from distopf.decomposition.elimination import Elimination, eliminate

LEAST_CAP = 3
HEAVIEST_LINK = 1e4  # per unit: beyond this, a link is as good as a short circuit

Weights = list[dict[int, float]]  # per bus, of its link to each neighbour


def chordal_bags(adjacency: sparse.csr_array, widest: float = np.inf) -> Bags:
    """Find cliques by minimum fill up to `widest`. Format version 1 assumes the default."""
    return maximal_cliques(eliminate(adjacency, widest))


def maximal_cliques(elimination: Elimination) -> Bags:
    later = elimination.completed()
    step = {bus: index for index, bus in enumerate(later)}
    successor = {bus: min(rest, key=step.__getitem__) for bus, rest in later.items() if rest}

    # A bus opens a clique, unless the clique of one eliminated before it already holds its own.
    opener: dict[int, int] = {}
    last_bus: dict[int, int] = {}
    for bus, rest in later.items():
        last_bus[opener.setdefault(bus, bus)] = bus
        if rest and len(later[successor[bus]]) == len(rest) - 1:
            opener.setdefault(successor[bus], opener[bus])

    openers = sorted(last_bus, key=lambda bus: step[last_bus[bus]])
    index_of = {bus: index for index, bus in enumerate(openers)}
    tops = [last_bus[bus] for bus in openers]
    members = [np.array(sorted({bus, *later[bus]})) for bus in openers]
    parent = np.array([index_of[opener[successor[top]]] if later[top] else -1 for top in tops])
    return Bags(members, kind="chordal", parent=parent)


def capped_bags(adjacency: sparse.csr_array, order: list[int], cap: int) -> Bags:
    """Make bags of at most `cap` buses, three or more, by eliminating all in this order."""
    weights = _link_weights(adjacency)
    members: list[set[int]] = []
    holding: list[list[set[int]]] = [[] for _ in weights]
    for bus in order:
        neighbours = weights[bus]
        parts = [set(neighbours)] if len(neighbours) < cap else _divide(neighbours, weights, cap)
        for part in parts:
            bag = part | {bus}
            if not any(map(bag.issubset, holding[bus])):
                members.append(bag)
                for other in part:
                    holding[other].append(bag)
        _reduce(bus, parts, weights)
    return Bags([np.array(sorted(bag)) for bag in members], "small", cap)


def _link_weights(adjacency: sparse.csr_array) -> Weights:
    weights: Weights = [{} for _ in range(adjacency.shape[0])]
    links = adjacency.tocoo()
    sizes = np.minimum(links.data, HEAVIEST_LINK).tolist()
    for bus, other, size in zip(links.row.tolist(), links.col.tolist(), sizes, strict=True):
        weights[bus][other] = size
    return weights


def _divide(neighbours: dict[int, float], weights: Weights, cap: int) -> list[set[int]]:
    """Divide a bus's neighbours into parts that all hold the heaviest ones, its hubs.

    Any path through the bus can then be moved onto a hub, so no cycle is lost.
    """
    hub_count = 1 if cap < 4 else 2 if cap < 7 else 3
    by_weight = sorted(neighbours, key=lambda other: (-neighbours[other], other))
    hubs, rest = by_weight[:hub_count], by_weight[hub_count:]
    parts = []
    for groups_left in range(-(-len(rest) // (cap - 1 - hub_count)), 0, -1):
        size = -(-len(rest) // groups_left)
        group, links = [rest.pop(0)], dict.fromkeys(rest, 0)
        while len(group) < size:
            # Neighbours that are linked already add no new pair.
            for other in links.keys() & weights[group[-1]].keys():
                links[other] += 1
            group.append(max(rest, key=links.__getitem__))
            rest.remove(group[-1])
        parts.append({*hubs, *group})
    return parts


def _reduce(bus: int, parts: list[set[int]], weights: Weights) -> None:
    """Apply Kron's reduction of the bus to the pairs that its bags join."""
    neighbours = weights[bus]
    total = sum(neighbours.values()) or 1.0
    for one, other in {pair for part in parts for pair in combinations(sorted(part), 2)}:
        weight = weights[one].get(other, 0.0) + neighbours[one] * neighbours[other] / total
        weights[one][other] = weights[other][one] = weight
    for other in neighbours:
        del weights[other][bus]


def star_bags(adjacency: sparse.csr_array) -> Bags:
    """Give each bus, by falling degree, the neighbours that share no earlier bag with it."""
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
