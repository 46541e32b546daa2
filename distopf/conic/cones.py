"""A product of cones, and the vector form of Hermitian blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, Ints, offsets
from distopf.conic.rounding import EPSILON


@dataclass(frozen=True, eq=False)
class SizeGroup:
    """The Hermitian blocks of one size, for batched linear algebra."""

    size: int
    blocks: Ints
    rows: Ints  # one line of size^2 rows per block


@dataclass(frozen=True, eq=False)
class Cones:
    """Zero rows, then non-negative rows, then positive semidefinite Hermitian blocks."""

    zero: int
    nonnegative: int
    block_sizes: Ints

    @property
    def scalar(self) -> int:
        return self.zero + self.nonnegative

    @cached_property
    def block_starts(self) -> Ints:
        return self.scalar + offsets(self.block_sizes**2)

    @cached_property
    def cone_of_row(self) -> Ints:
        """Cones are numbered in row order, with each scalar row a cone of its own."""
        lengths = np.concatenate([np.ones(self.scalar, np.int64), self.block_sizes**2])
        return np.repeat(np.arange(len(lengths)), lengths)

    def size_groups(self, blocks: Ints | None = None) -> list[SizeGroup]:
        if blocks is None:
            blocks = np.arange(len(self.block_sizes))
        groups = []
        for size in np.flatnonzero(np.bincount(self.block_sizes[blocks])).tolist():
            chosen = blocks[self.block_sizes[blocks] == size]
            rows = self.block_starts[chosen, None] + np.arange(size**2)
            groups.append(SizeGroup(size, chosen, rows))
        return groups

    def project_dual(self, y: Floats) -> Floats:
        """Return the nearest point of the dual cone, in which the zero rows are free."""
        projected = y.copy()
        projected[self.zero : self.scalar] = np.maximum(y[self.zero : self.scalar], 0)
        for group in self.size_groups():
            matrices = to_matrices(y[group.rows])
            if (outside := np.linalg.eigvalsh(matrices)[:, 0] < 0).any():  # few are, as a rule
                values, vectors = np.linalg.eigh(matrices[outside])
                kept = vectors * np.maximum(values[:, None, :], 0)
                projected[group.rows[outside]] = to_vectors(kept @ vectors.conj().mT)
        return projected

    def inside_dual(self, y: Floats, blocks: Ints) -> Floats:
        """Project, and move these blocks further in than rounding can leave them out."""
        inside = self.project_dual(y)
        for group in self.size_groups(blocks):
            shift = 16 * EPSILON * group.size * np.linalg.norm(y[group.rows], axis=1)
            inside[group.rows] += np.outer(shift, to_vectors(np.eye(group.size)))
        return inside


@cache
def layout(size: int) -> tuple[Ints, Ints, Complexes]:
    """Entry t of a block's vector is `Re(weight[t] * M[row[t], column[t]])`.

    This is SCS's order: the lower triangle by columns, with the real and imaginary parts of
    an off-diagonal entry side by side and scaled so that dot products equal trace products.
    """
    entries = [
        (row, column, weight)
        for column in range(size)
        for row in range(column, size)
        for weight in ((1.0,) if row == column else (2**0.5, -1j * 2**0.5))
    ]
    rows, columns, weights = zip(*entries, strict=True)
    return np.array(rows), np.array(columns), np.array(weights, complex)


def to_vectors(matrices: Complexes | Floats) -> Floats:
    row, column, weight = layout(matrices.shape[-1])
    return (weight * matrices[..., row, column]).real


def to_matrices(vectors: Floats) -> Complexes:
    size = round(vectors.shape[-1] ** 0.5)
    source, factor = _matrix_entries(size)
    parts = np.take(vectors, source, axis=-1) * factor
    return parts.view(complex).reshape(*vectors.shape[:-1], size, size)


@cache
def _matrix_entries(size: int) -> tuple[Ints, Floats]:
    """Say which entry of the vector gives each real and imaginary part, and with what factor."""
    row, column, weight = layout(size)
    part, half = 1 * (weight.imag != 0), np.where(row == column, 1, np.abs(weight) / 2)
    source, factor = np.zeros((size, size, 2), np.int64), np.zeros((size, size, 2))
    source[row, column, part] = source[column, row, part] = np.arange(size**2)
    factor[row, column, part], factor[column, row, part] = half, np.where(part, -half, half)
    return source.ravel(), factor.ravel()


@cache
def real_embedding(size: int) -> sparse.csr_array:
    """Map the vector form of M to the entries of `[[Re M, -Im M], [Im M, Re M]]`, by rows."""
    basis = to_matrices(np.eye(size**2))
    real = np.block([[basis.real, -basis.imag], [basis.imag, basis.real]])
    return sparse.csr_array(real.reshape(size**2, -1).T)
