"""What bags will cost in time and memory: fits to PGLib's grids (`docs/method.md`)."""

from dataclasses import dataclass

import numpy as np

from distopf.arrays import Floats
from distopf.decomposition.bags import Bags
from distopf.decomposition.clusters import bag_tree
from distopf.network.model import Network

_PROCESS_BYTES, _BYTES_PER_BRANCH = 4e8, 14e3
_ENTRIES_PER_LINK_PAIR, _OPERATIONS_PER_LINK_TRIPLE = 8, 6
_OTHER_SOLVERS = 16  # times the engine's memory for blocks


@dataclass(frozen=True)
class Estimate:
    round_seconds: float  # of an interior-point iteration on one core
    memory: float  # bytes for the whole solve


def least_estimate(network: Network) -> Estimate:
    """Estimate what a solve needs whatever the bags."""
    branches = len(network.branches)
    return Estimate(4e-6 * branches, _PROCESS_BYTES + _BYTES_PER_BRANCH * branches)


def estimate(network: Network, bags: Bags, solver: str = "native") -> Estimate:
    """Estimate a solve's needs. A bag of k buses puts k^4 entries into the Newton matrix."""
    least, size = least_estimate(network), bags.sizes.astype(float)
    if bags.kind == "star":  # they come from no elimination, and so have no tree of their own
        factor_entries, operations = 3 * np.sum(size**4), 0.0
    else:
        tree = bag_tree(bags.first_copy)
        width = tree.passing + tree.ending / 2
        factor_entries = 5.5 * bags.copies * float(width @ tree.ending) + 40 * width.max() ** 2
        operations = 12 * bags.copies * float(width**2 @ tree.ending)
    # Each state's linked outputs meet those of another, and their buses' balances, in one front.
    held = len(network.holds) + network.holds.keeps_voltage.sum()
    links = (len(network.ramps) + len(network.storage) + held) / network.state_count
    factor_entries += _ENTRIES_PER_LINK_PAIR * links**2 * (network.state_count - 1)
    operations += _OPERATIONS_PER_LINK_TRIPLE * links**3 * (network.state_count - 1)
    blocks = 12 * np.sum(size**4) + 8 * factor_entries
    seconds = least.round_seconds + float(work_of_bags(bags, "newton").sum()) + operations / 12e9
    blocks *= 1 if solver == "native" else _OTHER_SOLVERS
    return Estimate(seconds, least.memory + 1000 * np.sum(size**2) + blocks)


def work_of_bags(bags: Bags, method: str) -> Floats:
    """Estimate the seconds that each bag adds to a round on one core."""
    size = bags.sizes.astype(float)
    if method == "admm":
        return 1e-6 * (25 + 3.5 * size**2 + 0.02 * size**4)
    return 1e-6 * (2 + 0.7 * size**2 + 0.01 * size**4)
