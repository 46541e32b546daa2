"""Second-order moment constraints on a few buses.

With `xi = T V` on those buses, `X = xi xi^H` is the block of a bag, and the new variables are the
block `Y = (xi xi)(xi xi)^H` over the distinct products `xi_a xi_c`. The product of any two linear
functions of X is linear in Y, so each constraint there can be multiplied by X and by the others.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from distopf.arrays import Floats, Ints
from distopf.conic.cones import layout, to_matrices
from distopf.conic.problem import Affine
from distopf.relaxation.bag_bases import BagBases, span
from distopf.relaxation.certificate import negative_part
from distopf.relaxation.constraints import Kind
from distopf.relaxation.model import Relaxation

_MULTIPLIED = (
    "power balance",
    "fixed voltages",
    "voltage limits",
    "angle limits",
    "voltage differences",
    "flow limits",
    "current cuts",
    "flow ranges",
)
# Equalities are widened by this much. Otherwise the problem has no interior, and the
# interior-point method stalls long before the bound is any use.
_WIDENING, _DISAGREEMENT = 1e-2, 1e-5
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class Moments:
    """The cones of one set of buses, over the relaxation's variables and then those of all sets."""

    columns: slice  # of Y
    nonnegative: list[Affine]
    blocks: list[Affine]  # the last is Y itself
    largest: Floats  # of each product xi_a xi_c

    @property
    def extents(self) -> Floats:
        """How large each entry of Y's vector form can be."""
        row, column, weight = layout(len(self.largest))
        return np.abs(weight) * self.largest[row] * self.largest[column]

    def least_over_y(self, slope: Floats) -> float:
        """A lower bound on `slope @ Y`, for Y semidefinite with a bounded diagonal."""
        Z = to_matrices(slope[self.columns]) * np.outer(self.largest, self.largest)
        return float(len(self.largest) * negative_part(Z))


