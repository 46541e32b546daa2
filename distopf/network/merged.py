"""The grid with tied buses merged into nodes, which is what the relaxation is written on."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, Ints
from distopf.errors import InputError
from distopf.network.check import branch_flows, bus_surplus
from distopf.network.elements import Branches, Buses, Generators, Storage
from distopf.network.inner_flows import InnerFlows, admittances_within_nodes, inner_flows
from distopf.network.model import Network, OperatingPoint
from distopf.network.output_box import output_box
from distopf.network.ties import Ties


@dataclass(frozen=True, eq=False)
class MergedNetwork(Network):
    """A grid whose buses are the nodes. Each has the number and the voltage of its root bus."""

    live: Network = field(repr=False)
    ties: Ties = field(repr=False)
    node: Ints = field(repr=False)  # of each bus of `live`
    inner: InnerFlows = field(repr=False)

    def on_live_branches(self, values: Floats) -> Floats:
        """Spread a value per branch between nodes over all live ones, with zero for the rest."""
        branches = self.live.branches
        is_outer = self.node[branches.from_bus] != self.node[branches.to_bus]
        return replace(branches, in_service=is_outer).spread(values[: is_outer.sum()])

    def flows_into(self, branches: Ints) -> InnerFlows:
        """Return the power that enters these branches of `live` at their from ends."""
        on_loops = self.ties.rows[np.unique(self.ties.loops.nonzero()[1])]
        if np.isin(branches, on_loops).any():
            raise InputError(
                f"{self.source.path}: a limit on the flow through a loop of ties is not supported"
            )
        flows = inner_flows(self.live, self.ties, self.node, branches)
        flows.on_ends.resize((len(branches), 2 * len(self.branches)))  # for an idle spur
        return flows

    def unmerged(self, point: OperatingPoint, circulating: Complexes) -> OperatingPoint:
        """Return the point of `live`, given the flows of the free ties."""
        live, ties = self.live, self.ties
        flows = np.zeros(len(ties.rows), complex)
        vm, va = ties.scale * point.vm[self.node], point.va[self.node] + ties.turn
        idle = replace(point, vm=vm, va=va, tie_flows=flows)
        surplus = bus_surplus(live, point.pg + 1j * point.qg, *branch_flows(live, idle))
        injected = (surplus - live.buses.shunt.conj() * vm**2)[ties.leaves]
        sides = np.concatenate([injected, np.zeros(ties.loops.shape[0]), circulating])
        return replace(idle, tie_flows=ties.flow_equations().solve(sides))


def merged(live: Network) -> Network:
    """Merge tied buses. If the ties are ideal, each dispatch stays one, at the same cost."""
    if len(live.branches) and not live.branches.is_tie.any():
        return live
    ties = Ties.of(live)
    roots, node = np.unique(ties.root, return_inverse=True)
    is_outer = node[live.branches.from_bus] != node[live.branches.to_bus]
    shunt = live.buses.shunt.copy()
    np.add.at(shunt, live.branches.end_buses()[0], admittances_within_nodes(live, ties, is_outer))
    inner = inner_flows(live, ties, node)
    renumbered = {name: table.renumbered({"buses": node}) for name, table in live.tables().items()}
    tables = renumbered | {
        "buses": _nodes(replace(live.buses, shunt=shunt), ties, roots, node),
        "generators": _units_at_nodes(live, node, inner),
        "storage": _behind_taps(live.storage, ties.scale[live.generators.bus[live.storage.unit]]),
        "branches": _between_nodes(
            live.branches.take(is_outer), ties, node, live.flow_limit == "current"
        ),
    }
    members = {member.name: getattr(live, member.name) for member in fields(Network)}
    grid = MergedNetwork(**members | tables, live=live, ties=ties, node=node, inner=inner)
    return grid if is_outer.any() else _with_idle_spur(grid)


def at_nodes(grid: Network, point: OperatingPoint) -> OperatingPoint:
    """Return the point with one voltage for each node, where tied buses are merged."""
    if not isinstance(grid, MergedNetwork):
        return point
    roots = np.resize(np.unique(grid.ties.root), len(grid.buses))
    return replace(point, vm=point.vm[roots], va=point.va[roots])


def _with_idle_spur(grid: MergedNetwork) -> MergedNetwork:
    """Add a bare line to an empty bus 0, since the relaxation needs a pair of buses."""
    count = len(grid.buses)
    buses = grid.buses.take(np.append(np.arange(count), 0))
    for column in (buses.number, buses.is_reference, buses.load, buses.shunt):
        column[count] = 0
    bare: dict[str, Any] = dict.fromkeys(("shunt_from", "shunt_to"), 0j)
    no_limits = ("rating", "current_rating", "angle_max", "max_voltage_difference")
    bare |= dict.fromkeys(no_limits, np.inf)
    bare |= {"from_bus": 0, "to_bus": count, "impedance": 0.1 + 0.1j, "tap": 1.0, "shift": 0.0}
    bare |= {"angle_min": -np.inf, "in_service": True, "is_tie": False}
    spur = Branches(**{name: np.array([value]) for name, value in bare.items()})
    inner = replace(grid.inner, on_ends=sparse.csr_array((len(grid.inner.node), 2)))
    return replace(grid, buses=buses, branches=spur, inner=inner)


def _nodes(buses: Buses, ties: Ties, roots: Ints, node: Ints) -> Buses:
    load, shunt = np.zeros((2, len(roots)), complex)
    np.add.at(load, node, buses.load)
    np.add.at(shunt, node, buses.shunt * ties.scale**2)
    vm_min, vm_max = buses.vm_min[roots], buses.vm_max[roots]
    np.maximum.at(vm_min, node, buses.vm_min / ties.scale)
    np.minimum.at(vm_max, node, buses.vm_max / ties.scale)
    is_reference, va = np.zeros(len(roots), bool), buses.va[roots]
    is_reference[node[buses.is_reference]] = True
    va[node[buses.is_reference]] = (buses.va - ties.turn)[buses.is_reference]
    in_service, vm_min = np.ones(len(roots), bool), np.minimum(vm_min, vm_max)
    number, state = buses.number[roots], buses.state[roots]
    return Buses(in_service, number, is_reference, load, shunt, vm_min, vm_max, va, state)


def _between_nodes(branches: Branches, ties: Ties, node: Ints, rates_current: bool) -> Branches:
    """Restate branches between nodes. A limit that cannot be restated is widened or left out."""
    at_from, at_to = ties.scale[branches.from_bus], ties.scale[branches.to_bus]
    turn = ties.turn[branches.to_bus] - ties.turn[branches.from_bus]
    keeps_angles = (turn == 0) | (branches.angle_max - branches.angle_min < 2 * np.pi)
    return replace(
        branches,
        from_bus=node[branches.from_bus],
        to_bus=node[branches.to_bus],
        impedance=branches.impedance / at_to**2,
        shunt_from=branches.shunt_from * at_to**2,
        shunt_to=branches.shunt_to * at_to**2,
        tap=branches.tap * at_to / at_from,
        shift=branches.shift + turn,
        rating=branches.rating * (np.maximum(at_from, at_to) if rates_current else 1),
        current_rating=branches.current_rating * np.maximum(at_from, at_to),
        angle_min=np.where(keeps_angles, branches.angle_min + turn, -np.inf),
        angle_max=np.where(keeps_angles, branches.angle_max + turn, np.inf),
        max_voltage_difference=np.where(
            (turn == 0) & (at_from == at_to), branches.max_voltage_difference / at_to, np.inf
        ),
    )


def _behind_taps(storage: Storage, scale: Floats) -> Storage:
    """Restate storage with its current as it is at the voltage of its node."""
    impedance, current_rating = storage.impedance / scale**2, storage.current_rating * scale
    return replace(storage, impedance=impedance, current_rating=current_rating)


def _units_at_nodes(live: Network, node: Ints, inner: InnerFlows) -> Generators:
    """Move the units to their nodes. Those that a rating keeps from trading get `live`'s box."""
    units = live.generators
    limits = np.array([units.p_min, units.q_min, units.p_max, units.q_max])
    is_closed = np.isinf(limits) & np.isin(node[units.bus], inner.node)
    p_min, q_min, p_max, q_max = np.where(is_closed, output_box(live).reshape(limits.shape), limits)
    return replace(units, bus=node[units.bus], p_min=p_min, p_max=p_max, q_min=q_min, q_max=q_max)
