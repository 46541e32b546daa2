"""What floating point can have done to a Lagrangian, and to a test of definiteness.

`docs/method.md` derives the charges, in sections 5 and 10.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from distopf.arrays import Floats

EPSILON = float(np.finfo(float).eps)
_LARGEST_MULTIPLIER = 1e100  # so that no product overflows
# Roundings, beside those of the sum itself, on the way from the case's data to a term of a slope.
_OTHER_ROUNDINGS = 16


def is_usable(y: Floats) -> bool:
    return bool(float(np.abs(y).max(initial=0)) < _LARGEST_MULTIPLIER)


def slope_errors(A: sparse.csr_array, y: Floats, cost_slope: Floats) -> Floats:
    """Equation 22: how wrong each entry of `cost_slope + A'y` can be."""
    roundings = _OTHER_ROUNDINGS + np.bincount(A.indices, minlength=A.shape[1])
    before_cancelling = np.abs(cost_slope) + np.abs(y) @ abs(A)
    return EPSILON / 2 * roundings * before_cancelling


def eigenvalue_errors(values: NDArray[np.floating[Any]]) -> Floats:
    """Return how wrong the computed eigenvalues of each Hermitian matrix can be."""
    return 4 * EPSILON * values.shape[-1] * np.abs(values).max(axis=-1)


def safe_sum(terms: Floats) -> float:
    """Sum from below, for terms that each carry a few roundings of their own."""
    roundings = _OTHER_ROUNDINGS + 20 + np.log2(max(len(terms), 1))  # NumPy sums by halves
    total = float(terms.sum() - EPSILON * roundings * np.abs(terms).sum())
    return total if np.isfinite(total) else -np.inf


def is_definite(Z: sparse.csr_array) -> bool:
    return _factors(Z) is not None


def least_of_form(Z: sparse.csr_array, largest: Floats) -> float:
    """Bound `V^H Z V` from below for `|V| <= largest`. Minus infinity unless Z is definite.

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
