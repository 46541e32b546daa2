"""Grouping bags into clusters of equal work with small borders."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from distopf.arrays import Bools, Floats, Ints
from distopf.decomposition.bags import Bags

# One more bus in a separator is worth this much imbalance.
_IMBALANCE_PER_BORDER_BUS = 0.01
_PAIRS_PER_BORDER_BUS = 4  # about, among small bags
_MOST_CUTS = 4
# For even clusters, a border bus is worth this over the root of the number of bags.
_EVEN_PRICE, _EVEN_CUTS, _LEAST_SIDE = 0.05, 8, 0.25
_LEAST_BAGS_FOR_METIS = 8  # per cluster; with fewer, it prints complaints to stdout


class BagTree(NamedTuple):
    """The bags as a tree. A bus ends at the last bag that holds it, above all others that do."""

    parent: Ints  # it comes after its children; -1 at a root
    ending: Ints  # the pairs that end at each bag, with one of their buses
    passing: Ints  # the pairs that first appear in a bag's subtree, and end above it


@lru_cache(maxsize=1)  # the choice of bags, the plan and the clusters all ask
def bag_tree(bags: Bags) -> BagTree:
    count, by_bus = len(bags), bags.incidence().T.tocsr()
    by_bus.sort_indices()
    last_bag = by_bus.indices[by_bus.indptr[1:] - 1].astype(np.int64)
    joined_at = np.repeat(last_bag, np.diff(by_bus.indptr))
    order = np.argsort(joined_at, kind="stable")
    parent, top = [-1] * count, list(range(count))
    for bag, above in zip(by_bus.indices[order].tolist(), joined_at[order].tolist(), strict=True):
        while top[bag] not in (bag, above):
            top[bag], bag = above, top[bag]
        if top[bag] != above:
            top[bag] = parent[bag] = above

    holder, one, other = bags.pairs()
    order = np.argsort(holder, kind="stable")
    first = order[np.unique((one * len(last_bag) + other)[order], return_index=True)[1]]
    ending = np.bincount(np.minimum(last_bag[one[first]], last_bag[other[first]]), minlength=count)
    passing = [*(np.bincount(holder[first], minlength=count) - ending).tolist(), 0]
    for bag, above in enumerate(parent):
        passing[above] += passing[bag]
    return BagTree(np.array(parent), ending, np.array(passing[:-1]))


def cluster_bags(bags: Bags, work: Floats, count: int, even: bool = False) -> Ints:
    """Assign the bags, of which there are at least `count`, to clusters. None is left empty.

    Unless they must be `even`, narrow borders count for more than equal work.
    """
    if count == 1:
        return np.zeros(len(bags), np.int64)
    if bags.copies > 1:
        return _cluster_copies(bags, work, count, even)
    if bags.kind == "star":
        return _partition_bag_graph(bags, work, count)
    if bags.parent is None:
        tree = bag_tree(bags)
        return _cut_tree(tree.parent, tree.passing / _PAIRS_PER_BORDER_BUS, work, count, even)
    buses = [set(members.tolist()) for members in bags.members]
    shared = [len(bag & buses[up]) for bag, up in zip(buses, bags.parent, strict=True)]
    return _cut_tree(bags.parent, np.array(shared, float), work, count, even)


def _cluster_copies(bags: Bags, work: Floats, count: int, even: bool) -> Ints:
    """Cluster runs of whole copies, or with more clusters than copies, parts of one copy each."""
    first = bags.first_copy
    if count <= bags.copies:
        return np.repeat(np.arange(bags.copies) * count // bags.copies, len(first))
    starts = np.arange(bags.copies + 1) * count // bags.copies
    shares = np.diff(starts).tolist()
    parts = {share: cluster_bags(first, work[: len(first)], share, even) for share in set(shares)}
    return np.concatenate(
        [start + parts[share] for start, share in zip(starts, shares, strict=False)]
    )


def _partition_bag_graph(bags: Bags, work: Floats, count: int) -> Ints:
    import pymetis

    incidence = bags.incidence()
    overlap = incidence @ incidence.T
    overlap.setdiag(0)
    overlap.eliminate_zeros()
    if len(bags) < _LEAST_BAGS_FOR_METIS * count:
        return np.argsort(reverse_cuthill_mckee(overlap)) * count // len(bags)
    graph = pymetis.CSRAdjacency(overlap.indptr.tolist(), overlap.indices.tolist())
    vweights = np.ceil(10 * work / work.min()).astype(int).tolist()
    eweights, options = overlap.data.tolist() or None, pymetis.Options(seed=0)
    cut = pymetis.part_graph(count, graph, vweights=vweights, eweights=eweights, options=options)
    return with_no_empty_part(np.array(cut[1], np.int64), count)


def with_no_empty_part(part: Ints, count: int) -> Ints:
    """Give each part that METIS has left empty one member of the largest."""
    for empty in np.setdiff1d(np.arange(count), part):
        part[np.flatnonzero(part == np.bincount(part).argmax())[-1]] = empty
    return part


def _cut_tree(parent: Ints, separator: Floats, work: Floats, count: int, even: bool) -> Ints:
    """Bisect again and again, each time at a few small separators."""
    cluster = np.zeros(len(parent), np.int64)
    pending = [(np.arange(len(parent)), 0, count)]
    while pending:
        part, first, share = pending.pop()
        cluster[part] = first
        if share > 1:
            # A bag whose parent is elsewhere hangs from the last bag, across an empty separator.
            attached = np.isin(parent[part], part)
            up = np.where(attached, np.searchsorted(part, parent[part]), len(part) - 1)
            inside, share_inside = _bisect(up, work[part], separator[part] * attached, share, even)
            pending.append((part[inside], first, share_inside))
            pending.append((part[~inside], first + share_inside, share - share_inside))
    return cluster


def _bisect(
    parent: Ints, work: Floats, separator: Floats, parts: int, even: bool
) -> tuple[Bools, int]:
    """Return one side of a tree whose root is last, and how many of the parts it should get.

    Each cut moves a whole subtree to the other side, for as long as that pays.
    """
    size, parents = len(parent), parent.tolist()
    inside, parts_inside, border, best = np.zeros(size, bool), 0, 0.0, np.inf
    price, cuts, least = _IMBALANCE_PER_BORDER_BUS, _MOST_CUTS, 1
    if even:
        price, cuts = min(price, _EVEN_PRICE / size**0.5), _EVEN_CUTS
        least = math.ceil(_LEAST_SIDE * parts)
    for _ in range(cuts):
        sign = np.where(inside, -1, 1)
        moved_work, moved_bags = (sign * work).tolist(), sign.tolist()
        for bag in range(size - 1):
            moved_work[parents[bag]] += moved_work[bag]
            moved_bags[parents[bag]] += moved_bags[bag]
        share = (work[inside].sum() + np.array(moved_work[:-1])) / work.sum()
        bags = inside.sum() + np.array(moved_bags[:-1])
        fewest, most = np.maximum(1, parts - (size - bags)), np.minimum(parts - 1, bags)
        fair = np.clip(np.round(share * parts), least, parts - least)
        given = np.clip(np.clip(fair, fewest, most), 1, parts - 1)
        imbalance = parts * np.maximum(share / given, (1 - share) / (parts - given))
        borders = border + price * separator[:-1]
        score = np.where(fewest <= most, imbalance + borders, np.inf)
        top = int(score.argmin())
        if score[top] >= best - price:
            break
        parts_inside, border, best = int(given[top]), borders[top], score[top]
        subtree = np.arange(size) == top
        for bag in range(top - 1, -1, -1):
            subtree[bag] = subtree[parents[bag]]
        inside ^= subtree
    return inside, parts_inside
