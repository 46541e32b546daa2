"""Linear functions of the variables, as sparse rows: one row for each bus, branch or unit."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, offsets

Rows: TypeAlias = sparse.csr_array
Affine: TypeAlias = tuple[Rows, Floats]  # `rows @ x + constant`


def rows_within(rows: Rows, columns: Ints) -> Ints:
    """Find the rows that touch only these columns."""
    outside = np.ones(rows.shape[1])
    outside[columns] = 0
    return np.flatnonzero(abs(rows) @ outside == 0)


def stacked_rows(parts: Sequence[Rows | None], heights: Sequence[int], width: int) -> Rows:
    """Stack rows. None stands for rows without entries, which `sparse.vstack` would need built."""
    given = [rows.tocsr() for rows in parts if rows is not None]
    assert all(rows.shape[1] == width for rows in given)
    lengths = np.zeros(sum(heights), np.int64)
    is_given = np.repeat([rows is not None for rows in parts], heights)
    lengths[is_given] = np.concatenate([np.diff(rows.indptr) for rows in given])
    values = np.concatenate([rows.data[: rows.nnz] for rows in given])
    columns = np.concatenate([rows.indices[: rows.nnz] for rows in given])
    return sparse.csr_array((values, columns, offsets(lengths)), (len(lengths), width))
