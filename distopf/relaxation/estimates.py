"""What bags will cost in time and memory: fits to PGLib's grids (`docs/method.md`)."""

from dataclasses import dataclass

import numpy as np

from distopf.arrays import Floats
from distopf.decomposition.bags import Bags
from distopf.decomposition.clusters import bag_tree
from distopf.decomposition.study_bags import StudyBags
from distopf.network.extent import Extent
from distopf.network.model import Network
from distopf.studies.memory import least_memory

_ENTRIES_PER_LINK_PAIR, _OPERATIONS_PER_LINK_TRIPLE = 8, 6
_OTHER_SOLVERS = 16  # times the engine's memory for blocks


@dataclass(frozen=True)
class Estimate:
    round_seconds: float  # of an interior-point iteration on one core
    memory: float  # bytes for the whole solve


def least_estimate(extent: Extent) -> Estimate:
    """Estimate what a solve needs whatever the bags."""
    return Estimate(4e-6 * extent.branches, least_memory(extent.branches))


def estimate(grid: Network | Extent, bags: Bags | StudyBags, solver: str = "native") -> Estimate:
    """Estimate a solve's needs. A bag of k buses puts k^4 entries into the Newton matrix."""
    extent = grid if isinstance(grid, Extent) else Extent.of(grid)
    counted = bags.counted() if isinstance(bags, StudyBags) else [(bags.first_copy, bags.copies)]
    least, links = least_estimate(extent), extent.links / extent.states
    # Each state's linked outputs meet those of another in one front.
    factor_entries = _ENTRIES_PER_LINK_PAIR * links**2 * (extent.states - 1)
    operations = _OPERATIONS_PER_LINK_TRIPLE * links**3 * (extent.states - 1)
    seconds, memory, block_entries = least.round_seconds, least.memory, 0.0
    for pattern, count in counted:
        size = pattern.sizes.astype(float)
        if pattern.kind == "star":  # they come from no elimination, and so have no tree
            factor_entries += 3 * count * np.sum(size**4)
        else:
            tree = bag_tree(pattern)
            width = tree.passing + tree.ending / 2
            factor_entries += 5.5 * count * float(width @ tree.ending) + 40 * width.max() ** 2
            operations += 12 * count * float(width**2 @ tree.ending)
        block_entries += count * np.sum(size**4)
        seconds += count * float(work_of_bags(pattern, "newton").sum())
        memory += 1000 * count * np.sum(size**2)
    blocks = (12 * block_entries + 8 * factor_entries) * (
        1 if solver == "native" else _OTHER_SOLVERS
    )
    return Estimate(seconds + operations / 12e9, memory + blocks)


def work_of_bags(bags: Bags, method: str) -> Floats:
    """Estimate the seconds that each bag adds to a round on one core."""
    size = bags.sizes.astype(float)
    if method == "admm":
        return 1e-6 * (25 + 3.5 * size**2 + 0.02 * size**4)
    return 1e-6 * (2 + 0.7 * size**2 + 0.01 * size**4)
