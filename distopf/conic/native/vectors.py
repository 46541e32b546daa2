"""Operations on long vectors, on the engine's threads."""

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.native.compiled import claimed, helper, kernel
from distopf.conic.native.lanes import prefetch
from distopf.conic.native.threads import together

_ROWS_PER_PIECE = 4096
_AHEAD = 64  # entries, for which the vector is fetched into the cache
_SECONDS_PER_ENTRY = 1e-9
_ALL_BUT_THE_SIGN = 2**63 - 1


class RowProducts:
    def __init__(self, matrix: sparse.sparray) -> None:
        by_row = sparse.csr_array(matrix)
        self._arrays = (
            by_row.indptr.astype(np.uint64),
            np.pad(by_row.indices.astype(np.uint32), (0, _AHEAD)),
            by_row.data.astype(float),  # a copy, since SciPy sorts its rows in place at will
        )

    def __matmul__(self, vector: Floats) -> Floats:
        result = np.empty(len(self._arrays[0]) - 1)
        seconds = _SECONDS_PER_ENTRY * len(self._arrays[1])
        together(seconds, _multiply, *self._arrays, vector, result)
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
def _largest_unsigned(counters: Ints, bits: Ints) -> int:
    most = 0
    for piece in claimed(counters, _piece_count(len(bits)), 1):
        for row in _rows(piece, len(bits)):
            most = max(most, bits[row] & _ALL_BUT_THE_SIGN)
    return most


@kernel
def _multiply(
    counters: Ints, start: np.ndarray, column: np.ndarray, value: Floats, vector: Floats,
    result: Floats,
) -> None:  # fmt: skip
    for piece in claimed(counters, _piece_count(len(result)), 1):
        entry = start[_ROWS_PER_PIECE * piece]
        for row in _rows(piece, len(result)):
            total, end = 0.0, start[row + np.uint64(1)]
            while entry < end:
                prefetch(vector, column[entry + np.uint64(_AHEAD)])
                total += value[entry] * vector[column[entry]]
                entry += np.uint64(1)
            result[row] = total
