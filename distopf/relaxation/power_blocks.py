"""Rows for 2-by-2 semidefinite blocks, which limit the size of a complex power."""

import numpy as np
from scipy import sparse

from distopf.conic.cones import to_vectors
from distopf.conic.rows import Rows

# Where each entry stands in the vector of a 2-by-2 block.
FIRST, LAST, _OF_P, _OF_Q = to_vectors(
    np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
)


def off_diagonal(S: Rows) -> Rows:
    """Each complex row as the four rows of a block `[[0, conj(S)], [S, 0]]`."""
    return sparse.kron(S.real, _OF_P[:, None], "csr") + sparse.kron(S.imag, _OF_Q[:, None], "csr")
