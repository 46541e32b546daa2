"""Compiled operations on one complex matrix, flat and column-major."""

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.conic.native.compiled import helper

ROOT_TWO = 2**0.5


@helper
def unpack(size: int, vector: Floats, at: int, matrix: Complexes) -> None:
    """Unpack the Hermitian matrix whose vector form starts at `at`."""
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
