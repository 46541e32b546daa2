"""The relaxation's variables other than voltage products: what the generators produce."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.network.model import Network
from distopf.network.output_box import most_exchange, output_box


@dataclass(frozen=True, eq=False)
class Dispatch:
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
    def of(cls, network: Network, cost_scale: float) -> Dispatch:
        units, segments = network.generators, network.cost_segments
        lower, upper = (
            np.concatenate([units.p_min, units.q_min]),
            np.concatenate([units.p_max, units.q_max]),
        )
        free, fixed = np.flatnonzero(lower < upper), np.where(lower < upper, 0, lower)
        box = output_box(network, most_exchange(network))
        constant, linear, quadratic = np.vstack([units.p_cost, units.q_cost]).T / cost_scale

        priced, curve = segments.curves(len(units))
        at_ends = (segments.slope * box[:, priced[curve]] + segments.intercept) / cost_scale
        cost_box = np.full((2, len(priced)), -np.inf)
        np.maximum.at(cost_box.T, curve, np.sort(at_ends, axis=0).T)
        unlimited = np.full(len(priced), np.inf)
        least, most = np.hstack([box[:, free], cost_box])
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

    def outputs(self, variables: Floats) -> tuple[Floats, Floats]:
        pg, qg = np.split(self.selection() @ variables + self.fixed, 2)
        return pg, qg
