"""The relaxation's variables other than voltage products: what the generators produce."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, max_by_group
from distopf.network.model import Network
from distopf.network.output_box import output_box


@dataclass(frozen=True, eq=False)
class Outputs:
    """The free outputs, real and then reactive, followed by one cost per piecewise-linear curve.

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

    @classmethod
    def of(cls, network: Network, cost_scale: float) -> Outputs:
        units, segments = network.generators, network.cost_segments
        lower = np.concatenate([units.p_min, units.q_min])
        upper = np.concatenate([units.p_max, units.q_max])
        free, fixed = np.flatnonzero(lower < upper), np.where(lower < upper, 0, lower)
        box = output_box(network)
        constant, linear, quadratic = np.vstack([units.p_cost, units.q_cost]).T / cost_scale

        priced, _ = segments.curves(len(units))
        unlimited = np.full(len(priced), np.inf)
        least, most = np.hstack([box[:, free], _curve_cost_box(network, box) / cost_scale])
        return cls(
            cost_scale=cost_scale,
            free=free,
            fixed=fixed,
            bus=np.tile(units.bus, 2)[np.concatenate([free, priced])],
            lower=np.concatenate([lower[free], -unlimited]),
            upper=np.concatenate([upper[free], unlimited]),
            box=(least, most),
            quadratic=np.concatenate([quadratic[free], np.zeros(len(priced))]),
            linear=np.concatenate([linear[free], np.ones(len(priced))]),
            constant=float(((quadratic * fixed + linear) * fixed + constant).sum()),
        )

    @property
    def size(self) -> int:
        return len(self.bus)

    def selection(self) -> sparse.csr_array:
        """The outputs are `selection @ variables + fixed`."""
        entries = (np.ones(len(self.free)), (self.free, np.arange(len(self.free))))
        return sparse.csr_array(entries, shape=(len(self.fixed), self.size))

    def pg_and_qg(self, variables: Floats) -> tuple[Floats, Floats]:
        pg, qg = np.split(self.selection() @ variables + self.fixed, 2)
        return pg, qg


def _curve_cost_box(network: Network, box: Floats) -> Floats:
    """Limits on each piecewise-linear cost, which is the largest of its lines, within the box."""
    segments = network.cost_segments
    priced, curve = segments.curves(len(network.generators))
    at_ends = segments.slope * box[:, priced[curve]] + segments.intercept
    cheapest, dearest = at_ends.min(axis=0), at_ends.max(axis=0)
    return np.array([max_by_group(cheapest, curve), max_by_group(dearest, curve)])
