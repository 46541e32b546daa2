"""The relaxation's variables other than voltage products: what the generators produce."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, max_by_group, offsets, times
from distopf.conic.rows import Affine
from distopf.network.links import CURRENT, DISCHARGE, stored_limits
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network
from distopf.network.output_box import output_box
from distopf.relaxation.cost_moments import CostMoments

# The cost of each piecewise-linear curve, the moments from the second up and the excesses of each
# cost of higher degree, the real and then the reactive flows of the free ties, and the entries of
# `stored` that are free.
_FURTHER = ("curve costs", "moments", "excesses", "free ties", "stored")

_ROOM = 1e-3  # beyond a limit that others imply, so that the two do not bind together


@dataclass(frozen=True, eq=False)
class Outputs:
    """The free outputs, real and then reactive, followed by the variables of `_FURTHER`.

    An output with equal limits is a constant. Costs are in units of `cost_scale`.
    """

    cost_scale: float
    free: Ints  # the outputs that are variables
    fixed: Floats  # the value of each other output, and zero for those
    bus: Ints  # from here on, one entry per variable
    lower: Floats
    upper: Floats
    box: tuple[Floats, Floats]  # finite limits within which some optimal dispatch lies
    quadratic: Floats
    linear: Floats
    constant: float
    moments: CostMoments
    starts: Ints  # of the further variables of each kind
    stored_limits: Floats

    @classmethod
    def of(cls, network: Network, cost_scale: float) -> Outputs:
        units, segments = network.generators, network.cost_segments
        lower = np.concatenate([units.p_min, units.q_min])
        upper = np.concatenate([units.p_max, units.q_max])
        free, fixed = np.flatnonzero(lower < upper), np.where(lower < upper, 0, lower)
        box = output_box(network)
        constant, linear, quadratic = np.vstack([units.p_cost, units.q_cost]).T / cost_scale

        priced, _ = segments.curves(len(units))
        bus, moments = np.tile(units.bus, 2), CostMoments.of(network, lower, upper)
        higher = np.repeat(bus[moments.priced], moments.degree - 1)
        free_node, most_free = _free_ties(network)
        stored = _stored_limits(network, box).reshape(2, -1)
        varies, unlimited = stored[0] < stored[1], (-np.inf, np.inf)
        stored_bus = np.tile(units.bus[network.storage.unit], 4)[varies]
        further = [  # the bus, the cost, the limits and the box of each kind
            (bus[priced], cost_scale, *unlimited, *_curve_cost_box(network, box) / cost_scale),
            (higher, moments.costs[:, 2:].ravel(), *unlimited, -1.0, 1.0),
            (
                bus[moments.priced[moments.exceeding]],
                moments.excess_cost,
                0.0,
                np.inf,
                0.0,
                moments.most_excess(box),
            ),
            (free_node, 0.0, *unlimited, -most_free, most_free),
            (stored_bus, 0.0, *stored[:, varies], *np.maximum(stored[:, varies], 0)),
        ]
        at, cost, least, most, *boxes = np.hstack([np.broadcast_arrays(*kind) for kind in further])
        outputs = cls(
            cost_scale=cost_scale,
            free=free,
            fixed=fixed,
            bus=np.concatenate([bus[free], at.astype(np.int64)]),
            lower=np.concatenate([lower[free], least]),
            upper=np.concatenate([upper[free], most]),
            box=tuple(np.hstack([box[:, free], boxes])),
            quadratic=np.concatenate([quadratic[free], np.zeros(len(at))]),
            linear=np.concatenate([linear[free], cost / cost_scale]),
            constant=float(((quadratic * fixed + linear) * fixed + constant).sum()),
            moments=moments,
            starts=len(free) + offsets(np.array([len(kind[0]) for kind in further])),
            stored_limits=stored,
        )
        if not len(moments.priced):
            return outputs
        (rows, offset), (own, on_first) = outputs.first_moments(), moments.costs.T[:2] / cost_scale
        return replace(
            outputs,
            linear=outputs.linear + on_first @ rows,
            constant=outputs.constant + float(own.sum() + on_first @ offset),
        )

    @property
    def size(self) -> int:
        return len(self.bus)

    def selection(self) -> sparse.csr_array:
        """The outputs are `selection @ variables + fixed`."""
        entries = (np.ones(len(self.free)), (self.free, np.arange(len(self.free))))
        return sparse.csr_array(entries, shape=(len(self.fixed), self.size))

    def further(self, kind: str) -> sparse.csr_array:
        """Rows that pick the variables of one kind."""
        start, end = self.starts[_FURTHER.index(kind) :][:2]
        return sparse.eye_array(end - start, self.size, k=start, format="csr")

    def linked(self) -> Affine:
        """The entries of `[pg, qg, stored]`."""
        least, most = self.stored_limits
        spread = sparse.eye_array(len(least), format="csr")[least < most].T
        rows = sparse.vstack([self.selection(), spread @ self.further("stored")], format="csr")
        return rows, np.concatenate([self.fixed, np.where(least < most, 0, least)])

    def first_moments(self) -> Affine:
        """The `t` of each cost of higher degree."""
        own = self.moments
        by_output = sparse.eye_array(len(own.priced), format="csr")[own.exceeding].T
        beyond = by_output @ times(own.sign) @ self.further("excesses")
        rows = times(1 / own.half) @ (self.selection()[own.priced] - beyond)
        return sparse.csr_array(rows), (self.fixed[own.priced] - own.middle) / own.half

    def pg_and_qg(self, variables: Floats) -> tuple[Floats, Floats]:
        pg, qg = np.split(self.selection() @ variables + self.fixed, 2)
        return pg, qg


def _stored_limits(network: Network, box: Floats) -> Floats:
    """With the squared current held to what the outputs' box and the losses allow."""
    storage, limits = network.storage, stored_limits(network.storage)
    p, q = box.reshape(2, 2, -1).swapaxes(0, 1)[..., storage.unit]
    power = np.minimum(np.hypot(np.abs(p).max(axis=0), np.abs(q).max(axis=0)), storage.rating)
    lost = np.abs(p[0]) + limits[1, DISCHARGE] + np.abs(storage.standby.real)
    vm_min = network.buses.vm_min[network.generators.bus[storage.unit]]
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = np.fmin((power / vm_min) ** 2, lost / storage.impedance.real)
    limits[1, CURRENT] = np.fmin(limits[1, CURRENT], implied * (1 + _ROOM) + _ROOM)
    return limits


