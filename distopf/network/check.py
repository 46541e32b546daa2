"""The feasibility check.

It works from the circuit itself and shares no code with the optimisation models, not even
`Branches.end_admittances`, so that a mistake in a model cannot vouch for itself.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distopf.arrays import Complexes, Floats
from distopf.network.labels import short_name
from distopf.network.model import Network, OperatingPoint

FEASIBILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Verdict:
    """The largest violation, in per unit or radians, and the constraint that has it."""

    max_violation: float
    constraint: str

    def __str__(self) -> str:
        return f"{self.constraint} violated by {self.max_violation:.2g}"

    @property
    def feasible(self) -> bool:
        return self.max_violation <= FEASIBILITY_TOLERANCE


class _Violation(NamedTuple):
    excess: float
    family: str = ""
    table: str = ""
    row: int = 0

    def verdict(self, network: Network) -> Verdict:
        element = self.family and short_name(network, self.table, self.row)
        return Verdict(self.excess, f"{self.family} of {element}" if element else "none")


def branch_flows(network: Network, point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """Return the power that enters each branch at its from end and at its to end."""
    live = network.branches.live()
    voltage = point.vm * np.exp(1j * point.va)
    behind_tap = voltage[live.from_bus] / live.tap * np.exp(-1j * live.shift)
    far_end = voltage[live.to_bus]
    series_current = (behind_tap - far_end) / np.where(live.is_tie, 1, live.impedance)
    series_current[live.is_tie] = _tie_currents(point, behind_tap[live.is_tie])
    flows = np.zeros((2, len(network.branches)), complex)
    flows[:, network.branches.in_service] = (
        behind_tap * np.conj(live.shunt_from * behind_tap + series_current),
        far_end * np.conj(live.shunt_to * far_end - series_current),
    )
    return flows[0], flows[1]


def _tie_currents(point: OperatingPoint, behind_tap: Complexes) -> Complexes:
    return np.conj(point.tie_flows / np.where(behind_tap == 0, 1e-12, behind_tap))


def _unexplained_drops(network: Network, point: OperatingPoint) -> Floats:
    """Return how far each tie is from Ohm's law. No whole turn may hide in its angle."""
    chosen = network.branches.in_service & network.branches.is_tie
    ties, drops = network.branches.take(chosen), np.zeros(len(chosen))
    behind_tap = (point.vm[ties.from_bus] / ties.tap).astype(complex)
    far_end = behind_tap - ties.impedance * _tie_currents(point, behind_tap)
    angle = point.va[ties.to_bus] - point.va[ties.from_bus] + ties.shift
    drops[chosen] = np.hypot(point.vm[ties.to_bus] - np.abs(far_end), angle - np.angle(far_end))
    return drops


def rated_flows(network: Network, point: OperatingPoint, kind: str | None = None) -> Floats:
    """Return each branch's flow at its larger end: of this kind, or of the one that is rated."""
    return _larger_end(network, point, np.array(branch_flows(network, point)), kind)


def _larger_end(
    network: Network, point: OperatingPoint, flows: Complexes, kind: str | None = None
) -> Floats:
    kind = kind or network.flow_limit
    if kind == "current":
        voltage = np.abs(point.vm[[network.branches.from_bus, network.branches.to_bus]])
        flows = flows / np.maximum(voltage, 1e-12)
    return np.abs(flows.real if kind == "real" else flows).max(axis=0)


def loadings(network: Network, point: OperatingPoint) -> Floats:
    """Return the largest share of a rating that each branch uses."""
    flows, branches = np.array(branch_flows(network, point)), network.branches
    of_current = _larger_end(network, point, flows, "current") / branches.current_rating
    return np.maximum(_larger_end(network, point, flows) / branches.rating, of_current)


def check(network: Network, point: OperatingPoint) -> Verdict:
    """Evaluate every constraint of the AC problem at a point. The network has all its rows."""
    return _worst_in_ac(network, point).verdict(network)


def is_feasible(network: Network, point: OperatingPoint) -> bool:
    """Run the check without naming an element, as an energised network needs."""
    return _worst_in_ac(network, point).excess <= FEASIBILITY_TOLERANCE


