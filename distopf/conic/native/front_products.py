"""The products of a front's factored columns, which are most of a factorisation's arithmetic.

BLAS would first copy its operands, and on most fronts that takes as long as the products.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from llvmlite.binding import get_host_cpu_features

from distopf.arrays import Floats
from distopf.conic.native.compiled import helper, inlined
from distopf.conic.native.lanes import LANES, read_run, real_lanes, real_room, write_run

Span: TypeAlias = tuple[int, int]  # the first, and the one after the last
# So many columns are summed at once as the registers hold. No result depends on it.
_COLUMNS_AT_ONCE = 8 if get_host_cpu_features().get("avx512f") else 6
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
                for row in range(max(top, left), bottom, LANES):
                    _subtract_run(panel, height, by_sign, (left, columns[1]), (row, bottom), target)


@inlined
def _subtract_run(
    panel: Floats, height: int, by_sign: tuple[int, int, int], columns: Span, rows: Span,
    target: Target,
) -> None:  # fmt: skip
    """Treat the first few of these columns, in as many of these rows as there are lanes."""
    (first, first_negative, end), (left, right), (top, bottom) = by_sign, columns, rows
    sums = real_room(_COLUMNS_AT_ONCE)
    for k in range(_COLUMNS_AT_ONCE):
        sums[k] = real_lanes(0.0)
    for pivot in range(first, first_negative):
        run = read_run(panel, pivot * height + top)
        for k in range(_COLUMNS_AT_ONCE):
            sums[k] -= run * panel[np.uint64(pivot * height + left + k)]
    for pivot in range(first_negative, end):
        run = read_run(panel, pivot * height + top)
        for k in range(_COLUMNS_AT_ONCE):
            sums[k] += run * panel[np.uint64(pivot * height + left + k)]
    for k in range(_COLUMNS_AT_ONCE):
        if left + k < right:
            at = target.origin + (left + k) * target.stride + top
            write_run(target.values, at, bottom - top, read_run(target.values, at) + sums[k])
