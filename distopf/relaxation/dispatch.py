"""The relaxation's variables other than voltage products: what the generators produce."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, middle
from distopf.network.model import Network


@dataclass(frozen=True, eq=False)
class Dispatch:
    """All real outputs, then all reactive ones. An output with equal limits is a constant."""

    free: Ints  # the outputs that are variables
    fixed: Floats  # the value of each other output, and zero for those
    bus: Ints  # from here on, one entry per variable
    lower: Floats
    upper: Floats
    reach: Floats  # a finite size that the variable need not exceed at an optimum
    quadratic: Floats
    linear: Floats
    constant: float

    @classmethod
    def of(cls, network: Network) -> Dispatch:
        units = network.generators
        lower = np.concatenate([units.p_min, units.q_min])
        upper = np.concatenate([units.p_max, units.q_max])
        free = np.flatnonzero(lower < upper)
        fixed = np.where(lower < upper, 0, lower)
        no_cost = np.zeros(len(units))
        reach = [
            _reach(network, units.p_min, units.p_max),
            _reach(network, units.q_min, units.q_max),
        ]
        return cls(
            free=free,
            fixed=fixed,
            bus=np.tile(units.bus, 2)[free],
            lower=lower[free],
            upper=upper[free],
            reach=np.concatenate(reach)[free],
            quadratic=np.concatenate([units.cost_quadratic, no_cost])[free],
            linear=np.concatenate([units.cost_linear, no_cost])[free],
            constant=units.cost(fixed[: len(units)]),
        )

    def selection(self) -> sparse.csr_array:
        """The outputs are `selection @ variables + fixed`."""
        return sparse.eye_array(len(self.fixed), format="csr")[:, self.free]

    def outputs(self, variables: Floats) -> tuple[Floats, Floats]:
        both = self.fixed.copy()
        both[self.free] = variables
        pg, qg = np.split(both, 2)
        return pg, qg

    def finite_box(self) -> tuple[Floats, Floats]:
        return (
            np.where(np.isinf(self.lower), -self.reach, self.lower),
            np.where(np.isinf(self.upper), self.reach, self.upper),
        )

    def typical_price(self) -> float:
        """The median marginal cost, by which the cost is divided to bring prices near one."""
        output = middle(np.clip(self.lower, -10, 10), np.clip(self.upper, -10, 10))
        marginal = np.abs(self.linear + 2 * self.quadratic * output)
        return float(np.median(marginal[marginal > 0])) if marginal.any() else 1.0


def _reach(network: Network, lower: Floats, upper: Floats) -> Floats:
    """Per generator: all that its bus can exchange, plus the finite limits of the units there."""
    buses, branches, bus = network.buses, network.branches, network.generators.bus
    total = np.abs(buses.load) + np.abs(buses.shunt) * buses.vm_max**2
    for end, most in zip(
        (branches.from_bus, branches.to_bus), network.largest_flows(), strict=True
    ):
        np.add.at(total, end, np.minimum(most, branches.rating))
    for limit in (lower, upper):
        np.add.at(total, bus, np.where(np.isfinite(limit), np.abs(limit), 0))
    return total[bus]
