"""A sparse matrix times a vector, on the engine's threads."""

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.native.compiled import claimed, kernel
from distopf.conic.native.threads import together

_ROWS_PER_PIECE = 2048
_SECONDS_PER_ENTRY = 1e-9


class Rows:
    def __init__(self, matrix: sparse.sparray) -> None:
        by_row = sparse.csr_array(matrix)
        self._arrays = (
            by_row.indptr.astype(np.uint64),
            by_row.indices.astype(np.uint32),
            by_row.data.astype(float),  # a copy, since SciPy sorts its rows in place at will
        )

    def __matmul__(self, vector: Floats) -> Floats:
        result = np.empty(len(self._arrays[0]) - 1)
        seconds = _SECONDS_PER_ENTRY * len(self._arrays[1])
        together(seconds, _multiply, *self._arrays, vector, result)
        return result


@kernel
def _multiply(
    counters: Ints, start: np.ndarray, column: np.ndarray, value: Floats, vector: Floats,
    result: Floats,
) -> None:  # fmt: skip
    for piece in claimed(counters, len(result) // _ROWS_PER_PIECE + 1, 1):
        first = _ROWS_PER_PIECE * piece
        entry = start[first]
        for row in range(np.uint64(first), np.uint64(min(first + _ROWS_PER_PIECE, len(result)))):
            total, end = 0.0, start[row + np.uint64(1)]
            while entry < end:
                total += value[entry] * vector[column[entry]]
                entry += np.uint64(1)
            result[row] = total
