"""Where to spend the effort, given how much of the gap each branch is blamed for."""

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.network.model import Network
from distopf.tightening.limits import Limits, quantities_of_branches

_LEAST_BLAME = 0.01  # of the worst bus's
_NARROWEST_SPLIT = 1e-4


def new_sets(
    network: Network, blame: Floats, sets: list[Ints], size: int, count: int
) -> list[Ints]:
    """The worst buses, each with its neighbours and then the next worst buses around them."""
    (near, far), at_end = network.branches.end_buses(), np.tile(blame, 2)
    at_bus = np.bincount(near, at_end, len(network.buses))
    known = [set(buses.tolist()) for buses in sets]
    found: list[Ints] = []
    for centre in np.argsort(-at_bus)[: np.sum(at_bus > _LEAST_BLAME * at_bus.max())].tolist():
        buses = [centre]
        while len(buses) < size and len(
            frontier := np.flatnonzero(np.isin(near, buses) & ~np.isin(far, buses))
        ):
            buses.append(
                int(far[frontier[np.lexsort((at_end[frontier], near[frontier] == centre))[-1]]])
            )
        if len(found) < count and not any(own.issuperset(buses) for own in known):
            known.append(set(buses))
            found.append(np.array(buses))
    return found


def quantities_to_narrow(network: Network, blame: Floats, limits: Limits, count: int) -> Ints:
    """The flows of the worst branches, and the voltages at both their ends."""
    worst = np.argsort(-blame)[:count]
    chosen = np.unique(
        [*quantities_of_branches(network)[:, worst].ravel(), *network.branches.to_bus[worst]]
    )
    return chosen[(limits.upper - limits.lower)[chosen] > _NARROWEST_SPLIT]


def branching(
    network: Network, blame: Floats, values: Floats, limits: Limits
) -> tuple[int, float] | None:
    """The quantity whose chord errs most on the worst branches, and where to split its range."""
    quantities = quantities_of_branches(network)
    value = np.clip(values, limits.lower, limits.upper)
    room = ((limits.upper - value) * (value - limits.lower))[quantities]
    width = (limits.upper - limits.lower)[quantities]
    error = room + 0.05 * width**2
    error[0] *= (value[quantities[1:]] ** 2).sum(axis=0)
    error[0] += (
        width[0] * np.sqrt((value[quantities[1:]] ** 2).sum(axis=0)) * width[1:].sum(axis=0) / 4
    )
    error *= width > _NARROWEST_SPLIT
    score = np.bincount(
        quantities.ravel(), ((blame + 1e-12) * error / (error.sum(axis=0) + 1e-300)).ravel()
    )
    if not score.max() > 0:
        return None
    chosen = int(score.argmax())
    return chosen, float(value[chosen] + (limits.lower[chosen] + limits.upper[chosen]) / 2) / 2
