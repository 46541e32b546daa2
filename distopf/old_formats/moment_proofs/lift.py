"""The products of two entries of a bag's block, as new variables (`docs/method.md`, section 11)."""

from functools import cache

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.cones import layout
from distopf.conic.rows import Affine, Rows
from distopf.relaxation.bag_bases import span
from distopf.relaxation.model import Relaxation

_ROUND_OFF = 1e-11


def moment_variables(buses: Ints) -> int:
    return (len(buses) * (len(buses) + 1) // 2) ** 2


class Lift:
    """The blocks X and Y of one set of buses, as functions of all the variables."""

    def __init__(self, relaxation: Relaxation, buses: Ints, first: int, width: int) -> None:
        self.buses, self.columns = buses, slice(first, first + moment_variables(buses))
        self.basis = span(np.zeros(1, np.int64), buses[None], relaxation.coordinates)
        self._X = self.basis.cone_rows(relaxation.coordinates)
        self.inside = np.unique(self._X.indices)  # the voltage products that X determines
        self._from_x = np.linalg.inv(self._X[:, self.inside].toarray())
        self._X.resize((len(buses) ** 2, width))
        self.Y = sparse.eye_array(moment_variables(buses), width, k=first, format="csr")

    def coefficients(self, rows: Rows, constant: Floats | float = 0.0) -> np.ndarray:
        """Affine functions of the voltage products inside, as coefficients on `(1, X)`."""
        local = np.insert(rows[:, self.inside] @ self._from_x, 0, constant, axis=1)
        return local * (np.abs(local) > _ROUND_OFF * np.abs(local).max(axis=1, keepdims=True))

    def linearised(self, forms: sparse.csr_array | Floats) -> Affine:
        """Quadratic forms in `(1, X)`, given as flattened matrices, as functions of X and Y."""
        forms, size = sparse.csr_array(forms), len(self.buses)
        place = np.arange((size**2 + 1) ** 2).reshape(size**2 + 1, -1)
        constant = forms[:, [0]].toarray().ravel()
        linear = forms[:, place[0, 1:]] + forms[:, place[1:, 0]]
        quadratic = forms[:, place[1:, 1:].ravel()]
        return linear @ self._X + quadratic @ _products(size) @ self.Y, constant


@cache
def _products(size: int) -> sparse.csr_array:
    """Equation 34: from the vector form of Y to the products of two entries of X's vector form."""
    count = size * (size + 1) // 2
    pair = np.zeros((size, size), np.int64)  # the row of Y for each product xi_a xi_c
    pair[np.triu_indices(size)] = np.arange(count)
    pair = np.maximum(pair, pair.T)
    a, b, c, d = np.indices((size,) * 4).reshape(4, -1)
    entries_of_Y = _vector_form(count).conj().T.tocsr()
    X_ab_X_cd = entries_of_Y[pair[a, c] * count + pair[b, d]]
    in_vector_form = sparse.kron(_vector_form(size), _vector_form(size)) @ X_ab_X_cd
    products = sparse.csr_array(in_vector_form.real, copy=True)
    products.data[np.abs(products.data) < _ROUND_OFF] = 0
    products.eliminate_zeros()
    return products


def _vector_form(size: int) -> sparse.csr_array:
    """Return the unitary map from a Hermitian matrix's entries, by rows, to its vector form."""
    row, column, weight = layout(size)
    entries = np.concatenate([row * size + column, column * size + row])
    places = np.tile(np.arange(size**2), 2), entries
    return sparse.csr_array((np.concatenate([weight, weight.conj()]) / 2, places))