def _worst_in_ac(network: Network, point: OperatingPoint) -> _Violation:
    buses, units, branches = network.buses, network.generators, network.branches
    at_from, at_to = flows = np.array(branch_flows(network, point))
    currents = _larger_end(network, point, flows, "current")
    surplus = bus_surplus(network, point.pg + 1j * point.qg, at_from, at_to)
    surplus -= np.conj(buses.shunt) * point.vm**2
    voltage = point.vm * np.exp(1j * point.va)
    drop = np.abs(voltage[branches.from_bus] - voltage[branches.to_bus])
    off_ratio = np.where(np.isnan(units.q_per_p), 0, point.qg - units.q_per_p * point.pg)
    # Limits that are a whole turn apart would hold for any voltages, but for this.
    lead = np.angle(voltage[branches.from_bus] * voltage[branches.to_bus].conj())
    least, most = branches.angle_min, branches.angle_max
    is_one_sided = (most - least >= 2 * np.pi) & (least < np.pi) & (most > -np.pi)
    outward = np.einsum("ulk,ku->ul", units.capability_normal, [point.pg, point.qg])
    return _worst(
        network,
        point,
        at_from.real,
        by_bus={
            "real power balance": np.abs(surplus.real),
            "reactive power balance": np.abs(surplus.imag),
            "voltage limit": _excess(point.vm, buses.vm_min, buses.vm_max),
        },
        by_unit={
            "reactive power limit": _excess(point.qg, units.q_min, units.q_max),
            "power factor": np.abs(off_ratio),
            "capability curve": (outward - units.capability_limit).max(axis=1),
        },
        by_branch={
            "flow limit": _larger_end(network, point, flows) - branches.rating,
            "current limit": currents - branches.current_rating,
            "voltage across the tie": _unexplained_drops(network, point),
            "one-sided angle limit": np.where(is_one_sided, _excess(lead, least, most), 0),
            "voltage difference limit": drop - branches.max_voltage_difference,
        },
    )


def dc_flows(network: Network, point: OperatingPoint) -> Floats:
    """Return the lossless flow along each branch in the DC approximation."""
    live = network.branches.live()
    angle = point.va[live.from_bus] - point.va[live.to_bus] - live.shift
    flows = angle / np.where(live.is_tie, 1, live.impedance.imag * live.tap)
    flows[live.is_tie] = point.tie_flows.real
    return network.branches.spread(flows)


def check_dc(network: Network, point: OperatingPoint) -> Verdict:
    """Evaluate every constraint of the DC approximation. It says nothing of AC feasibility."""
    flows = dc_flows(network, point)
    surplus = bus_surplus(network, point.pg, flows, -flows).real - network.buses.shunt.real
    branches = network.branches
    angle = point.va[branches.from_bus] - point.va[branches.to_bus] - branches.shift
    unexplained = np.abs(angle - branches.impedance.imag * branches.tap * flows)
    limits = {
        "flow limit": np.abs(flows) - branches.rating,
        "angle across the tie": np.where(branches.is_tie, unexplained, 0),
    }
    balance = {"real power balance": np.abs(surplus)}
    return _worst(network, point, flows, balance, {}, limits).verdict(network)


def bus_surplus(
    network: Network, output: ArrayLike, at_from: ArrayLike, at_to: ArrayLike
) -> Complexes:
    """Return what each bus has left after its load and its branches, but before its shunt."""
    surplus = -network.buses.load
    np.add.at(surplus, network.generators.bus, np.where(network.generators.in_service, output, 0))
    np.subtract.at(surplus, network.branches.from_bus, at_from)
    np.subtract.at(surplus, network.branches.to_bus, at_to)
    return surplus


def _worst(
    network: Network,
    point: OperatingPoint,
    p_from: Floats,
    by_bus: dict[str, Floats],
    by_unit: dict[str, Floats],
    by_branch: dict[str, Floats],
) -> _Violation:
    """Find the worst of these violations, and of those that the AC and DC problems share."""
    buses, units = network.buses, network.generators
    branches, lines = network.branches, network.dc_lines
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    sent, received = -point.pg[lines.from_unit], point.pg[lines.to_unit]
    by_bus["reference angle"] = np.where(buses.is_reference, np.abs(point.va - buses.va), 0)
    by_unit["real power limit"] = _excess(point.pg, units.p_min, units.p_max)
    by_branch["angle limit"] = _excess(angle, branches.angle_min, branches.angle_max)
    by_line = {"losses": np.abs(sent - received - lines.fixed_loss - lines.loss_share * sent)}

    storage = network.storage
    of_reserves, by_zone = _reserve_violations(network, point)
    by_unit |= _link_violations(network, point) | of_reserves
    families = [
        ("bus", buses.in_service, by_bus),
        ("unit", units.in_service, by_unit),
        ("branch", branches.in_service, by_branch),
        ("dcline", lines.in_service, by_line),
        ("storage", storage.in_service, storage_violations(network, point) if len(storage) else {}),
        ("if.lims", network.interfaces.in_service, _interface_violations(network, p_from)),
        ("reserves.req", network.reserves.in_service, by_zone),
    ]
    worst = _Violation(0.0)
    for table, in_service, violations in families:
        for name, excess in violations.items():
            if not len(excess) or excess.max() <= worst.excess:  # NaN goes on
                continue
            excess = np.where(in_service, np.where(np.isnan(excess), np.inf, excess), 0)
            if excess.max(initial=0) > worst.excess:
                worst = _Violation(float(excess.max()), name, table, int(excess.argmax()))
    return worst


