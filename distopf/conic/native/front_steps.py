"""The dense work on one front, on any range of its columns and rows.

A front is a panel of its pivots' columns, and a square update for its parent. Each of its rows has
an entry in `subtracted`: the sum of the squares of that row of the factor so far. It becomes -1
if the row's pivot has the wrong sign.
Unsigned indices spare the inner loops Numba's test for negative ones.
"""

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.conic.native.compiled import helper, inlined
from distopf.conic.native.front_products import Span, Target, subtract_pivots
from distopf.conic.native.fronts import Fronts
from distopf.conic.native.lanes import (
    LANES,
    add_at,
    gather,
    prefetch,
    read_run,
    real_lanes,
    real_room,
    write_run,
)

_STRIP_WIDTH = 16
_ENTRIES_AHEAD = 800  # from where values are fetched into the cache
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


@inlined
def clear(panel: Floats, height: int, columns: Span) -> None:
    if height < _TALL:
        for at in range(np.uint64(columns[0] * height), np.uint64(columns[1] * height)):
            panel[at] = 0.0
    else:
        for column in range(*columns):
            for at in range(np.uint64(column * (height + 1)), np.uint64((column + 1) * height)):
                panel[at] = 0.0


@inlined
def add_elements(fronts: Fronts, front: int, columns: Span, values: Floats, matrix: Floats) -> None:
    """Add the front's elements to these columns, which are all of its panel or of its update."""
    (height, width), (first, last) = shape(fronts, front), columns
    start, end = fronts.entry_start[front], fronts.entry_cut[front]
    if first >= width:
        start, end, first, last = end, fronts.entry_start[front + 1], first - width, last - width
        height = width = height - width
    low, high = np.uint64(first * height), np.uint64(last * height)
    source, target = fronts.entry_source, fronts.entry_target
    if first == 0 and last == width:  # no entry is for other columns
        for entry in range(start, end - LANES + 1, LANES):
            later = np.uint64(min(entry + _ENTRIES_AHEAD, len(source) - LANES))
            prefetch(source, entry + 2 * _ENTRIES_AHEAD)
            prefetch(target, entry + _ENTRIES_AHEAD)
            for lane in range(0, LANES, 2):
                prefetch(values, source[later + np.uint64(lane)])
            add_at(matrix, 0, target, entry, gather(values, 0, source, entry))
        start = end - (end - start) % LANES
    for entry in range(np.uint64(start), np.uint64(end)):
        if low <= target[entry] < high:
            matrix[target[entry]] += values[source[entry]]


@inlined
def add_child(
    fronts: Fronts, front: int, child: int, columns: Span, source: Floats, target: Target,
    subtracted: Floats,
) -> None:  # fmt: skip
    """Add what a child's update has for these columns."""
    start = fronts.row_start[child] + shape(fronts, child)[1]
    place = fronts.place_in_parent[start : fronts.row_start[child + 1]]
    for index in range(len(place)):
        column = int(place[index])
        if column >= columns[1]:
            return
        if column >= columns[0]:
            subtracted[fronts.row_start[front] + column] += subtracted[start + index]
            offset = target.origin + column * target.stride
            _add_column(source[index * len(place) :], index, place, target.values, offset)


@inlined
def _add_column(source: Floats, first: int, place: Ints, matrix: Floats, offset: int) -> None:
    """Add `source[row]` to `matrix[offset + place[row]]`, for the rows from `first` on."""
    row = first
    while row + LANES <= len(place):
        top, run = place[np.uint64(row)], read_run(source, row)
        if place[np.uint64(row + LANES - 1)] - top == LANES - 1:  # they are next to each other
            write_run(matrix, offset + top, LANES, read_run(matrix, offset + top) + run)
        else:
            add_at(matrix, offset, place, row, run)
        row += LANES
    while row < len(place):
        matrix[np.uint64(offset + place[np.uint64(row)])] += source[np.uint64(row)]
        row += 1


@helper
def finish_tile(
    panel: Floats, height: int, positive: int, columns: Span, rows: Span, subtracted: Floats
) -> None:
    """Factor a tile to which all earlier pivots are applied. The one on the diagonal goes first."""
    (first, last), (top, bottom), itself = columns, rows, Target(panel, 0, height, False)
    for left in range(first, last, _STRIP_WIDTH):
        right = min(left + _STRIP_WIDTH, last)
        strip_rows = max(top, left), bottom
        subtract_pivots(panel, height, positive, (first, left), (left, right), strip_rows, itself)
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
