"""Each cone's element of the Newton matrix: entry (i, j) is the trace of `G_i W G_j W`."""

from typing import NamedTuple

import numpy as np

from distopf.arrays import Complexes, Floats, Ints, offsets, ranked
from distopf.conic.cones import layout
from distopf.conic.native import large_blocks
from distopf.conic.native.blocks import Blocks, BlockSet
from distopf.conic.native.compiled import claimed, helper, kernel
from distopf.conic.native.dense import ROOT_TWO
from distopf.conic.native.lanes import (
    LANES,
    LaneArray,
    complex_lanes,
    conjugate,
    imaginary_lanes,
    lanes_at,
    prefetch,
    real_lanes,
    real_room,
    scatter,
)
from distopf.conic.native.small_blocks import BATCHES_AT_ONCE, ENTRIES, Batches, matrices_at

_SQUARED_ENTRIES = ENTRIES**2
_VALUES_AHEAD = 1024  # from where G is fetched into the cache


class Columns(NamedTuple):
    """Each batch's part of G by columns, with an entry wherever one of its lanes has one."""

    column_start: Ints
    entry_start: Ints
    row: Ints
    value: Floats  # by entry and lane
    value_start: Ints  # of each lane's element


class ConeElements:
    """The elements of one set of blocks. Those of all blocks are the matrix's first values."""

    def __init__(self, blocks: Blocks, block_set: BlockSet) -> None:
        value_start = offsets(blocks.widths * (blocks.widths + 1) // 2)
        lanes, members = block_set.lanes, block_set.members
        slot = np.full(len(blocks.sizes), -1)
        slot[members[::-1]] = np.arange(len(members))[::-1]
        mine = slot[blocks.entries[0]] >= 0
        block, row, column, value = (part[mine] for part in blocks.entries)
        batch, lane = np.divmod(slot[block], lanes)
        column_start = offsets(blocks.widths[members[::lanes]])
        height = int(block_set.layout.sizes.max()) ** 2
        keys, entry = ranked((column_start[batch] + column) * height + row)
        values = np.bincount(entry * lanes + lane, value, len(keys) * lanes).astype(float)
        # A repeated block writes the same element again.
        source = slot[members].reshape(-1, lanes) % lanes
        for short in np.flatnonzero(source[:, -1] < lanes - 1):
            first, last = np.searchsorted(keys, column_start[[short, short + 1]] * height)
            by_lane = values.reshape(-1, lanes)[first:last]
            by_lane[:] = by_lane[:, source[short]]
        entry_start = offsets(np.bincount(keys // height, minlength=column_start[-1]))
        self._set = block_set
        self._columns = Columns(
            column_start, entry_start, keys % height, values, value_start[members]
        )
        self._places = _places(block_set.layout.sizes) if lanes == 1 else None

    def write(self, W: Complexes, values: Floats) -> None:
        if self._places is None:
            self._set.run(_small_elements, self._columns, W, values)
        else:
            self._set.run(_large_elements, self._columns, *self._places, W, values)


def _places(sizes: Ints) -> tuple[Ints, Ints, Ints, Complexes]:
    """Return where each block's layout starts, and the layouts of all sizes in turn."""
    distinct, which = np.unique(sizes, return_inverse=True)
    layouts = [layout(size) for size in distinct.tolist()]
    row, column, weight = (np.concatenate(part) for part in zip(*layouts, strict=True))
    return offsets(distinct**2)[which], row, column, weight.conj()


@kernel
def _small_elements(
    counters: Ints, batches: Batches, columns: Columns, W: Complexes, values: Floats
) -> None:
    """Compute `G' H G`, where H is the matrix of `V -> W V W` on vector forms."""
    H, image = real_room(_SQUARED_ENTRIES), real_room(ENTRIES)
    G, entry_start, row = lanes_at(columns.value, 0), columns.entry_start, columns.row
    for batch in claimed(counters, len(batches.sizes), BATCHES_AT_ONCE):
        size, last, write = batches.sizes[batch], columns.column_start[batch + 1], 0
        height = size * size
        _weighing_matrix(size, matrices_at(W, batches, batch), H)
        for j in range(columns.column_start[batch], last):
            for at in range(height):
                image[at] = real_lanes(0.0)
            for entry in range(entry_start[j], entry_start[j + 1]):
                prefetch(columns.value, LANES * entry + _VALUES_AHEAD)
                factor, start = G[entry], row[entry] * height
                for at in range(height):
                    image[at] += factor * H[start + at]
            for i in range(j, last):
                trace = real_lanes(0.0)
                for entry in range(entry_start[i], entry_start[i + 1]):
                    trace += G[entry] * image[row[np.uint64(entry)]]
                scatter(values, write, columns.value_start, batch * LANES, trace)
                write += 1


@helper
def _weighing_matrix(size: int, W: LaneArray, H: LaneArray) -> None:
    """Column by column, the vector form of `W V W` for each V of the basis."""
    height, start = size * size, 0
    for b in range(size):
        for a in range(b, size):
            at = start
            for column in range(size):
                on_a, on_b = conjugate(W[b * size + column]), conjugate(W[a * size + column])
                for row in range(column, size):
                    one, other = W[a * size + row] * on_a, W[b * size + row] * on_b
                    weight = ROOT_TWO if row > column else 1.0
                    if a == b:
                        real, imaginary = weight * one, one
                    else:
                        weight /= ROOT_TWO
                        real = weight * (one + other)
                        imaginary = complex_lanes(0.0, weight) * (one - other)
                        H[height + at] = real_lanes(imaginary)
                    H[at] = real_lanes(real)
                    at += 1
                    if row > column:
                        H[at] = imaginary_lanes(real)
                        if a > b:
                            H[height + at] = imaginary_lanes(imaginary)
                        at += 1
            start += height if a == b else 2 * height


@kernel
def _large_elements(
    counters: Ints, blocks: large_blocks.LargeBlocks, columns: Columns, layout_start: Ints,
    layout_row: Ints, layout_column: Ints, layout_weight: Complexes, W: Complexes, values: Floats,
) -> None:  # fmt: skip
    """Each `G_j` is the Hermitian part of a few entries `value * e_row e_column'`, so `W G_j W` is
    a short sum of outer products, and the trace only has to look up the entries of `G_i` in it.
    """
    real, imaginary = np.empty(blocks.largest**2), np.empty(blocks.largest**2)
    w_real, w_imaginary = np.empty(blocks.largest**2), np.empty(blocks.largest**2)
    image, entry_start = np.empty(blocks.largest**2), columns.entry_start
    for block in claimed(counters, len(blocks.sizes), 1):
        size, last = np.uint64(blocks.sizes[block]), columns.column_start[block + 1]
        write, places = np.uint64(columns.value_start[block]), layout_start[block]
        for index in range(blocks.sizes[block] ** 2):
            w = W[blocks.matrix_start[block] + index]
            w_real[index], w_imaginary[index] = w.real, w.imag
        for j in range(columns.column_start[block], last):
            for index in range(size * size):
                real[index] = imaginary[index] = 0.0
            for entry in range(entry_start[j], entry_start[j + 1]):
                place = places + columns.row[entry]
                a, b = np.uint64(layout_row[place]) * size, np.uint64(layout_column[place]) * size
                half = layout_weight[place] * (0.5 * columns.value[entry])
                for column in range(size):
                    on_a = half * complex(w_real[b + column], -w_imaginary[b + column])
                    on_b = (half * complex(w_real[a + column], w_imaginary[a + column])).conjugate()
                    base = column * size
                    for row in range(column, size):
                        term = on_a * complex(w_real[a + row], w_imaginary[a + row])
                        term += on_b * complex(w_real[b + row], w_imaginary[b + row])
                        real[base + row] += term.real
                        imaginary[base + row] += term.imag
            _vector_form(blocks.sizes[block], real, imaginary, image)
            for i in range(j, last):
                trace = 0.0
                for other in range(np.uint64(entry_start[i]), np.uint64(entry_start[i + 1])):
                    trace += columns.value[other] * image[np.uint64(columns.row[other])]
                values[write] = trace
                write += np.uint64(1)


@helper
def _vector_form(size: int, real: Floats, imaginary: Floats, vector: Floats) -> None:
    at = np.uint64(0)
    for column in range(size):
        vector[at] = real[column * size + column]
        at += np.uint64(1)
        for index in range(np.uint64(column * size + column + 1), np.uint64((column + 1) * size)):
            vector[at] = ROOT_TWO * real[index]
            vector[at + np.uint64(1)] = ROOT_TWO * imaginary[index]
            at += np.uint64(2)
