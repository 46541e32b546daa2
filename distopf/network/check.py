"""The feasibility check.

It works from the circuit itself and shares no code with the optimisation models, not even
`Branches.admittances`, so that a mistake in a model cannot vouch for itself.
"""

from dataclasses import dataclass

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.network.model import Network, OperatingPoint

FEASIBILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Verdict:
    """The largest violation, in per unit or radians, and the constraint that has it."""

    max_violation: float
    constraint: str

    @property
    def feasible(self) -> bool:
        return self.max_violation <= FEASIBILITY_TOLERANCE


def branch_flows(network: Network, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """The power that enters each branch at its from end and at its to end."""
    live = network.branches.take(network.branches.in_service)
    voltage = point.vm * np.exp(1j * point.va)
    behind_tap = voltage[live.from_bus] / live.tap * np.exp(-1j * live.shift)
    far_end = voltage[live.to_bus]
    series_current = (behind_tap - far_end) / live.impedance
    flows = np.zeros((2, len(network.branches)), complex)
    flows[:, network.branches.in_service] = (
        behind_tap * np.conj(live.shunt_from * behind_tap + series_current),
        far_end * np.conj(live.shunt_to * far_end - series_current),
    )
    return flows[0], flows[1]


def check(network: Network, point: OperatingPoint) -> Verdict:
    """Evaluate every constraint of the AC problem at a point."""
    buses, units, branches = network.buses, network.generators, network.branches
    at_from, at_to = branch_flows(network, point)
    surplus = -buses.load - np.conj(buses.shunt) * point.vm**2
    np.add.at(surplus, units.bus, np.where(units.in_service, point.pg + 1j * point.qg, 0))
    np.subtract.at(surplus, branches.from_bus, at_from)
    np.subtract.at(surplus, branches.to_bus, at_to)
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    voltage = point.vm * np.exp(1j * point.va)
    drop = np.abs(voltage[branches.from_bus] - voltage[branches.to_bus])
    off_ratio = np.where(np.isnan(units.q_per_p), 0, point.qg - units.q_per_p * point.pg)

    by_bus = {
        "real power balance": np.abs(surplus.real),
        "reactive power balance": np.abs(surplus.imag),
        "voltage limit": _excess(point.vm, buses.vm_min, buses.vm_max),
        "reference angle": np.where(buses.is_reference, np.abs(point.va - buses.va), 0),
    }
    by_generator = {
        "real power limit": _excess(point.pg, units.p_min, units.p_max),
        "reactive power limit": _excess(point.qg, units.q_min, units.q_max),
        "power factor": np.abs(off_ratio),
    }
    by_branch = {
        "flow limit": np.maximum(np.abs(at_from), np.abs(at_to)) - branches.rating,
        "angle limit": _excess(angle, branches.angle_min, branches.angle_max),
        "voltage difference limit": drop - branches.max_voltage_difference,
    }
    worst = Verdict(0.0, "none")
    for element, labels, in_service, violations in (
        ("bus", buses.number, buses.in_service, by_bus),
        ("generator row", np.arange(1, len(units) + 1), units.in_service, by_generator),
        ("branch row", np.arange(1, len(branches) + 1), branches.in_service, by_branch),
    ):
        for name, excess in violations.items():
            excess = np.where(in_service, np.where(np.isnan(excess), np.inf, excess), 0)
            if excess.max(initial=0) > worst.max_violation:
                row = excess.argmax()
                worst = Verdict(float(excess[row]), f"{name} of {element} {labels[row]}")
    return worst


def _excess(value: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - value, value - upper)
