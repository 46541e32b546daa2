"""Step lengths come from a fixed grid, so the shortest is the same in whatever order it is found.

Notch n of the grid is the length `limit * 2^(-n / 256)`.
"""

from collections.abc import Callable
from typing import Any

from distopf.conic.native.compiled import helper

_NOTCHES_PER_HALVING = 256
_LAST_NOTCH = 60 * _NOTCHES_PER_HALVING


def length_at(notch: int, limit: float) -> float:
    return limit * 0.5 ** (notch / _NOTCHES_PER_HALVING) if notch < _LAST_NOTCH else 0.0


def notch_search(cholesky: Callable[[int, Any], bool]) -> Callable[..., int]:
    """Build the search for a step's length, on the kind of matrix that this helper factors."""

    @helper
    def first_safe_notch(
        size: int, values: Any, step: Any, notch: int, limit: float, trial: Any
    ) -> int:
        """Search from this notch on. One factorisation is the rule, as few blocks bind."""
        too_long, safe = notch - 1, _LAST_NOTCH
        while safe - too_long > 1:
            inverse_length = 2.0 ** (notch / _NOTCHES_PER_HALVING) / limit
            for column in range(size):
                for row in range(column, size):
                    trial[column * size + row] = step[column * size + row]
                trial[column * size + column] += inverse_length * values[column]
            too_long, safe = (too_long, notch) if cholesky(size, trial) else (notch, safe)
            notch = min((too_long + safe) // 2, too_long + _NOTCHES_PER_HALVING)
        return safe

    return first_safe_notch
