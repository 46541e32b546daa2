"""Ranges of the quantities that tightening and branching narrow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.network.model import Network
from distopf.proofs.ranges import largest_flows
from distopf.proofs.wedges import angles_from_flows


@dataclass(frozen=True, eq=False)
class Limits:
    """Limits on w at each bus, then on P and then on Q at each branch's from end."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, network: Network) -> Limits:
        buses = network.buses
        most_p, most_q = largest_flows(network)[:, : len(network.branches)]
        lower = np.concatenate([buses.vm_min**2, -most_p, -most_q])
        return cls(lower, np.concatenate([buses.vm_max**2, most_p, most_q]))

    def differ_from(self, other: Limits) -> Bools:
        return (self.lower != other.lower) | (self.upper != other.upper)

    def at_branches(self, network: Network) -> Floats:
        """Return the limits of w, P and Q at the from end of each branch."""
        return np.stack([self.lower, self.upper])[:, quantities_of_branches(network)].swapaxes(0, 1)

    def applied_to(self, network: Network) -> Network:
        """Give the network these voltage limits, and the angle limits that the flows imply."""
        buses, branches, count = network.buses, network.branches, len(network.buses)
        changed = self.differ_from(Limits.of(network))
        narrowed = np.sqrt([self.lower[:count], self.upper[:count]])
        vm_min, vm_max = np.where(changed[:count], narrowed, [buses.vm_min, buses.vm_max])

        every = np.arange(len(branches))
        (least, most), least_real = angles_from_flows(network, every, self.at_branches(network))
        usable = (least_real > 0) & changed[quantities_of_branches(network)[1:]].any(axis=0)
        # The relaxation knows angles only up to whole turns, so only limits within one can be kept.
        is_within_a_turn = (branches.angle_min >= -np.pi) & (branches.angle_max <= np.pi)
        least = np.where(is_within_a_turn, np.maximum(least, branches.angle_min), least)
        most = np.where(is_within_a_turn, np.minimum(most, branches.angle_max), most)
        angle_min = np.where(usable, least, branches.angle_min)
        angle_max = np.where(usable, most, branches.angle_max)
        buses = replace(buses, vm_min=vm_min, vm_max=vm_max)
        branches = replace(branches, angle_min=angle_min, angle_max=angle_max)
        return replace(network, buses=buses, branches=branches)


def quantities_of_branches(network: Network) -> Ints:
    """Return the numbers of w, of P and of Q at each branch's from end."""
    first = len(network.buses) + np.arange(len(network.branches))
    return np.array([network.branches.from_bus, first, first + len(first)])