def _free_ties(network: Network) -> tuple[Ints, Floats]:
    """The node of each variable, and its largest size. Under limits on P, Q needs none."""
    if not isinstance(network, MergedNetwork):
        return np.zeros(0, np.int64), np.zeros(0)
    parts = 1 if network.flow_limit == "real" else 2
    return np.tile(network.inner.free_node, parts), np.tile(network.inner.most_free, parts)


def free_tie_flows(network: Network, outputs: Outputs) -> sparse.csr_array:
    """As complex rows over the variables."""
    parts = [[1.0]] if network.flow_limit == "real" else [[1.0, 1j]]
    chosen = outputs.further("free ties")
    joined = sparse.kron(parts, sparse.eye_array(chosen.shape[0] // len(parts[0])), "csr")
    return sparse.csr_array(joined @ chosen)


def _curve_cost_box(network: Network, box: Floats) -> Floats:
    """Limits on each piecewise-linear cost, which is the largest of its lines, within the box."""
    segments = network.cost_segments
    priced, curve = segments.curves(len(network.generators))
    at_ends = segments.slope * box[:, priced[curve]] + segments.intercept
    cheapest, dearest = at_ends.min(axis=0), at_ends.max(axis=0)
    return np.array([max_by_group(cheapest, curve), max_by_group(dearest, curve)])
