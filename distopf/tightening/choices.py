"""What to do next, given the blame: which rows to add, which limits to narrow, where to split."""

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.network.model import Network
from distopf.proofs.ranges import LOWER, UPPER, Limit, Ranges, at_storage
from distopf.proofs.wedges import angle_ranges
from distopf.relaxation.model import Relaxation

_LARGEST_STAR = 12  # buses; a bag costs the sixth power of its size
_FIRST_CUTS, _UNCUT_BLAME = 300, 0.01  # the first, for each state
_NEAR = 0.7  # of a rating or an angle limit
_FEWEST_LIMITS, _MOST_LIMITS = 8, 32  # in one turn
_SHARE_OF_WORST, _SHARE_OF_GAP = 0.15, 1e-3  # that make a limit worth a solve
_NARROWEST = 1e-3


def buses_to_cut(network: Network, cut: Ints, spurious: Floats) -> tuple[Ints, float]:
    """Choose the worst uncut buses, at most doubling their number. Also return their blame."""
    blame = np.bincount(network.branches.end_buses()[0], np.tile(spurious, 2), len(network.buses))
    total = blame.sum() + 1e-300
    blame[cut] = blame[np.diff(network.adjacency().indptr) >= _LARGEST_STAR] = 0
    worst = np.argsort(-blame, kind="stable")
    left = np.cumsum(blame[worst[::-1]])[::-1]
    chosen = worst[left > _UNCUT_BLAME * total][: max(_FIRST_CUTS * network.state_count, len(cut))]
    return chosen, float(blame[chosen].sum() / total)


def limits_in_reach(
    network: Network, relaxation: Relaxation, x: Floats, share: float = _NEAR
) -> dict[str, Ints]:
    """Find the branches whose ratings, and whose angle limits, a solution uses to this share."""
    branches, ends = network.branches, relaxation.ends
    products = x[: relaxation.coordinates.size]
    # The current, and not the power, so that a rating's cut comes in where it is needed.
    current = np.sqrt(np.maximum(ends.current_squared @ products, 0)).reshape(2, -1).max(axis=0)
    W = relaxation.coordinates.products(branches.from_bus, branches.to_bus) @ products
    (least, most), angle = angle_ranges(network), np.angle(W)
    lower, upper = np.maximum(least, share * least), np.minimum(most, share * most)
    is_loaded = current >= share * np.minimum(branches.rating, branches.current_rating)
    is_wide = (angle <= lower) | (angle >= upper)
    return {"rated": np.flatnonzero(is_loaded), "angled": np.flatnonzero(is_wide)}


def limits_to_narrow(
    blame: Floats, ranges: Ranges, tried: dict[Limit, float], gap: float
) -> list[Limit]:
    """Choose limits to tighten. One moves again only as far as the gap has fallen since."""
    worth = np.tile(blame * (ranges.widths > _NARROWEST), (2, 1))
    for (quantity, side), then in tried.items():
        worth[side, quantity] *= max(1 - gap / then, 0)
    best = np.argsort(-worth, axis=None, kind="stable")[:_MOST_LIMITS]
    worth = worth.ravel()[best]
    wanted = (worth > _SHARE_OF_WORST * worth[0]) | (np.arange(len(best)) < _FEWEST_LIMITS)
    sides, quantities = np.divmod(best[wanted & (worth > _SHARE_OF_GAP * gap)], len(blame))
    return list(zip(quantities.tolist(), sides.tolist(), strict=True))


def split_point(
    network: Network, blame: Floats, ranges: Ranges, values: Floats
) -> tuple[int, float] | None:
    """Split the worst quantity between its value and its range's middle; a net charge at zero."""
    blame = blame * (ranges.widths > _NARROWEST)
    if not blame.max() > 0:
        return None
    quantity = int(blame.argmax())
    lower, upper = ranges.limits[[LOWER, UPPER], quantity]
    if quantity in at_storage(network)[-1] and lower < 0 < upper:
        return quantity, 0.0
    return quantity, float(np.clip(values[quantity], lower, upper) + (lower + upper) / 2) / 2
