"""The products of a front's factored columns, which are most of a factorisation's arithmetic.

BLAS would first copy its operands, and on most fronts that takes as long as the products.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from llvmlite.binding import get_host_cpu_features

from distopf.arrays import Floats
from distopf.conic.native.compiled import helper, inlined
from distopf.conic.native.lanes import LANES, read_run, real_lanes, real_room, write_run

Span: TypeAlias = tuple[int, int]  # the first, and the one after the last
# So many sums are formed at once as the registers hold. No result depends on it.
_HAS_WIDE_REGISTERS = bool(get_host_cpu_features().get("avx512f"))
_COLUMNS_AT_ONCE = 8 if _HAS_WIDE_REGISTERS else 6
_PIVOTS_AT_ONCE, _ROWS_AT_ONCE = 128, 256  # which stay in the cache


class Target(NamedTuple):
    """A front's row and column have their entry at `values[origin + column * stride + row]`."""

    values: Floats
    origin: int
    stride: int


@helper
def subtract_pivots(
    panel: Floats, height: int, positive: int, pivots: Span, columns: Span, rows: Span,
    target: Target,
) -> None:  # fmt: skip
    """Subtract `L D L'` of these pivots from a tile. Above the diagonal, it leaves any numbers."""
    for first in range(pivots[0], pivots[1], _PIVOTS_AT_ONCE):
        end = min(first + _PIVOTS_AT_ONCE, pivots[1])
        by_sign = first, min(max(positive, first), end), end
        for top in range(rows[0], rows[1], _ROWS_AT_ONCE):
            bottom = min(top + _ROWS_AT_ONCE, rows[1])
            for left in range(columns[0], min(columns[1], bottom), _COLUMNS_AT_ONCE):
                row, some = max(top, left), (left, columns[1])
                while _HAS_WIDE_REGISTERS and bottom - row > LANES:
                    _subtract_two_runs(panel, height, by_sign, some, (row, bottom), target)
                    row += 2 * LANES
                while row < bottom:
                    _subtract_one_run(panel, height, by_sign, some, (row, bottom), target)
                    row += LANES


def _subtraction(has_two_runs: bool) -> Callable[..., None]:
    """Build the innermost loops. Their lengths are fixed, so the sums stay in registers."""

    @inlined
    def subtract(
        panel: Floats, height: int, by_sign: tuple[int, int, int], columns: Span, rows: Span,
        target: Target,
    ) -> None:  # fmt: skip
        """Treat the first few of these columns, in the first one or two runs of these rows."""
        (first, first_negative, end), (left, right), (top, bottom) = by_sign, columns, rows
        upper, lower = real_room(_COLUMNS_AT_ONCE), real_room(_COLUMNS_AT_ONCE)
        for k in range(_COLUMNS_AT_ONCE):
            upper[k] = lower[k] = real_lanes(0.0)
        for pivot in range(first, end):
            start, sign = pivot * height, -1.0 if pivot < first_negative else 1.0
            one = sign * read_run(panel, start + top)
            other = sign * read_run(panel, start + top + LANES) if has_two_runs else one
            for k in range(_COLUMNS_AT_ONCE):
                factor = panel[np.uint64(start + left + k)]
                upper[k] += one * factor
                lower[k] += other * factor
        for k in range(_COLUMNS_AT_ONCE):
            if left + k < right:
                values, at = target.values, target.origin + (left + k) * target.stride + top
                write_run(values, at, bottom - top, read_run(values, at) + upper[k])
                if has_two_runs:
                    at += LANES
                    write_run(values, at, bottom - top - LANES, read_run(values, at) + lower[k])

    return subtract


_subtract_one_run, _subtract_two_runs = _subtraction(False), _subtraction(True)
