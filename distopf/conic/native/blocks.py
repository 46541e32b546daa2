"""All inequality cones, sorted for the kernels. A non-negative row is a block of size one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, Ints, offsets, ranges, ranked
from distopf.conic.cones import Cones
from distopf.conic.native import large_blocks, small_blocks
from distopf.conic.native.lanes import LANES
from distopf.workers.threads import together

_SECONDS_PER_ENTRY = 1e-8


@dataclass(frozen=True, eq=False)
class BlockSet:
    """The small blocks or the large ones, with the kernels that suit them."""

    kernels: ModuleType
    layout: small_blocks.Batches | large_blocks.LargeBlocks
    members: Ints  # the block in each lane of each batch; a large block is a batch of one lane
    lanes: int

    @cached_property
    def entries(self) -> int:
        return self.lanes * int(self.layout.matrix_start[-1])

    def run(self, kernel: Any, *arguments: Any) -> list[Any]:
        return together(_SECONDS_PER_ENTRY * self.entries, kernel, self.layout, *arguments)

    def identities(self) -> Complexes:
        """Return each block's identity matrix, as the kernels hold matrices."""
        sizes = self.layout.sizes
        diagonal = np.repeat(self.layout.matrix_start[:-1], sizes) + ranges(
            np.zeros_like(sizes), sizes
        ) * np.repeat(sizes + 1, sizes)
        parts = np.zeros((self.layout.matrix_start[-1], 2, self.lanes))  # real, imaginary
        parts[diagonal, 0] = 1
        return parts.ravel().view(complex)


class Blocks:
    """A problem's cones, sorted for the kernels. G and all vectors hold the inequality rows."""

    def __init__(self, cones: Cones, G: sparse.csr_array) -> None:
        self.sizes = np.concatenate([np.ones(cones.nonnegative, np.int64), cones.block_sizes])
        self.starts = offsets(self.sizes**2)
        count, entries = len(self.sizes), G.tocoo()
        block = np.repeat(np.arange(count), self.sizes**2)[entries.row]
        keys, key_of = ranked(block * G.shape[1] + entries.col)
        self.widths = np.bincount(keys // G.shape[1], minlength=count)
        self.variables = keys % G.shape[1]  # of each block in turn, rising
        # Each entry of G, by its block and its row and column there.
        row, column = entries.row - self.starts[block], key_of - offsets(self.widths)[block]
        self.entries = (block, row, column, entries.data)

        is_small = self.sizes <= small_blocks.LARGEST_SIZE
        # Blocks with their entries in the same places waste no work in a batch.
        pattern = np.bincount(block, np.sqrt(row + 64.0 * column + 2), count)
        order = np.lexsort((pattern, self.widths, self.sizes))
        small, large = order[is_small[order]], order[~is_small[order]][::-1]
        self.sets = [self._batched(small)] if len(small) else []
        if len(large):
            sizes = self.sizes[large]
            layout = large_blocks.LargeBlocks(
                sizes, self.starts[large], offsets(sizes**2), sizes.max()
            )
            self.sets.append(BlockSet(large_blocks, layout, large, 1))

    def identity(self) -> Floats:
        """Return the vector form of every block's identity matrix."""
        size, column = np.repeat(self.sizes, self.sizes), ranges(0 * self.sizes, self.sizes)
        vector = np.zeros(self.starts[-1])
        vector[np.repeat(self.starts[:-1], self.sizes) + column * (2 * size - column)] = 1
        return vector

    def _batched(self, blocks: Ints) -> BlockSet:
        differs = (np.diff(self.sizes[blocks]) != 0) | (np.diff(self.widths[blocks]) != 0)
        ends = np.append(np.flatnonzero(differs) + 1, len(blocks))
        repeats = np.ones(len(blocks), np.int64)
        repeats[ends - 1] += -np.diff(ends, prepend=0) % LANES
        by_batch = np.repeat(blocks, repeats).reshape(-1, LANES)
        # In this order a kernel passes through the vectors once, and not once for each pattern.
        members = by_batch[np.argsort(by_batch[:, LANES // 2])].ravel()
        sizes = self.sizes[members[::LANES]]
        layout = small_blocks.Batches(sizes, self.starts[members], offsets(sizes**2))
        return BlockSet(small_blocks, layout, members, LANES)


class Projection:
    """The projection onto the cones. It is quickest for a vector near the last one."""

    def __init__(self, blocks: Blocks) -> None:
        self._bases = [(block_set, block_set.identities()) for block_set in blocks.sets]

    def __call__(self, vector: Floats, floor: float = 0.0) -> Floats:
        """Return the nearest point with no eigenvalue below the floor."""
        result = np.empty(len(vector))
        for block_set, bases in self._bases:
            block_set.run(block_set.kernels.raise_eigenvalues, bases, floor, vector, result)
        return result
