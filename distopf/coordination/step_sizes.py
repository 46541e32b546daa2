"""ADMM's step sizes: one per cone and one per consensus row, each following its own history."""

from collections.abc import Iterator

import numpy as np

from distopf.arrays import Floats

FIRST_STEP = 0.3
_LARGEST_CHANGE = 4.0
_FIRST_INTERVAL, _INTERVAL_GROWTH = 5, 1.05


def adaptation_rounds() -> Iterator[int]:
    """The rounds after which steps change. They thin out, because ADMM converges at fixed steps."""
    total, interval = 0, float(_FIRST_INTERVAL)
    while True:
        total += int(interval)
        interval *= _INTERVAL_GROWTH
        yield total


def approach(steps: Floats, wanted: Floats, least: Floats | float, most: float) -> Floats:
    """Go half way to the wanted steps on a logarithmic scale, within limits on value and change."""
    factor = np.sqrt(np.clip(wanted, least, most) / steps)
    return steps * np.clip(factor, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
