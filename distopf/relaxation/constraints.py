"""The constraints of the relaxation, one function per family (`docs/method.md`, section 2)."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.cones import to_vectors
from distopf.network.model import Network
from distopf.network.output_rows import output_rows
from distopf.relaxation.bag_bases import BagBases
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.dispatch import Dispatch
from distopf.relaxation.flows import BranchEnds

_times = sparse.diags_array


class Kind(IntEnum):
    ZERO, NONNEGATIVE, SEMIDEFINITE = range(3)


@dataclass(frozen=True, eq=False)
class Family:
    """`products @ x + outputs @ u + constant` lies in a cone, for products x and dispatch u.

    Each cone belongs to the pair of buses `near` and `far`; for one bus, the two are equal.
    """

    name: str
    kind: Kind
    near: Ints
    far: Ints
    constant: Floats
    products: sparse.csr_array | None = None
    outputs: sparse.csr_array | None = None
    block_size: int = 1


def power_balance(
    network: Network, coordinates: Coordinates, ends: BranchEnds, dispatch: Dispatch
) -> Family:
    """Generation equals load plus what leaves the bus: all real rows, then all reactive ones."""
    buses, bus = network.buses, np.arange(len(network.buses))
    at_bus = sparse.eye_array(len(buses), format="csr")
    leaving = at_bus[ends.near].T @ ends.power + _times(buses.shunt.conj()) @ coordinates.products(
        bus, bus
    )
    supply = sparse.block_diag([at_bus[network.generators.bus].T] * 2, format="csr")
    return Family(
        "power balance",
        Kind.ZERO,
        np.tile(bus, 2),
        np.tile(bus, 2),
        constant=supply @ dispatch.fixed - np.concatenate([buses.load.real, buses.load.imag]),
        products=-sparse.vstack([leaving.real, leaving.imag], format="csr"),
        outputs=supply @ dispatch.selection(),
    )


def output_relations(network: Network, dispatch: Dispatch) -> Iterator[Family]:
    """Power factors, the losses of DC lines, and capability curves."""
    for name, rows in output_rows(network).items():
        kind, bus = (
            Kind.ZERO if rows.is_equality else Kind.NONNEGATIVE,
            network.generators.bus[rows.unit],
        )
        constant = rows.limit - rows.matrix @ dispatch.fixed
        yield Family(name, kind, bus, bus, constant, outputs=-rows.matrix @ dispatch.selection())


def cost_segments(network: Network, dispatch: Dispatch) -> Family:
    """The cost of a piecewise-linear curve lies above each of its lines."""
    segments = network.cost_segments
    priced, curve = segments.curves(len(network.generators))
    slope, output = segments.slope / dispatch.cost_scale, priced[curve]
    cost = sparse.eye_array(dispatch.size, format="csr")[len(dispatch.free) + curve]
    bus = network.generators.bus[segments.unit]
    return Family(
        "cost segments",
        Kind.NONNEGATIVE,
        bus,
        bus,
        constant=-segments.intercept / dispatch.cost_scale - slope * dispatch.fixed[output],
        outputs=cost - _times(slope) @ dispatch.selection()[output],
    )


def generator_limits(dispatch: Dispatch) -> Family:
    variable = sparse.eye_array(dispatch.size, format="csr")
    constant = np.concatenate([-dispatch.lower, dispatch.upper])
    finite = np.isfinite(constant)
    bus = np.tile(dispatch.bus, 2)[finite]
    rows = sparse.vstack([variable, -variable], format="csr")[finite]
    return Family("generator limits", Kind.NONNEGATIVE, bus, bus, constant[finite], outputs=rows)


def fixed_voltages(network: Network, coordinates: Coordinates) -> Family:
    bus = np.flatnonzero(network.buses.vm_min == network.buses.vm_max)
    w = coordinates.products(bus, bus).real
    return Family("fixed voltages", Kind.ZERO, bus, bus, -(network.buses.vm_max[bus] ** 2), w)


def voltage_limits(network: Network, coordinates: Coordinates) -> Family:
    buses = network.buses
    bus = np.flatnonzero(buses.vm_min < buses.vm_max)
    w = coordinates.products(bus, bus).real
    constant = np.concatenate([-(buses.vm_min[bus] ** 2), buses.vm_max[bus] ** 2])
    both = np.tile(bus, 2)
    rows = sparse.vstack([w, -w], format="csr")
    return Family("voltage limits", Kind.NONNEGATIVE, both, both, constant, rows)


def angle_limits(network: Network, coordinates: Coordinates) -> Family:
    """`W_ft` lies in a wedge. A range wider than half a turn has no linear consequence."""
    branches = network.branches
    narrow = branches.take(branches.angle_max - branches.angle_min <= np.pi)
    near, far = np.tile(narrow.from_bus, 2), np.tile(narrow.to_bus, 2)
    rows = wedge_sides(coordinates.products(near, far), narrow.angle_min, narrow.angle_max)
    return Family("angle limits", Kind.NONNEGATIVE, near, far, np.zeros(len(near)), rows)


def wedge_sides(W: sparse.csr_array, least: Floats, most: Floats) -> sparse.csr_array:
    """Rows that are nonnegative within the angles. W holds each product twice, for both sides."""
    normal = np.concatenate([np.exp(-1j * least), -np.exp(-1j * most)])
    return sparse.csr_array((_times(normal) @ W).imag, copy=True)


def voltage_differences(network: Network, coordinates: Coordinates) -> Family:
    """`|V_f - V_t|^2` is `z d`."""
    limited = network.branches.take(np.isfinite(network.branches.max_voltage_difference))
    pair = coordinates.pair(limited.from_bus, limited.to_bus)
    d = sparse.eye_array(coordinates.size, format="csr")[coordinates.d_column(pair)]
    most = limited.max_voltage_difference**2 / coordinates.distance[pair]
    scale = 1 / np.maximum(most, 1)
    return Family(
        "voltage differences",
        Kind.NONNEGATIVE,
        limited.from_bus,
        limited.to_bus,
        scale * most,
        -_times(scale) @ d,
    )


def apparent_power_limits(ends: BranchEnds) -> Family:
    """`|S| <= rating`, as the semidefinite block `[[rating, S*], [S, rating]]`."""
    rated = np.flatnonzero(np.isfinite(ends.rating))
    scale = 1 / np.maximum(ends.rating[rated], 1)
    power = _times(scale) @ ends.power[rated]
    real_part, imaginary_part = to_vectors(np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]]]))[
        ..., None
    ]
    return Family(
        "flow limits",
        Kind.SEMIDEFINITE,
        ends.near[rated],
        ends.far[rated],
        constant=np.outer(scale * ends.rating[rated], [1.0, 0, 0, 1]).ravel(),
        products=sparse.kron(power.real, real_part, "csr")
        + sparse.kron(power.imag, imaginary_part, "csr"),
        block_size=2,
    )


def real_power_limits(ends: BranchEnds) -> Family:
    rated = np.tile(np.flatnonzero(np.isfinite(ends.rating)), 2)
    scale = 1 / np.maximum(ends.rating[rated], 1)
    rows = _times(scale * np.repeat([1, -1], len(rated) // 2)) @ ends.power[rated].real
    return Family(
        "flow limits",
        Kind.NONNEGATIVE,
        ends.near[rated],
        ends.far[rated],
        scale * ends.rating[rated],
        rows,
    )


def current_limits(ends: BranchEnds) -> Family:
    rated = np.flatnonzero(np.isfinite(ends.rating))
    squared_rating = ends.rating[rated] ** 2
    scale = 1 / np.maximum(squared_rating, ends.admittance[rated])
    rows = -_times(scale) @ ends.current_squared[rated]
    return Family(
        "flow limits",
        Kind.NONNEGATIVE,
        ends.near[rated],
        ends.far[rated],
        scale * squared_rating,
        rows,
    )


FLOW_LIMITS = {
    "apparent": apparent_power_limits,
    "real": real_power_limits,
    "current": current_limits,
}


def ends_with_current_cuts(network: Network, ends: BranchEnds) -> Ints:
    return np.flatnonzero(np.isfinite(ends.rating) & (network.buses.vm_min[ends.near] > 0))


def current_cuts(network: Network, coordinates: Coordinates, ends: BranchEnds) -> Family:
    """`|I|^2 <= rating^2 / w`, with `1/w` replaced by its chord over the voltage range."""
    rated = ends_with_current_cuts(network, ends)
    bus, squared_rating = ends.near[rated], ends.rating[rated] ** 2
    low, high = network.buses.vm_min[bus] ** 2, network.buses.vm_max[bus] ** 2
    slope = squared_rating / (low * high)
    scale = 1 / np.maximum(squared_rating, ends.admittance[rated])
    rows = _times(slope) @ coordinates.products(bus, bus).real + ends.current_squared[rated]
    return Family(
        "current cuts",
        Kind.NONNEGATIVE,
        bus,
        ends.far[rated],
        constant=scale * slope * (low + high),
        products=-_times(scale) @ rows,
    )


def bag_cones(bases: BagBases, coordinates: Coordinates) -> Family:
    rows, root = bases.cone_rows(coordinates), bases.buses[:, 0]
    name = f"bags of {bases.size}"
    return Family(
        name, Kind.SEMIDEFINITE, root, root, np.zeros(rows.shape[0]), rows, block_size=bases.size
    )
