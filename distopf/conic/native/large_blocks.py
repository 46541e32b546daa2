"""The kernels of `small_blocks` for blocks that repay calls of BLAS and LAPACK, one at a time."""

from typing import NamedTuple

import numpy as np

from distopf.arrays import Complexes, Floats, Ints
from distopf.conic.native.compiled import (
    ADJOINT,
    PLAIN,
    claimed,
    complex_product,
    helper,
    hermitian_eigen,
    kernel,
    scratch_size,
)
from distopf.conic.native.dense import cholesky, pack, unpack
from distopf.conic.native.step_grid import notch_search

_first_safe_notch = notch_search(cholesky)


class LargeBlocks(NamedTuple):
    sizes: Ints
    starts: Ints  # in a vector
    matrix_start: Ints  # in the arrays of matrices
    largest: int


@kernel
def _room(largest: int) -> tuple[Complexes, Complexes, Complexes, Floats]:
    """Allocate three matrices, and the work array for BLAS and LAPACK."""
    first, second = np.empty(largest**2, np.complex128), np.empty(largest**2, np.complex128)
    return first, second, np.empty(largest**2, np.complex128), np.empty(scratch_size(largest))


@kernel
def update(
    counters: Ints, blocks: LargeBlocks, s: Floats, z: Floats, R: Complexes, W: Complexes,
    spectrum: Floats,
) -> bool:  # fmt: skip
    first, second, third, work = _room(blocks.largest)
    for block in claimed(counters, len(blocks.sizes), 1):
        size, at = blocks.sizes[block], blocks.matrix_start[block]
        unpack(size, z, blocks.starts[block], first)
        unpack(size, s, blocks.starts[block], second)
        if not (cholesky(size, first) and cholesky(size, second)):
            return False
        complex_product(size, first, ADJOINT, second, PLAIN, third, work)
        complex_product(size, third, PLAIN, third, ADJOINT, second, work)
        hermitian_eigen(size, second, spectrum[at:], work)
        if not spectrum[at] > 0:
            return False
        complex_product(size, second, ADJOINT, first, ADJOINT, third, work)
        for row in range(size):
            spectrum[at + row] = np.sqrt(spectrum[at + row])
            factor = 1 / np.sqrt(spectrum[at + row])
            for column in range(size):
                R[at + column * size + row] = third[column * size + row] * factor
        complex_product(size, R[at:], ADJOINT, R[at:], PLAIN, W[at:], work)
    return True


@kernel
def congruence(
    counters: Ints, blocks: LargeBlocks, matrices: Complexes, plain: bool, vector: Floats,
    result: Floats,
) -> None:  # fmt: skip
    first, second, _, work = _room(blocks.largest)
    left, right = (PLAIN, ADJOINT) if plain else (ADJOINT, PLAIN)
    for block in claimed(counters, len(blocks.sizes), 1):
        size, matrix = blocks.sizes[block], matrices[blocks.matrix_start[block] :]
        unpack(size, vector, blocks.starts[block], first)
        complex_product(size, matrix, left, first, PLAIN, second, work)
        complex_product(size, second, PLAIN, matrix, right, first, work)
        pack(size, first, result, blocks.starts[block])


@kernel
def corrected_target(
    counters: Ints, blocks: LargeBlocks, spectrum: Floats, step: Floats, mu: float, result: Floats
) -> None:
    slack, dual, product, work = _room(blocks.largest)
    for block in claimed(counters, len(blocks.sizes), 1):
        size, values = blocks.sizes[block], spectrum[blocks.matrix_start[block] :]
        unpack(size, step, blocks.starts[block], slack)
        for at in range(size * size):
            dual[at] = -slack[at]
        for column in range(size):
            dual[column * size + column] -= values[column]
        complex_product(size, slack, PLAIN, dual, PLAIN, product, work)
        for column in range(size):
            product[column * size + column] -= mu
            for row in range(size):
                product[column * size + row] *= -2 / (values[row] + values[column])
        pack(size, product, result, blocks.starts[block])


@helper
def _dual_step(
    size: int, aim: Floats, start: int, slack_step: Complexes, values: Floats, step: Complexes
) -> None:
    unpack(size, aim, start, step)
    for at in range(size * size):
        step[at] -= slack_step[at]
    for column in range(size):
        step[column * size + column] -= values[column]


@kernel
def longest_steps(
    counters: Ints, blocks: LargeBlocks, spectrum: Floats, step: Floats, aim: Floats, limit: float
) -> tuple[int, int]:
    slack, dual, trial, _ = _room(blocks.largest)
    primal_notch = dual_notch = 0
    for block in claimed(counters, len(blocks.sizes), 1):
        size, values = blocks.sizes[block], spectrum[blocks.matrix_start[block] :]
        unpack(size, step, blocks.starts[block], slack)
        _dual_step(size, aim, blocks.starts[block], slack, values, dual)
        primal_notch = _first_safe_notch(size, values, slack, primal_notch, limit, trial)
        dual_notch = _first_safe_notch(size, values, dual, dual_notch, limit, trial)
    return primal_notch, dual_notch


@kernel
def raise_eigenvalues(
    counters: Ints,
    blocks: LargeBlocks,
    bases: Complexes,
    floor: float,
    vector: Floats,
    result: Floats,
) -> None:
    _, weighed, product, work = _room(blocks.largest)
    values = np.empty(blocks.largest)
    for block in claimed(counters, len(blocks.sizes), 1):
        size, basis = blocks.sizes[block], bases[blocks.matrix_start[block] :]
        unpack(size, vector, blocks.starts[block], basis)
        _clip_eigenvalues(size, basis, floor, product, (weighed, values, work))
        pack(size, product, result, blocks.starts[block])


@helper
def _clip_eigenvalues(
    size: int, matrix: Complexes, floor: float, raised: Complexes,
    room: tuple[Complexes, Floats, Floats],
) -> None:  # fmt: skip
    """Write the raised matrix, and overwrite the given one with its eigenvectors."""
    weighed, values, work = room
    hermitian_eigen(size, matrix, values, work)
    for column in range(size):
        for row in range(size):
            at = column * size + row
            weighed[at] = matrix[at] * max(values[column], floor)
    complex_product(size, weighed, PLAIN, matrix, ADJOINT, raised, work)


@kernel
def centring(
    counters: Ints, blocks: LargeBlocks, spectrum: Floats, step: Floats, aim: Floats,
    primal: float, dual: float, floor: float, result: Floats,
) -> None:  # fmt: skip
    s, z, product, work = _room(blocks.largest)
    eigenvalues = np.empty(blocks.largest)
    for block in claimed(counters, len(blocks.sizes), 1):
        size, values = blocks.sizes[block], spectrum[blocks.matrix_start[block] :]
        unpack(size, step, blocks.starts[block], s)
        _dual_step(size, aim, blocks.starts[block], s, values, z)
        for at in range(size * size):
            s[at], z[at] = primal * s[at], dual * z[at]
        for column in range(size):
            s[column * size + column] += values[column]
            z[column * size + column] += values[column]
        complex_product(size, s, PLAIN, z, PLAIN, product, work)
        for column in range(size):
            for row in range(size):
                both = product[column * size + row] + product[row * size + column].conjugate()
                s[column * size + row] = floor * (row == column) - both / 2
        _clip_eigenvalues(size, s, 0.0, product, (z, eigenvalues, work))
        for column in range(size):
            for row in range(size):
                product[column * size + row] *= 2 / (values[row] + values[column])
        pack(size, product, result, blocks.starts[block])
