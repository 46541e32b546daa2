"""The quantities whose ranges the search narrows and splits.

They are numbered: `w` at each bus, the P and then the Q that each bus injects, and the P and then
the Q that enter each branch at its from end. The voltages determine all of those. Then come the P
and the Q that each storage unit injects, and its charge less its discharge.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.rows import Affine
from distopf.model.storage import CHARGE, DISCHARGE, stored_limits
from distopf.network.model import Network
from distopf.network.output_box import output_box
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.flows import BranchEnds
from distopf.relaxation.outputs import Outputs
from distopf.relaxation.storage import stored_rows

LOWER, UPPER = 0, 1
Limit: TypeAlias = tuple[int, int]  # a quantity, and LOWER or UPPER


def inwards(side: int) -> int:
    """Return the sign of a move that narrows a limit on this side."""
    return 1 if side == LOWER else -1


def at_buses(network: Network, buses: Ints) -> Ints:
    """Return the numbers of `w`, P and Q at these buses."""
    return buses + len(network.buses) * np.arange(3)[:, None]


def at_branches(network: Network, branches: Ints) -> Ints:
    """Return the numbers of `w`, P and Q at the from ends of these branches."""
    p = 3 * len(network.buses) + branches
    return np.array([network.branches.from_bus[branches], p, p + len(network.branches)])


def at_storage(network: Network) -> Ints:
    """Return the numbers of `w`, P, Q and the net charge, for every storage unit."""
    count, first = len(network.storage), 3 * len(network.buses) + 2 * len(network.branches)
    quantities = first + np.arange(3 * count).reshape(3, count)
    return np.vstack([network.generators.bus[network.storage.unit], quantities])


def branches_of(network: Network, quantities: list[int]) -> Ints:
    """Return the branches whose flows are among these quantities."""
    flows = np.array(quantities, np.int64) - 3 * len(network.buses)
    return flows[(flows >= 0) & (flows < 2 * len(network.branches))] % len(network.branches)


def largest_flows(network: Network) -> Floats:
    """Bound the flows: a row for P and one for Q, with all from ends and then all to ends."""
    vm_max = network.buses.vm_max[network.branches.end_buses()[0]]
    most_current = np.tile(network.branches.current_rating, 2)
    reachable = np.minimum(network.largest_currents(), most_current) * vm_max
    rating = np.tile(network.branches.rating, 2)
    if network.flow_limit == "current":
        rating = rating * vm_max
    most_p = np.minimum(reachable, rating)
    return np.array([most_p, reachable if network.flow_limit == "real" else most_p])


@dataclass(frozen=True, eq=False)
class Ranges:
    """The range of every quantity, within which a node of the search holds."""

    limits: Floats  # a row of lower limits, and one of upper limits

    @classmethod
    def of(cls, network: Network) -> Ranges:
        """Return what the case's own limits imply."""
        buses, units, count = network.buses, network.generators, len(network.branches)
        near = network.branches.end_buses()[0]
        most_p, most_q = largest_flows(network)

        supply = output_box(network).reshape(2, 2, -1)
        injections = []
        for kind, (load, most) in enumerate(((buses.load.real, most_p), (buses.load.imag, most_q))):
            by_side = [np.bincount(units.bus, limits, len(buses)) for limits in supply[:, kind]]
            offered = np.array(by_side)
            taken = np.bincount(near, most, len(buses)) + np.abs(buses.shunt) * buses.vm_max**2
            injections.append(np.clip([-taken, taken], *(offered - load)))
        flows = np.outer([-1, 1], np.concatenate([most_p[:count], most_q[:count]]))
        most = stored_limits(network.storage)[UPPER]
        net_charge = [-most[DISCHARGE], most[CHARGE]]
        of_storage = (*supply[..., network.storage.unit].swapaxes(0, 1), net_charge)
        return cls(np.hstack([[buses.vm_min**2, buses.vm_max**2], *injections, flows, *of_storage]))

    @property
    def widths(self) -> Floats:
        return self.limits[UPPER] - self.limits[LOWER]

    @property
    def is_empty(self) -> bool:
        return bool((self.widths < 0).any())

    def narrowed(self, new_limits: Iterable[tuple[int, int, float]]) -> Ranges:
        """Return the ranges with these sides of these quantities set to these values."""
        limits = self.limits.copy()
        for quantity, side, value in new_limits:
            limits[side, quantity] = (max if side == LOWER else min)(limits[side, quantity], value)
        return Ranges(limits)

    def with_voltage_limits(self, network: Network) -> Network:
        vm_min, vm_max = np.sqrt(self.limits[:, : len(network.buses)])
        return replace(network, buses=replace(network.buses, vm_min=vm_min, vm_max=vm_max))


def quantity_rows(
    network: Network, coordinates: Coordinates, ends: BranchEnds, outputs: Outputs
) -> Affine:
    """Write every quantity as a function of the relaxation's variables."""
    buses, count = network.buses, len(network.buses)
    at_bus = sparse.eye_array(count, format="csr")[network.generators.bus].T
    supply, power = sparse.block_diag([at_bus, at_bus]), ends.power[: len(network.branches)]
    (output, fixed), unit = outputs.quantity("outputs"), network.storage.unit
    powers = np.concatenate([unit, unit + len(network.generators)])
    charge, discharge = (stored_rows(outputs, part)[0] for part in (CHARGE, DISCHARGE))
    blocks = [
        [sparse.eye_array(count, coordinates.size), None],
        [None, supply @ output],
        [sparse.vstack([power.real, power.imag]), None],
        [None, sparse.vstack([output[powers], charge - discharge])],
    ]
    rows = sparse.block_array(blocks, format="csr")
    rows.eliminate_zeros()
    injected = supply @ fixed - np.concatenate([buses.load.real, buses.load.imag])
    of_grid = np.pad(injected, (count, 2 * len(network.branches)))
    return rows, np.concatenate([of_grid, fixed[powers], np.zeros(len(unit))])
