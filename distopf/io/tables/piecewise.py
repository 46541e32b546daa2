"""A piecewise-linear cost as the largest of some lines, which it is only if it is convex.

Published points are rounded, so a curve may bend the wrong way by a little. It is then replaced by
its convex hull, which lies below it and so keeps the bound true. How much is a little is decided at
each point by its own neighbours: a steep segment elsewhere hides nothing.
"""

from typing import TypeAlias

import numpy as np

from distopf.arrays import Floats

Lines: TypeAlias = list[tuple[float, float]]  # slopes and intercepts

_SAME_SLOPE = 1e-10  # a share that is only the arithmetic's own rounding
# A point may lie above the hull by this share of the rise to the nearer corner, or by a cent.
_ROUNDED_SHARE, _CENT = 1e-4, 0.01
_FARTHEST = 1e7  # MW, in place of an open limit


def convex_lines(
    power: Floats, cost: Floats, limits: Floats, older_reading: bool
) -> tuple[Lines, bool] | None:
    """Return the lines, and whether they are a hull's. None if not convex between the limits."""
    if not len(power):
        raise ValueError("needs one point, or several with rising power")
    is_new = np.append(True, (np.diff(power) != 0) | (np.diff(cost) != 0))  # repeats are harmless
    power, cost = power[is_new], cost[is_new]
    if (np.diff(power) <= 1e-30).any():
        raise ValueError("needs one point, or several with rising power")
    if len(power) == 1:
        return [(0.0, cost[0])], False
    # The older formats kept a rounded curve's own lines, whose largest lies a little above it.
    if _is_convex(power, cost) or (older_reading and _hull(power, cost)):
        return _lines_through(power, cost), False

    first = np.searchsorted(power[1:-1], limits[0], side="right")
    last = max(first, np.searchsorted(power[1:-1], limits[1])) + 1
    power, cost = power[first : last + 1], cost[first : last + 1]
    if _is_convex(power, cost):
        return _lines_through(power, cost), False
    if not (hull := _hull(*_ending_at(limits, power, cost))):
        return None
    return (_lines_through(power, cost), False) if older_reading else (_lines_through(*hull), True)


def _lines_through(power: Floats, cost: Floats) -> Lines:
    slopes = np.diff(cost) / np.diff(power)
    intercepts = cost[1:] - slopes * power[1:]
    return list(dict.fromkeys(zip(slopes.tolist(), intercepts.tolist(), strict=True)))


def _is_convex(power: Floats, cost: Floats) -> bool:
    slopes = np.diff(cost) / np.diff(power)
    return bool((np.maximum.accumulate(slopes) - slopes <= _SAME_SLOPE * np.abs(slopes)).all())


def _ending_at(limits: Floats, power: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """Extend or cut the end segments to the limits."""
    ends = np.where(np.isinf(limits), power[[0, -1]] + np.sign(limits) * _FARTHEST, limits)
    end_slopes = (np.diff(cost) / np.diff(power))[[0, -1]]
    power, cost = power.copy(), cost.copy()
    power[[0, -1]], cost[[0, -1]] = ends, cost[[1, -2]] + end_slopes * (ends - power[[1, -2]])
    return power, cost


def _hull(power: Floats, cost: Floats) -> tuple[Floats, Floats] | None:
    """Return the lower convex hull's corners. None if a point is above it by more than rounding."""

    def slope(start: int, end: int) -> float:
        return float((cost[end] - cost[start]) / (power[end] - power[start]))

    corners: list[int] = []
    for point in range(len(power)):
        while len(corners) > 1 and slope(*corners[-2:]) >= slope(corners[-1], point):
            corners.pop()
        corners.append(point)
    above = cost - np.interp(power, power[corners], cost[corners])
    right = np.searchsorted(corners, np.arange(len(power))).clip(1)
    nearer_rise = np.abs(cost - cost[corners][[right - 1, right]]).min(axis=0)
    cent = min(_CENT, _ROUNDED_SHARE * np.ptp(cost))  # less, where all the costs are tiny
    is_rounding = above <= np.maximum(_ROUNDED_SHARE * nearer_rise, cent)
    return (power[corners], cost[corners]) if is_rounding.all() else None