def _link_violations(network: Network, point: OperatingPoint) -> dict[str, Floats]:
    """Compare each unit with the period before, or with the intact state."""
    ramps, holds, bus = network.ramps.live(), network.holds, network.generators.bus
    beyond = np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier]) - ramps.most
    is_ramp = network.buses.state[bus[ramps.unit]] < network.period_count
    p, q, vm = (
        values[holds.unit] - values[holds.earlier] for values in (point.pg, point.qg, point.vm[bus])
    )
    violations = {}
    for name, unit, excess in (
        ("ramp limit", ramps.unit[is_ramp], beyond[is_ramp]),
        ("redispatch limit", ramps.unit[~is_ramp], beyond[~is_ramp]),
        ("response", holds.unit, np.abs(p - holds.share * p[holds.leader])),
        ("held reactive power", holds.unit, np.abs(q) * holds.keeps_q),
        ("held voltage", holds.unit, np.abs(vm) * holds.keeps_voltage),
    ):
        violations[name] = np.zeros(len(bus))
        violations[name][unit] = excess
    return violations


def _interface_violations(network: Network, p_from: Floats) -> dict[str, Floats]:
    interfaces, members = network.interfaces, network.interface_branches
    flow = np.zeros(len(interfaces))
    np.add.at(flow, members.interface, members.sign * p_from[members.branch])
    return {"interface limit": _excess(flow, interfaces.flow_min, interfaces.flow_max)}


def _reserve_violations(
    network: Network, point: OperatingPoint
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return the violations by unit and by zone. A unit without an offer may hold no reserve."""
    zones, offers, members = network.reserves, network.reserve_offers, network.reserve_members
    if not len(zones):
        return {}, {}
    offered = point.decisions.get("reserve_offers", np.zeros(len(offers)))
    reserve, most = np.zeros((2, len(network.generators)))
    reserve[offers.unit], most[offers.unit] = offered, offers.most * offers.in_service
    held = np.zeros(len(zones))
    np.add.at(held, members.zone, (offered * offers.in_service)[members.offer])
    by_unit = {
        "reserve limit": _excess(reserve, 0 * most, most),
        "headroom": np.where(reserve > 0, point.pg + reserve - network.generators.p_max, 0),
    }
    return by_unit, {"reserve requirement": zones.required - held}


def _excess(value: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - value, value - upper)


class StorageUse(NamedTuple):
    drawn: Complexes  # from the bus
    current_squared: Floats
    charge: Floats
    discharge: Floats
    energy: Floats  # at the end of each period


def storage_use(network: Network, point: OperatingPoint) -> StorageUse:
    """Work out what storage does. Charge and discharge are the two signs of one power here."""
    storage = network.storage
    drawn = np.where(storage.in_service, -(point.pg + 1j * point.qg)[storage.unit], 0)
    voltage = point.vm[network.generators.bus[storage.unit]]
    current_squared = np.abs(drawn) ** 2 / np.maximum(voltage**2, 1e-24)
    lost = storage.standby.real + storage.impedance.real * current_squared
    taken = np.where(storage.in_service, drawn.real - lost, 0)
    charge, discharge = np.maximum(taken, 0), np.maximum(-taken, 0)
    rate = storage.charge_efficiency * charge - discharge / storage.discharge_efficiency
    per_state = np.count_nonzero(network.buses.state[network.generators.bus[storage.unit]] == 0)
    by_period = (storage.hours * rate).reshape(-1, int(per_state) or 1)
    energy = storage.first_energy + by_period.cumsum(axis=0).ravel()
    return StorageUse(drawn, current_squared, charge, discharge, energy)


def storage_violations(network: Network, point: OperatingPoint) -> dict[str, Floats]:
    storage, use = network.storage, storage_use(network, point)
    is_free = np.isnan(storage.final_energy)
    q = use.drawn.imag
    within = q - storage.standby.imag - storage.impedance.imag * use.current_squared
    return {
        "charge rating": use.charge - storage.max_charge,
        "discharge rating": use.discharge - storage.max_discharge,
        "energy limit": np.maximum(
            storage.min_energy - use.energy, use.energy - storage.max_energy
        ),
        "final energy": np.where(is_free, 0, np.abs(use.energy - storage.final_energy)),
        "apparent power limit": np.abs(use.drawn) - storage.rating,
        "current limit": np.sqrt(use.current_squared) - storage.current_rating,
        "reactive power limit": np.max(
            [storage.q_min - np.minimum(q, within), np.maximum(q, within) - storage.q_max], axis=0
        ),
        "reactive power within the rating": np.abs(within) - storage.rating,
    }
