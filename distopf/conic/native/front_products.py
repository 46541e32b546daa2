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
_PIVOTS_AT_ONCE, _ROWS_AT_ONCE = 128, 240  # which stay in the cache


class Target(NamedTuple):
    """A front's row and column have their entry at `values[origin + column * stride + row]`."""

    values: Floats
    origin: int
    stride: int
    is_blank: bool  # it counts as zero whatever it holds, which saves clearing it


@helper
def subtract_pivots(
    panel: Floats, height: int, positive: int, pivots: Span, columns: Span, rows: Span,
    target: Target,
) -> None:  # fmt: skip
    """Subtract `L D L'` of these pivots from a tile. Above the diagonal, it leaves any numbers."""
    for first in range(pivots[0], max(pivots[1], pivots[0] + target.is_blank), _PIVOTS_AT_ONCE):
        end = min(first + _PIVOTS_AT_ONCE, pivots[1])
        by_sign = first, min(max(positive, first), end), end
        for top in range(rows[0], rows[1], _ROWS_AT_ONCE):
            bottom = min(top + _ROWS_AT_ONCE, rows[1])
            for left in range(columns[0], min(columns[1], bottom), _COLUMNS_AT_ONCE):
                row, some = max(top, left), (left, columns[1])
                while _HAS_WIDE_REGISTERS and bottom - row > 2 * LANES:
                    _subtract_three_runs(panel, height, by_sign, some, (row, bottom), target)
                    row += 3 * LANES
                if _HAS_WIDE_REGISTERS and bottom - row > LANES:
                    _subtract_two_runs(panel, height, by_sign, some, (row, bottom), target)
                    row += 2 * LANES
                while row < bottom:
                    _subtract_one_run(panel, height, by_sign, some, (row, bottom), target)
                    row += LANES
        target = Target(target.values, target.origin, target.stride, False)


def _subtraction(runs: int) -> Callable[..., None]:
    """Build the innermost loops. Their lengths are fixed, so the sums stay in registers."""
    count = runs * _COLUMNS_AT_ONCE

    @inlined
    def subtract(
        panel: Floats, height: int, by_sign: tuple[int, int, int], columns: Span, rows: Span,
        target: Target,
    ) -> None:  # fmt: skip
        """Treat the first few of these columns, in the first few runs of these rows."""
        (left, right), (top, bottom) = columns, rows
        sums, of_pivot = real_room(count), real_room(runs)
        for at in range(count):
            sums[at] = real_lanes(0.0)
        for sign in range(2):
            for pivot in range(by_sign[sign], by_sign[sign + 1]):
                start = pivot * height
                for run in range(runs):
                    of_pivot[run] = read_run(panel, start + top + run * LANES)
                for k in range(_COLUMNS_AT_ONCE):
                    factor = panel[np.uint64(start + left + k)]
                    for run in range(runs):
                        sums[k * runs + run] += of_pivot[run] * factor
            for at in range(count):  # so the positive pivots' sums turn twice, and the others once
                sums[at] = 0.0 - sums[at]
        for k in range(_COLUMNS_AT_ONCE):
            if left + k < right:
                for run in range(runs):
                    row = top + run * LANES
                    at = target.origin + (left + k) * target.stride + row
                    before = real_lanes(0.0) if target.is_blank else read_run(target.values, at)
                    write_run(target.values, at, bottom - row, before - sums[k * runs + run])

    return subtract


_subtract_one_run, _subtract_two_runs, _subtract_three_runs = map(_subtraction, (1, 2, 3))
