"""Linear functions of the variables, as sparse rows: one row for each bus, branch or unit."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints

Rows: TypeAlias = sparse.csr_array
Affine: TypeAlias = tuple[Rows, Floats]  # `rows @ x + constant`


def rows_within(rows: Rows, columns: Ints) -> Ints:
    """Find the rows that touch only these columns."""
    outside = np.ones(rows.shape[1])
    outside[columns] = 0
    return np.flatnonzero(abs(rows) @ outside == 0)
