"""Operations on long vectors, on the engine's threads."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, offsets
from distopf.conic.native.compiled import claimed, helper, kernel
from distopf.conic.native.lanes import LANES, gather, prefetch, read_run, real_lanes, scatter
from distopf.workers.threads import together

_ROWS_PER_PIECE = 4096
_BATCHES_PER_PIECE = _ROWS_PER_PIECE // LANES
_AHEAD = 512  # entries; the processor does not fetch them into its cache early enough by itself
_SECONDS_PER_ENTRY = 1e-9
_ALL_BUT_THE_SIGN = 2**63 - 1
_NOTHING = np.zeros(0)


class _RowBatches(NamedTuple):
    """A matrix's rows, one to a lane. Those of a batch are filled up with zeros to one length."""

    rows: np.ndarray  # by batch and lane
    entry_start: Ints  # of each batch
    column: np.ndarray  # by entry and lane
    value: Floats


class RowProducts:
    """A sparse matrix for products. Its rows are so short that one at a time would be slow."""

    def __init__(self, matrix: sparse.sparray) -> None:
        by_row = sparse.csr_array(matrix)
        self._height, starts = by_row.shape[0], by_row.indptr.astype(np.int64)
        lengths, piece = np.diff(starts), np.arange(self._height) // _ROWS_PER_PIECE
        rows = np.argsort(piece * (1 + by_row.nnz) + lengths, kind="stable").astype(np.uint32)
        rows = np.append(rows, rows[-1:].repeat(-len(rows) % LANES))
        entry_start = LANES * offsets(lengths[rows[LANES - 1 :: LANES]])
        columns, values = np.zeros(entry_start[-1], np.uint32), np.zeros(entry_start[-1])
        self._batches = _RowBatches(rows, entry_start, columns, values)
        _deal_entries(self._batches, starts, by_row.indices.astype(np.uint32), 1.0 * by_row.data)

    def __matmul__(self, vector: Floats) -> Floats:
        return self.added_to(_NOTHING, 1.0, vector)

    def added_to(self, other: Floats, weight: float, vector: Floats) -> Floats:
        """Compute `other + weight * matrix @ vector`."""
        result, seconds = np.empty(self._height), _SECONDS_PER_ENTRY * len(self._batches.value)
        together(seconds, _multiply, self._batches, other, weight, vector, result)
        return result


def added(one: Floats, weight: float, other: Floats, out: Floats | None = None) -> Floats:
    """Compute `one + weight * other` in one pass over the memory."""
    out = np.empty(len(one)) if out is None else out
    together(_SECONDS_PER_ENTRY * len(one), _add, one, float(weight), other, out)
    return out


def dots(*pairs: tuple[Floats, Floats]) -> list[float]:
    """Return the product of each pair. All vectors have one length."""
    left, right = zip(*pairs, strict=True)
    sums = np.zeros((_piece_count(len(left[0])), len(pairs)))
    together(_SECONDS_PER_ENTRY * len(left[0]) * len(pairs), _dot, left, right, sums)
    return list(sums.sum(axis=0).tolist())


def largest(vector: Floats) -> float:
    """Return the largest size of an entry, or NaN if there is one."""
    # Without their signs, floating-point numbers are in the order of their bits, with NaN last.
    bits = np.ascontiguousarray(vector, float).view(np.int64)
    most = max(together(_SECONDS_PER_ENTRY * len(bits), _largest_unsigned, bits))
    return float(np.int64(most).view(float))


@helper
def _piece_count(length: int) -> int:
    return length // _ROWS_PER_PIECE + 1


@helper
def _rows(piece: int, length: int) -> range:
    first = _ROWS_PER_PIECE * piece
    return range(np.uint64(first), np.uint64(min(first + _ROWS_PER_PIECE, length)))


@kernel
def _add(counters: Ints, one: Floats, weight: float, other: Floats, out: Floats) -> None:
    for piece in claimed(counters, _piece_count(len(out)), 1):
        for row in _rows(piece, len(out)):
            out[row] = one[row] + weight * other[row]


@kernel
def _dot(counters: Ints, left: tuple[Floats, ...], right: tuple[Floats, ...], sums: Floats) -> None:
    for piece in claimed(counters, len(sums), 1):
        for pair in range(len(left)):
            one, other, total = left[pair], right[pair], 0.0
            for row in _rows(piece, len(one)):
                total += one[row] * other[row]
            sums[piece, pair] = total


@kernel
def masked_dot(is_counted: Bools, one: Floats, other: Floats) -> float:
    total = 0.0
    for row in range(np.uint64(len(one))):
        total += one[row] * other[row] if is_counted[row] else 0.0
    return total


@kernel
def masked_largest(is_counted: Bools, vector: Floats) -> float:
    """Return the largest size of a counted entry, or NaN if there is one."""
    most = 0.0
    for row in range(np.uint64(len(vector))):
        size = abs(vector[row]) if is_counted[row] else 0.0
        most = size if size > most or size != size else most
    return most


@kernel
def _largest_unsigned(counters: Ints, bits: Ints) -> int:
    most = 0
    for piece in claimed(counters, _piece_count(len(bits)), 1):
        for row in _rows(piece, len(bits)):
            most = max(most, bits[row] & _ALL_BUT_THE_SIGN)
    return most


@kernel
def _deal_entries(batches: _RowBatches, starts: Ints, columns: np.ndarray, values: Floats) -> None:
    for place, row in enumerate(batches.rows):
        at = batches.entry_start[place // LANES] + place % LANES
        for entry in range(starts[row], starts[row + 1]):
            batches.column[at], batches.value[at] = columns[entry], values[entry]
            at += LANES


@kernel
def _multiply(
    counters: Ints, batches: _RowBatches, other: Floats, weight: float, vector: Floats,
    result: Floats,
) -> None:  # fmt: skip
    rows, entry_start, column, value = batches
    for piece in claimed(counters, _piece_count(len(result)), 1):
        first = piece * _BATCHES_PER_PIECE
        for batch in range(first, min(first + _BATCHES_PER_PIECE, len(entry_start) - 1)):
            total = real_lanes(0.0)
            for entry in range(entry_start[batch], entry_start[batch + 1], LANES):
                prefetch(value, entry + _AHEAD)
                prefetch(column, entry + 2 * _AHEAD)
                total += read_run(value, entry) * gather(vector, 0, column, entry)
            total *= weight
            if len(other):
                total += gather(other, 0, rows, batch * LANES)
            scatter(result, 0, rows, batch * LANES, total)
