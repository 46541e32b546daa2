"""Compiled operations on a small complex matrix in each lane, flat and column-major."""

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.conic.native.compiled import helper, inlined
from distopf.conic.native.lanes import (
    LANES,
    LaneArray,
    Lanes,
    all_positive,
    complex_lanes,
    conjugate,
    gather,
    imaginary_lanes,
    prefetch,
    real_lanes,
    root,
    scatter,
    squared_size,
    with_sign,
)

ROOT_HALF = 0.5**0.5
_MOST_SWEEPS = 30
_LEAST_SCATTERED = 3  # smaller blocks have few patterns, and so lie near those of their batch


@inlined
def _prefetch_next_batch(size: int, vector: Floats, starts: Ints, first: int) -> None:
    """Fetch its blocks into the cache. They lie all over the vector."""
    if size < _LEAST_SCATTERED:
        return
    for lane in range(first + LANES, min(first + 2 * LANES, len(starts))):
        for at in range(0, size * size + LANES - 1, LANES):
            prefetch(vector, starts[np.uint64(lane)] + at)


@helper
def unpack(size: int, vector: Floats, starts: Ints, first: int, matrix: LaneArray) -> None:
    """Unpack the Hermitian matrices whose vector forms begin at `starts[first + lane]`."""
    at = 0
    _prefetch_next_batch(size, vector, starts, first)
    for column in range(size):
        matrix[column * size + column] = complex_lanes(gather(vector, at, starts, first), 0.0)
        at += 1
        for row in range(column + 1, size):
            entry = ROOT_HALF * complex_lanes(
                gather(vector, at, starts, first), gather(vector, at + 1, starts, first)
            )
            matrix[column * size + row], matrix[row * size + column] = entry, conjugate(entry)
            at += 2


@helper
def pack(size: int, matrix: LaneArray, vector: Floats, starts: Ints, first: int) -> None:
    """Write the vector forms, from the lower triangles."""
    at = 0
    _prefetch_next_batch(size, vector, starts, first)
    for column in range(size):
        scatter(vector, at, starts, first, real_lanes(matrix[column * size + column]))
        at += 1
        for row in range(column + 1, size):
            entry = 2 * ROOT_HALF * matrix[column * size + row]
            scatter(vector, at, starts, first, real_lanes(entry))
            scatter(vector, at + 1, starts, first, imaginary_lanes(entry))
            at += 2


@inlined
def column_product(size: int, a: LaneArray, one: int, b: LaneArray, other: int) -> Lanes:
    """Entry (one, other) of `A^H B`."""
    total = conjugate(a[one * size]) * b[other * size]
    for row in range(1, size):
        total += conjugate(a[one * size + row]) * b[other * size + row]
    return total


@helper
def adjoint_product(size: int, a: LaneArray, b: LaneArray, product: LaneArray, full: int) -> None:
    """Compute `A^H B`: all of it, or with `full` zero its lower triangle."""
    for column in range(size):
        for row in range(0 if full else column, size):
            product[column * size + row] = column_product(size, a, row, b, column)


@helper
def adjoint(size: int, matrix: LaneArray, result: LaneArray) -> None:
    """Write the conjugate transpose. The source and the target may be the same."""
    for column in range(size):
        for row in range(column, size):
            below, above = matrix[column * size + row], matrix[row * size + column]
            result[column * size + row] = conjugate(above)
            result[row * size + column] = conjugate(below)


@helper
def cholesky(size: int, matrix: LaneArray) -> bool:
    """Replace the lower triangles by their Cholesky factors. False unless all are definite."""
    for column in range(size):
        for earlier in range(column):
            factor = conjugate(matrix[earlier * size + column])
            for row in range(column, size):
                matrix[column * size + row] -= factor * matrix[earlier * size + row]
            matrix[column * size + earlier] = complex_lanes(0.0, 0.0)
        pivot = real_lanes(matrix[column * size + column])
        if not all_positive(pivot):
            return False
        matrix[column * size + column] = complex_lanes(pivot, 0.0)
        inverse_root = 1.0 / root(pivot)
        for row in range(column, size):
            matrix[column * size + row] *= inverse_root
    return True


@helper
def orthogonalise(size: int, matrix: LaneArray, squares: LaneArray, cosine: float) -> None:
    """Rotate as Jacobi does, until the columns are left singular vectors times their values.

    It ends after a sweep that met no larger cosine between columns, which the sweep then about
    squared. `squares` gets the columns' squared lengths.
    """
    settled = size == 1
    for sweep in range(_MOST_SWEEPS):
        for column in range(size):
            squares[column] = real_lanes(column_product(size, matrix, column, matrix, column))
        if settled or sweep == _MOST_SWEEPS - 1:
            return
        settled = True
        for one in range(size - 1):
            for other in range(one + 1, size):
                overlap = column_product(size, matrix, one, matrix, other)
                coupling = squared_size(overlap)
                settled &= all_positive(cosine * cosine * squares[one] * squares[other] - coupling)
                half_gap = 0.5 * (squares[other] - squares[one])
                radius = root(half_gap * half_gap + coupling) + 1e-150
                slope = 1.0 / (half_gap + with_sign(radius, half_gap))
                tangent, moved = slope * overlap, slope * coupling
                cos = 1.0 / root(1.0 + squared_size(tangent))
                sin = cos * tangent
                squares[one] -= moved
                squares[other] += moved
                for row in range(size):
                    a, b = matrix[one * size + row], matrix[other * size + row]
                    matrix[one * size + row] = cos * a - conjugate(sin) * b
                    matrix[other * size + row] = sin * a + cos * b
        settled |= size == 2  # one rotation is exact
