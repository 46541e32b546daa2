"""Step lengths come from a fixed grid, so the shortest is the same in whatever order it is found.

Notch n of the grid is the length `limit * 2^(-n / 256)`.
"""

from distopf.conic.native.compiled import helper

NOTCHES_PER_HALVING = 256
LAST_NOTCH = 60 * NOTCHES_PER_HALVING


def length_at(notch: int, limit: float) -> float:
    return limit * 0.5 ** (notch / NOTCHES_PER_HALVING) if notch < LAST_NOTCH else 0.0


@helper
def inverse_length(notch: int, limit: float) -> float:
    return 2.0 ** (notch / NOTCHES_PER_HALVING) / limit


@helper
def next_trial(too_long: int, safe: int) -> int:
    """Between a notch that leaves the cone and one that does not."""
    return min((too_long + safe) // 2, too_long + NOTCHES_PER_HALVING)
