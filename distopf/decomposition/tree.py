"""A tree over bags that were made by elimination, and how wide its branches are."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from distopf.arrays import Ints
from distopf.decomposition.bags import Bags


class BagTree(NamedTuple):
    """All bags that hold a bus lie under the last of them, where the bus is said to end."""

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