def moment_variables(buses: Ints) -> int:
    return (len(buses) * (len(buses) + 1) // 2) ** 2


def moment_constraints(relaxation: Relaxation, sets: list[Ints]) -> list[Moments]:
    """The buses of each set must share a bag."""
    if not sets:
        return []
    starts = np.cumsum([len(relaxation.problem.q), *map(moment_variables, sets)]).tolist()
    inequalities = _on_products_alone(relaxation)
    lifts = [
        _Lift(relaxation, buses, first, starts[-1])
        for buses, first in zip(sets, starts, strict=False)
    ]
    return [
        _constrain(relaxation, inequalities, lift, lifts[:index])
        for index, lift in enumerate(lifts)
    ]


class _Lift:
    """The blocks X and Y of one set of buses, as functions of all the variables."""

    def __init__(self, relaxation: Relaxation, buses: Ints, first: int, width: int) -> None:
        self.buses, self.columns = buses, slice(first, first + moment_variables(buses))
        self.basis = span(np.zeros(1, np.int64), buses[None], relaxation.coordinates)
        self._X = self.basis.cone_rows(relaxation.coordinates)
        self.inside = np.unique(self._X.indices)  # the voltage products that X determines
        self._from_x = np.linalg.inv(self._X[:, self.inside].toarray())
        self._X.resize((len(buses) ** 2, width))
        self.Y = sparse.eye_array(moment_variables(buses), width, k=first, format="csr")

    def coefficients(self, rows: sparse.csr_array, constant: Floats | float = 0.0) -> np.ndarray:
        """Affine functions of the voltage products inside, as coefficients on `(1, X)`."""
        local = np.insert(rows[:, self.inside] @ self._from_x, 0, constant, axis=1)
        return local * (np.abs(local) > _ROUND_OFF * np.abs(local).max(axis=1, keepdims=True))

    def linearised(self, forms: sparse.csr_array | Floats) -> Affine:
        """Quadratic forms in `(1, X)`, given as flattened matrices, as functions of X and Y."""
        forms, size = sparse.csr_array(forms), len(self.buses)
        place = np.arange((size**2 + 1) ** 2).reshape(size**2 + 1, -1)
        first_order = (forms[:, place[0, 1:]] + forms[:, place[1:, 0]]) @ self._X
        second_order = forms[:, place[1:, 1:].ravel()] @ _products(size) @ self.Y
        return first_order + second_order, forms[:, [0]].toarray().ravel()


def _on_products_alone(relaxation: Relaxation) -> tuple[sparse.csr_array, Floats, Floats]:
    """Rows `G x + h >= 0`, with generators at their most favourable limits, and their widening."""
    dispatch, found = relaxation.dispatch, []
    for family in relaxation.families:
        if (
            family.name in _MULTIPLIED
            and family.kind != Kind.SEMIDEFINITE
            and family.products is not None
        ):
            low = high = family.constant
            if family.outputs is not None:  # all of its entries are ones
                low, high = (
                    low + family.outputs @ dispatch.lower,
                    high + family.outputs @ dispatch.upper,
                )
            found.append(
                (family.products, high, (high - low < _WIDENING) & (family.kind == Kind.ZERO))
            )
            if family.kind == Kind.ZERO:
                found.append((-family.products, -low, high - low < _WIDENING))
    rows, constant, narrow = zip(*found, strict=True)
    matrix, finite = sparse.vstack(rows, format="csr"), np.isfinite(np.concatenate(constant))
    matrix.eliminate_zeros()
    finite &= np.diff(matrix.indptr) > 0
    return (
        matrix[finite],
        np.concatenate(constant)[finite],
        _WIDENING * np.concatenate(narrow)[finite],
    )


def _constrain(
    relaxation: Relaxation,
    inequalities: tuple[sparse.csr_array, Floats, Floats],
    lift: _Lift,
    earlier: list[_Lift],
) -> Moments:
    (G, h, widening), size = inequalities, len(lift.buses)
    within = np.diff(G.indptr) == np.diff(G[:, lift.inside].indptr)
    limits = lift.coefficients(G[within], h[within])
    limits /= np.linalg.norm(limits, axis=1, keepdims=True)
    limits[:, 0] += widening[within]
    scalars = [
        lift.linearised(np.vstack([_pairwise(limits, squares=False), *_ratings(relaxation, lift)])),
        *(side for other in earlier for side in _agreement(relaxation, lift, other)),
    ]
    entries = sparse.eye_array(size**2, size**2 + 1, k=1)
    localising = [lift.linearised(sparse.kron(limit[None], entries, "csr")) for limit in limits]
    largest = _largest_xi(relaxation, lift.basis)
    return Moments(
        columns=lift.columns,
        nonnegative=scalars,
        blocks=[*localising, (lift.Y, np.zeros(lift.Y.shape[0]))],
        largest=np.outer(largest, largest)[np.triu_indices(size)],
    )


def _pairwise(functions: Floats, squares: bool) -> Floats:
    one, other = np.triu_indices(len(functions), k=0 if squares else 1)
    return (functions[one, :, None] * functions[other, None, :]).reshape(
        -1, functions.shape[1] ** 2
    )


def _ratings(relaxation: Relaxation, lift: _Lift) -> Iterator[Floats]:
    """`|S|^2 <= rating^2`, which as a quadratic form also limits how much S can vary."""
    ends = relaxation.ends
    rated = (
        np.isin(ends.near, lift.buses) & np.isin(ends.far, lift.buses) & np.isfinite(ends.rating)
    )
    if relaxation.network.flow_limit == "apparent":
        for loading in lift.coefficients(ends.power[rated]) / ends.rating[rated, None]:
            room = -np.outer(loading, loading.conj()).real
            room[0, 0] = 1
            yield room.ravel() / np.abs(room).max()


def _agreement(relaxation: Relaxation, one: _Lift, other: _Lift) -> list[Affine]:
    """Two sets give the same value to each product of two variables that they have in common."""
    common = np.intersect1d(one.buses, other.buses)
    if not len(common):
        return []
    X = span(np.zeros(1, np.int64), common[None], relaxation.coordinates).cone_rows(
        relaxation.coordinates
    )
    first, second = (
        lift.linearised(_pairwise(lift.coefficients(X), squares=True))[0] for lift in (one, other)
    )
    slack = np.full(first.shape[0], _DISAGREEMENT)
    return [(first - second, slack), (second - first, slack)]


@cache
def _products(size: int) -> sparse.csr_array:
    """From the vector form of Y to the products of all pairs of entries of X's vector form."""
    count = size * (size + 1) // 2
    index = np.zeros((size, size), np.int64)
    index[np.triu_indices(size)] = np.arange(count)
    index = np.maximum(index, index.T)
    a, b, c, d = np.indices((size,) * 4).reshape(4, -1)
    by_entries = (
        _vector_form(count).conj().T.tocsr()[index[a, c] * count + index[b, d]]
    )  # X_ab X_cd
    products = sparse.csr_array(
        (sparse.kron(_vector_form(size), _vector_form(size)) @ by_entries).real, copy=True
    )
    products.data[np.abs(products.data) < _ROUND_OFF] = 0
    products.eliminate_zeros()
    return products


def _vector_form(size: int) -> sparse.csr_array:
    """The unitary map from a Hermitian matrix's entries, by rows, to its vector form."""
    row, column, weight = layout(size)
    places = (
        np.tile(np.arange(size**2), 2),
        np.concatenate([row * size + column, column * size + row]),
    )
    return sparse.csr_array((np.concatenate([weight, weight.conj()]) / 2, places))


def _largest_xi(relaxation: Relaxation, basis: BagBases) -> Floats:
    """Ratings limit the voltage drop along each branch, and so between the buses of a set."""
    network, ends, (buses,) = relaxation.network, relaxation.ends, basis.buses
    vm_min, vm_max = network.buses.vm_min, network.buses.vm_max
    level, across = np.abs(network.branches.end_admittances())
    current = {
        "apparent": ends.rating / np.maximum(vm_min[ends.near], 1e-9),
        "current": ends.rating,
    }
    drop = (current.get(network.flow_limit, np.inf) + level * vm_max[ends.near]) / across
    apart = vm_max[buses] + vm_max[buses, None]
    for end in np.flatnonzero(np.isin(ends.near, buses) & np.isin(ends.far, buses)):
        place = (buses == ends.near[end]).argmax(), (buses == ends.far[end]).argmax()
        apart[place] = min(apart[place], drop[end])
    largest = (
        shortest_path(sparse.csr_array(apart), directed=False)[
            np.arange(len(buses)), basis.parent[0]
        ]
        * basis.weight[0]
    )
    largest[0] = vm_max[buses[0]]
    return largest
