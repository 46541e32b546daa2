"""Second-order moment constraints on a few buses (`docs/method.md`, section 11)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from distopf.arrays import Floats, Ints
from distopf.conic.cones import layout, to_matrices
from distopf.conic.rows import Affine, Rows
from distopf.old_formats.moment_proofs.lift import Lift, moment_variables
from distopf.relaxation.bag_bases import BagBases, span
from distopf.relaxation.certificate import negative_part
from distopf.relaxation.family import Kind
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
        """Return a lower bound on `slope @ Y`, for Y semidefinite with a bounded diagonal."""
        Z = to_matrices(slope[self.columns]) * np.outer(self.largest, self.largest)
        return float(len(self.largest) * negative_part(Z))


class _Limits(NamedTuple):
    """`G x + h >= 0`, over the voltage products alone."""

    G: Rows
    h: Floats
    widening: Floats


def moment_constraints(relaxation: Relaxation, sets: list[Ints]) -> list[Moments]:
    """Build the constraints of some sets. The buses of each must share a bag."""
    if not sets:
        return []
    *starts, width = np.cumsum([len(relaxation.problem.q), *map(moment_variables, sets)]).tolist()
    limits = _on_products_alone(relaxation)
    lifts = [
        Lift(relaxation, buses, first, width) for buses, first in zip(sets, starts, strict=True)
    ]
    return [_constrain(relaxation, limits, lift, lifts[:index]) for index, lift in enumerate(lifts)]


def _on_products_alone(relaxation: Relaxation) -> _Limits:
    """Return the relaxation's rows, with the generators at their most favourable limits."""
    outputs, sides = relaxation.outputs, []
    for family in relaxation.families:
        is_scalar = family.kind != Kind.SEMIDEFINITE
        if not (family.name in _MULTIPLIED and is_scalar and family.products is not None):
            continue
        low = high = family.constant
        if family.outputs is not None:  # all of its entries are ones
            low, high = low + family.outputs @ outputs.lower, high + family.outputs @ outputs.upper
        is_equality = family.kind == Kind.ZERO
        widening = np.where(is_equality & (high - low < _WIDENING), _WIDENING, 0.0)
        sides.append(_Limits(family.products, high, widening))
        if is_equality:
            sides.append(_Limits(-family.products, -low, widening))
    G = sparse.vstack([side.G for side in sides], format="csr")
    G.eliminate_zeros()
    h = np.concatenate([side.h for side in sides])
    widening = np.concatenate([side.widening for side in sides])
    binds = np.isfinite(h) & (np.diff(G.indptr) > 0)
    return _Limits(G[binds], h[binds], widening[binds])


def _constrain(relaxation: Relaxation, limits: _Limits, lift: Lift, earlier: list[Lift]) -> Moments:
    g = _limits_inside(limits, lift)
    forms = np.vstack([_pairwise(g, squares=False), *_ratings(relaxation, lift)])
    agreements = [side for other in earlier for side in _agreement(relaxation, lift, other)]
    largest_xi = _largest_xi(relaxation, lift.basis)
    return Moments(
        columns=lift.columns,
        nonnegative=[lift.linearised(forms), *agreements],
        blocks=[*_localising_blocks(g, lift), (lift.Y, np.zeros(lift.Y.shape[0]))],
        largest=np.outer(largest_xi, largest_xi)[np.triu_indices(len(lift.buses))],
    )


def _limits_inside(limits: _Limits, lift: Lift) -> Floats:
    """Return the functions `g >= 0` of this set's products alone, as coefficients on `(1, X)`."""
    G, h, widening = limits
    is_inside = np.diff(G.indptr) == np.diff(G[:, lift.inside].indptr)
    g = lift.coefficients(G[is_inside], h[is_inside])
    g /= np.linalg.norm(g, axis=1, keepdims=True)
    g[:, 0] += widening[is_inside]
    return g


def _localising_blocks(g: Floats, lift: Lift) -> Iterator[Affine]:
    """Equation 35: each limit times X is semidefinite."""
    entries = len(lift.buses) ** 2
    X = sparse.eye_array(entries, entries + 1, k=1)
    return (lift.linearised(sparse.kron(limit[None], X, "csr")) for limit in g)


def _pairwise(g: Floats, squares: bool) -> Floats:
    """Equation 36: the product of every two functions, as a flattened quadratic form."""
    i, j = np.triu_indices(len(g), k=0 if squares else 1)
    return (g[i, :, None] * g[j, None, :]).reshape(-1, g.shape[1] ** 2)


def _ratings(relaxation: Relaxation, lift: Lift) -> Iterator[Floats]:
    """Equation 37. As a quadratic form, a rating also limits how much S can vary."""
    ends = relaxation.ends
    is_inside = np.isin(ends.near, lift.buses) & np.isin(ends.far, lift.buses)
    rated = is_inside & np.isfinite(ends.rating)
    if relaxation.network.flow_limit == "apparent":
        S, rating = lift.coefficients(ends.power[rated]), ends.rating[rated, None]
        for loading in S / rating:
            room = -np.outer(loading, loading.conj()).real
            room[0, 0] = 1
            yield room.ravel() / np.abs(room).max()


def _agreement(relaxation: Relaxation, one: Lift, other: Lift) -> list[Affine]:
    """Equation 38: two sets give the same value to each product of what they have in common."""
    common, coordinates = np.intersect1d(one.buses, other.buses), relaxation.coordinates
    if not len(common):
        return []
    X = span(np.zeros(1, np.int64), common[None], coordinates).cone_rows(coordinates)
    in_one, in_other = (
        lift.linearised(_pairwise(lift.coefficients(X), squares=True))[0] for lift in (one, other)
    )
    slack = np.full(in_one.shape[0], _DISAGREEMENT)
    return [(in_one - in_other, slack), (in_other - in_one, slack)]


def _largest_xi(relaxation: Relaxation, basis: BagBases) -> Floats:
    """Bound `xi`. Ratings limit the voltage drop along each branch, and so within a set."""
    network, ends, (buses,) = relaxation.network, relaxation.ends, basis.buses
    vm_min, vm_max = network.buses.vm_min, network.buses.vm_max
    level, across = np.abs(network.branches.end_admittances())
    at_least_voltage = ends.rating / np.maximum(vm_min[ends.near], 1e-9)
    by_kind = {"apparent": at_least_voltage, "current": ends.rating}
    most_current = by_kind.get(network.flow_limit, np.inf)
    most_drop = (most_current + level * vm_max[ends.near]) / across  # by equation 1
    apart = vm_max[buses] + vm_max[buses, None]
    for end in np.flatnonzero(np.isin(ends.near, buses) & np.isin(ends.far, buses)):
        place = (buses == ends.near[end]).argmax(), (buses == ends.far[end]).argmax()
        apart[place] = min(apart[place], most_drop[end])
    along_paths = shortest_path(sparse.csr_array(apart), directed=False)
    from_parent = along_paths[np.arange(len(buses)), basis.parent[0]]
    largest = from_parent * basis.weight[0]
    largest[0] = vm_max[buses[0]]
    return largest
