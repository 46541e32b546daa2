"""Compiled operations on one small complex matrix, flat and column-major."""

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.conic.native.compiled import ADJOINT, complex_product, helper, hermitian_eigen

ROOT_TWO = 2**0.5
_WORTH_BLAS = 4  # smaller products are done before the call would have returned


@helper
def unpack(size: int, vector: Floats, at: int, matrix: Complexes) -> None:
    """The Hermitian matrix whose vector form starts at `at`."""
    for column in range(size):
        matrix[column * size + column] = vector[at]
        at += 1
        for row in range(column + 1, size):
            entry = complex(vector[at] / ROOT_TWO, vector[at + 1] / ROOT_TWO)
            matrix[column * size + row] = entry
            matrix[row * size + column] = entry.conjugate()
            at += 2


@helper
def pack(size: int, matrix: Complexes, vector: Floats, at: int) -> None:
    """Write the vector form of the matrix's Hermitian part."""
    for column in range(size):
        vector[at] = matrix[column * size + column].real
        at += 1
        for row in range(column + 1, size):
            entry = matrix[column * size + row] + matrix[row * size + column].conjugate()
            vector[at], vector[at + 1] = entry.real / ROOT_TWO, entry.imag / ROOT_TWO
            at += 2


@helper
def multiply(
    size: int,
    a: Complexes,
    form_a: int,
    b: Complexes,
    form_b: int,
    product: Complexes,
    work: Floats,
) -> None:
    if size >= _WORTH_BLAS:
        complex_product(size, a, form_a, b, form_b, product, work)
        return
    for column in range(size):
        for row in range(size):
            total = 0j
            for k in range(size):
                left = a[row * size + k].conjugate() if form_a == ADJOINT else a[k * size + row]
                right = (
                    b[k * size + column].conjugate() if form_b == ADJOINT else b[column * size + k]
                )
                total += left * right
            product[column * size + row] = total


@helper
def cholesky(size: int, matrix: Complexes) -> bool:
    """Overwrite a Hermitian matrix with its lower factor. False if it is not positive definite."""
    for column in range(size):
        for earlier in range(column):
            factor = matrix[earlier * size + column].conjugate()
            for row in range(column, size):
                matrix[column * size + row] -= factor * matrix[earlier * size + row]
            matrix[column * size + earlier] = 0
        pivot = matrix[column * size + column].real
        if not pivot > 0:
            return False
        matrix[column * size + column] = pivot
        inverse_root = 1 / np.sqrt(pivot)
        for row in range(column, size):
            matrix[column * size + row] *= inverse_root
    return True


@helper
def eigen(size: int, matrix: Complexes, values: Floats, vectors: bool, work: Floats) -> None:
    """Like `hermitian_eigen`, but in closed form for the many 2-by-2 blocks."""
    if size != 2:
        hermitian_eigen(size, matrix, values, vectors, work)
        return
    mean, half_gap = (matrix[0].real + matrix[3].real) / 2, (matrix[0].real - matrix[3].real) / 2
    corner = matrix[1]
    radius = np.sqrt(half_gap**2 + corner.real**2 + corner.imag**2)
    values[0], values[1] = mean - radius, mean + radius
    long_side = complex(radius + abs(half_gap) if radius else 1.0)
    top, bottom = (long_side, corner) if half_gap >= 0 else (corner.conjugate(), long_side)
    scale = 1 / np.sqrt(long_side.real**2 + corner.real**2 + corner.imag**2)
    matrix[0], matrix[1] = -bottom.conjugate() * scale, top.conjugate() * scale
    matrix[2], matrix[3] = top * scale, bottom * scale
