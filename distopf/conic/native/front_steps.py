"""The dense work on one front, on any range of its columns and rows.

A front is a panel of its pivots' columns, and a square update for its parent. Each of its rows has
an entry in `subtracted`: the sum of the squares of that row of the factor so far. It becomes -1
if the row's pivot has the wrong sign.
Unsigned indices spare the inner loops Numba's test for negative ones.
"""

import numpy as np

from distopf.arrays import Floats
from distopf.conic.native.compiled import add_product, add_square, address, helper
from distopf.conic.native.fronts import Fronts
from distopf.conic.native.lanes import LANES, read_run, real_lanes, real_room, write_run

_STRIP_WIDTH = 16
_TALL = 128  # rows from which it pays to clear only the lower triangle
# A pivot is never smaller than this share of all that was subtracted from it, which is the
# size of its rounding error, nor than the floor. Krylov steps make up for the change.
_RELATIVE_PIVOT, _PIVOT_FLOOR = 1e-14, 1e-13


@helper
def shape(fronts: Fronts, front: int) -> tuple[int, int]:
    """Return the front's rows and pivots."""
    return (
        fronts.row_start[front + 1] - fronts.row_start[front],
        fronts.pivot_start[front + 1] - fronts.pivot_start[front],
    )


@helper
def add_elements(
    fronts: Fronts, front: int, first: int, last: int, values: Floats, panel: Floats,
    update: Floats,
) -> None:  # fmt: skip
    """Set these columns to the sum of the front's elements."""
    height, width = shape(fronts, front)
    cut, of_update = fronts.entry_cut[front], (max(first - width, 0), max(last - width, 0))
    _sum(fronts, fronts.entry_start[front], cut, values, panel, height, first, min(last, width))
    _sum(fronts, cut, fronts.entry_start[front + 1], values, update, height - width, *of_update)


@helper
def _sum(
    fronts: Fronts, start: int, end: int, values: Floats, matrix: Floats, height: int, first: int,
    last: int,
) -> None:  # fmt: skip
    if first >= last:
        return
    low, high = np.uint64(first * height), np.uint64(last * height)
    if height < _TALL:
        for at in range(low, high):
            matrix[at] = 0.0
    else:
        for column in range(first, last):
            for at in range(np.uint64(column * (height + 1)), np.uint64((column + 1) * height)):
                matrix[at] = 0.0
    for entry in range(np.uint64(start), np.uint64(end)):
        if low <= fronts.entry_target[entry] < high:
            matrix[fronts.entry_target[entry]] += values[fronts.entry_source[entry]]


@helper
def add_child(
    fronts: Fronts, front: int, child: int, first: int, last: int, source: Floats, panel: Floats,
    update: Floats, subtracted: Floats,
) -> None:  # fmt: skip
    """Add what a child's update has for these columns."""
    height, width = shape(fronts, front)
    start = fronts.row_start[child] + shape(fronts, child)[1]
    place = fronts.place_in_parent[start : fronts.row_start[child + 1]]
    count = len(place)
    for index in range(count):
        column = np.int64(place[index])
        if not first <= column < last:
            continue
        subtracted[fronts.row_start[front] + column] += subtracted[start + index]
        read = np.uint64(index * count)
        if column < width:
            base = np.uint64(column * height)
            for row in range(np.uint64(index), np.uint64(count)):
                panel[base + place[row]] += source[read + row]
        else:
            base = np.uint64((column - width) * (height - width) - width)
            for row in range(np.uint64(index), np.uint64(count)):
                update[base + place[row]] += source[read + row]


@helper
def apply_pivots(
    panel: Floats, height: int, positive: int, since: int, first: int, last: int, top: int,
    bottom: int, work: Floats,
) -> None:  # fmt: skip
    """Subtract the pivots from `since` to `first` from a tile of the columns that follow."""
    turn = min(max(positive, since), first)
    for start, end, sign in ((since, turn, -1.0), (turn, first, 1.0)):
        if start < end:
            add_product(
                bottom - top, last - first, end - start, sign, address(panel, start * height + top),
                address(panel, start * height + first), height,
                address(panel, first * height + top), height, work,
            )  # fmt: skip


@helper
def finish_tile(
    panel: Floats, height: int, positive: int, first: int, last: int, top: int, bottom: int,
    subtracted: Floats, work: Floats,
) -> None:  # fmt: skip
    """Factor a tile to which all earlier pivots are applied. The one on the diagonal goes first."""
    for left in range(first, last, _STRIP_WIDTH):
        right = min(left + _STRIP_WIDTH, last)
        apply_pivots(panel, height, positive, first, left, right, max(top, left), bottom, work)
        if top == first:
            _factor_triangle(panel, height, positive, left, right, subtracted)
        _divide_rows(panel, height, positive, left, right, max(top, right), bottom, subtracted)


@helper
def _factor_triangle(
    panel: Floats, height: int, positive: int, left: int, right: int, subtracted: Floats
) -> None:
    for column in range(left, right):
        start = column * height
        least = max(_RELATIVE_PIVOT * subtracted[column], _PIVOT_FLOOR)
        sign = 1.0 if column < positive else -1.0
        if not sign * panel[start + column] > 0:
            subtracted[column] = -1.0
        root = panel[start + column] = np.sqrt(max(abs(panel[start + column]), least))
        inverse = sign / root
        for row in range(column + 1, right):
            panel[np.uint64(start + row)] *= inverse
        for later in range(column + 1, right):
            entry = panel[np.uint64(start + later)]
            subtracted[np.uint64(later)] += entry * entry
            at, end = np.uint64(later * height + later), np.uint64(later * height + right)
            apart = np.uint64((later - column) * height)
            while at < end:  # too short to be worth vectorising
                panel[at] -= sign * entry * panel[at - apart]
                at += np.uint64(1)


@helper
def _divide_rows(
    panel: Floats, height: int, positive: int, left: int, right: int, top: int, bottom: int,
    subtracted: Floats,
) -> None:  # fmt: skip
    """Solve with the factored triangle, for as many rows at a time as there are lanes."""
    signed, inverse = real_room(_STRIP_WIDTH), real_room(_STRIP_WIDTH)
    for column in range(left, right):
        inverse[column - left] = real_lanes(1 / panel[column * height + column])
    for row in range(top, bottom, LANES):
        count = bottom - row
        squares = read_run(subtracted, row)
        for column in range(left, right):
            value = read_run(panel, column * height + row)
            for earlier in range(left, column):
                value -= signed[earlier - left] * panel[np.uint64(earlier * height + column)]
            value = signed[column - left] = value * inverse[column - left]
            squares += value * value
            sign = 1.0 if column < positive else -1.0
            write_run(panel, column * height + row, count, sign * value)
        write_run(subtracted, row, count, squares)


@helper
def form_update(
    panel: Floats, height: int, width: int, positive: int, first: int, last: int, update: Floats,
    work: Floats,
) -> None:  # fmt: skip
    """Subtract all pivots from these columns of the front, which lie in its update."""
    below, count = height - width, last - first
    corner = (first - width) * (below + 1)
    for start, end, sign in ((0, positive, -1.0), (positive, width, 1.0)):
        if start < end and count:
            rows = address(panel, start * height + first)
            add_square(count, end - start, sign, rows, height, address(update, corner), below, work)
            if last < height:
                add_product(
                    height - last, count, end - start, sign, address(panel, start * height + last),
                    rows, height, address(update, corner + count), below, work,
                )  # fmt: skip
