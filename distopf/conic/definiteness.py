"""A lower bound on a sparse Hermitian form, from a factorisation that is checked afterwards."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from distopf.arrays import Floats
from distopf.conic.rounding import EPSILON


def is_definite(Z: sparse.csr_array) -> bool:
    return _factors(Z) is not None


def least_of_form(Z: sparse.csr_array, largest: Floats) -> float:
    """At most `V^H Z V` for all V with `|V| <= largest`; minus infinity unless Z is definite.

    With `Z = L D L^H + R` and positive D, only R and the rounding of that product count.
    """
    if (factors := _factors(Z)) is None:
        return -np.inf
    pivots, order = factors.U.diagonal().real, np.argsort(factors.perm_c)
    L, largest = sparse.csr_array(factors.L), largest[order]
    remainder = Z[order][:, order] - L @ sparse.diags_array(pivots) @ L.conj().T
    # An entry of the product has no more terms than either of its rows of L has entries.
    roundings = np.diff(L.indptr) + 8
    rounding = EPSILON * pivots @ ((np.sqrt(roundings) * largest) @ abs(L)) ** 2
    return -1.01 * float(largest @ (abs(remainder) @ largest) + rounding)


def _factors(Z: sparse.csr_array) -> SuperLU | None:
    try:
        factors = splu(sparse.csc_array(Z), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    return factors if (factors.U.diagonal().real > 0).all() else None
