"""The constraints of the relaxation, one function per family (`docs/method.md`, section 2)."""

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, times
from distopf.conic.rows import Rows
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network
from distopf.relaxation.bag_bases import BagBases
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.cost_moments import moment_blocks
from distopf.relaxation.family import FIRST, LAST, Family, Kind, off_diagonal, power_blocks
from distopf.relaxation.flows import BranchEnds
from distopf.relaxation.outputs import Outputs, inner_powers


def power_balance(
    network: Network, coordinates: Coordinates, ends: BranchEnds, outputs: Outputs
) -> Family:
    """Equation 4: all real rows, then all reactive ones."""
    buses, unit_bus = network.buses, network.generators.bus
    bus, balances = np.arange(len(buses)), 2 * len(buses)
    owner = np.tile(bus, 2)

    # What leaves a bus: the flows at its branch ends, and what its shunt takes, on the bus's `w`.
    flows = ends.power.tocoo()
    at_bus, product = np.append(ends.near[flows.row], bus), np.append(flows.col, bus)
    leaving = np.append(flows.data, buses.shunt.conj())
    places = np.append(at_bus, len(buses) + at_bus), np.tile(product, 2)
    values = -np.append(leaving.real, leaving.imag)
    products = sparse.csr_array((values, places), (balances, flows.shape[1]))
    products.eliminate_zeros()

    # What enters it: each entry of `[pg, qg]` is in one balance.
    output, fixed_output = outputs.quantity("outputs")
    balance = np.append(unit_bus, len(buses) + unit_bus)
    by_column = np.ones(len(balance)), balance, np.arange(len(balance) + 1)
    generation = sparse.csc_array(by_column, (balances, len(balance))).tocsr()
    constant = generation @ fixed_output - np.append(buses.load.real, buses.load.imag)
    return Family(
        "power balance",
        Kind.ZERO,
        owner,
        owner,
        constant,
        products=products,
        outputs=generation @ output,
    )


def cost_moments(network: Network, outputs: Outputs) -> Family:
    """Equation 41: two blocks per output, which hold exactly when its moments lie in their hull."""
    moments, (first, offset) = outputs.moments, outputs.first_moments()
    blocks, identity = moment_blocks(moments.degree), sparse.eye_array(len(moments.priced))
    rows = sparse.kron(identity, blocks[:, 1:2]) @ first
    rows += sparse.kron(identity, blocks[:, 2:]) @ outputs.quantity("moments")[0]
    bus = np.repeat(np.tile(network.generators.bus, 2)[moments.priced], 2)
    return Family(
        "cost moments",
        Kind.SEMIDEFINITE,
        bus,
        bus,
        constant=(blocks[:, 0] + np.outer(offset, blocks[:, 1])).ravel(),
        outputs=sparse.csr_array(rows),
        block_size=(moments.degree + 1) // 2,
    )


def generator_limits(outputs: Outputs) -> Family:
    """Equation 7: the lower limits, then the upper ones."""
    constant = np.concatenate([-outputs.lower, outputs.upper])
    side, output = np.nonzero(np.isfinite(constant).reshape(2, -1))
    entries = 1.0 - 2 * side, output, np.arange(len(output) + 1)
    rows, bus = sparse.csr_array(entries, (len(output), outputs.size)), outputs.bus[output]
    finite = constant[np.isfinite(constant)]
    return Family("generator limits", Kind.NONNEGATIVE, bus, bus, finite, outputs=rows)


def fixed_voltages(network: Network, coordinates: Coordinates) -> Family:
    """Write equal limits as one equality, since two inequalities would leave no interior."""
    bus = np.flatnonzero(network.buses.vm_min == network.buses.vm_max)
    w = coordinates.products(bus, bus).real
    return Family(
        "fixed voltages", Kind.ZERO, bus, bus, -(network.buses.vm_max[bus] ** 2), products=w
    )


def voltage_limits(network: Network, coordinates: Coordinates) -> Family:
    """Equation 8: the lower limits, then the upper ones."""
    buses = network.buses
    bus = np.flatnonzero(buses.vm_min < buses.vm_max)
    w = coordinates.products(bus, bus).real
    w_low, w_high = buses.vm_min[bus] ** 2, buses.vm_max[bus] ** 2
    constant = np.concatenate([-w_low, w_high])
    both = np.tile(bus, 2)
    rows = sparse.vstack([w, -w], format="csr")
    return Family("voltage limits", Kind.NONNEGATIVE, both, both, constant, products=rows)


def angle_limits(network: Network, coordinates: Coordinates) -> Family:
    """Keep `W_ft` in a wedge. A range wider than half a turn has no linear consequence."""
    branches = network.branches
    narrow = branches.take(branches.angle_max - branches.angle_min <= np.pi)
    near, far = np.tile(narrow.from_bus, 2), np.tile(narrow.to_bus, 2)
    rows = wedge_sides(coordinates.products(near, far), narrow.angle_min, narrow.angle_max)
    return Family("angle limits", Kind.NONNEGATIVE, near, far, np.zeros(len(near)), products=rows)


def wedge_sides(W: Rows, least: Floats, most: Floats) -> Rows:
    """Equation 9. W holds each product twice: for the least angle, and then for the most."""
    turned_back = np.concatenate([np.exp(-1j * least), -np.exp(-1j * most)])
    return sparse.csr_array((times(turned_back) @ W).imag, copy=True)


def voltage_differences(network: Network, coordinates: Coordinates) -> Family:
    """Equation 10, divided by z: the squared drop is `z d`."""
    limited = network.branches.take(np.isfinite(network.branches.max_voltage_difference))
    near, far = limited.from_bus, limited.to_bus
    pair = coordinates.pair(near, far)
    d = sparse.eye_array(coordinates.size, format="csr")[coordinates.d_column(pair)]
    z = coordinates.distance[pair]
    most_d = limited.max_voltage_difference**2 / z
    scale = 1 / np.maximum(most_d, 1)
    rows = -times(scale) @ d
    return Family("voltage differences", Kind.NONNEGATIVE, near, far, scale * most_d, products=rows)


def apparent_power_limits(ends: BranchEnds) -> Family:
    """Equation 11: `|S| <= rating`, as the semidefinite block `[[rating, S*], [S, rating]]`."""
    rated = np.flatnonzero(np.isfinite(ends.rating))
    scale = 1 / np.maximum(ends.rating[rated], 1)
    rating, S = scale * ends.rating[rated], times(scale) @ ends.power[rated]
    near, far, corners = ends.near[rated], ends.far[rated], np.outer(rating, FIRST + LAST).ravel()
    return power_blocks("flow limits", near, far, corners, off_diagonal(S), None)


def inner_ratings(
    network: MergedNetwork, coordinates: Coordinates, ends: BranchEnds, outputs: Outputs
) -> Family:
    """Equation 40: the block of equation 11, with `rating w` in one corner for a current."""
    inner = network.inner
    scale, w = 1 / np.maximum(inner.rating, 1), coordinates.products(inner.node, inner.node).real
    on_products, on_outputs, fixed = inner_powers(inner, network, coordinates, ends, outputs)
    constant = sparse.csr_array(fixed[:, None])
    on_products, on_outputs, constant = (
        off_diagonal(times(scale) @ (S.real if network.flow_limit == "real" else S))
        for S in (on_products, on_outputs, constant)
    )
    rating = scale * inner.rating
    corners = np.outer(rating * ~inner.is_current, FIRST) + np.outer(rating, LAST)
    on_w = sparse.kron(times(rating * inner.is_current) @ w, FIRST[:, None], "csr")
    node, sides = inner.node, corners.ravel() + constant.toarray().ravel()
    return power_blocks("inner ratings", node, node, sides, on_products + on_w, on_outputs)


def real_power_limits(ends: BranchEnds) -> Family:
    """Equation 12: `rating + P`, and then `rating - P`."""
    rated = np.tile(np.flatnonzero(np.isfinite(ends.rating)), 2)
    rating, p = ends.rating[rated], ends.power[rated].real
    scale, sign = 1 / np.maximum(rating, 1), np.repeat([1, -1], len(rated) // 2)
    near, far, rows = ends.near[rated], ends.far[rated], times(scale * sign) @ p
    return Family("flow limits", Kind.NONNEGATIVE, near, far, scale * rating, products=rows)


def current_limits(ends: BranchEnds, name: str = "flow limits") -> Family:
    """Equation 13."""
    rated = np.flatnonzero(np.isfinite(ends.rating))
    rating_squared, current_squared = ends.rating[rated] ** 2, ends.current_squared[rated]
    scale = 1 / np.maximum(rating_squared, ends.admittance[rated])
    near, far, rows = ends.near[rated], ends.far[rated], -times(scale) @ current_squared
    return Family(name, Kind.NONNEGATIVE, near, far, scale * rating_squared, products=rows)


FLOW_LIMITS = {
    "apparent": apparent_power_limits,
    "real": real_power_limits,
    "current": current_limits,
}


def ends_with_current_cuts(network: Network, ends: BranchEnds) -> Ints:
    return np.flatnonzero(np.isfinite(ends.rating) & (network.buses.vm_min[ends.near] > 0))


def current_cuts(network: Network, coordinates: Coordinates, ends: BranchEnds) -> Family:
    """Equation 14: `|I|^2 <= rating^2 / w`, with `1/w` replaced by its chord."""
    rated = ends_with_current_cuts(network, ends)
    bus, rating_squared = ends.near[rated], ends.rating[rated] ** 2
    w, current_squared = coordinates.products(bus, bus).real, ends.current_squared[rated]
    w_low, w_high = network.buses.vm_min[bus] ** 2, network.buses.vm_max[bus] ** 2
    chord_slope = rating_squared / (w_low * w_high)
    scale = 1 / np.maximum(rating_squared, ends.admittance[rated])
    constant = scale * chord_slope * (w_low + w_high)
    rows = -times(scale) @ (times(chord_slope) @ w + current_squared)
    return Family("current cuts", Kind.NONNEGATIVE, bus, ends.far[rated], constant, products=rows)


def bag_cones(bases: BagBases, coordinates: Coordinates) -> Family:
    """Equation 15, for the bags of one size."""
    X, root = bases.cone_rows(coordinates), bases.buses[:, 0]
    name, zero = f"bags of {bases.size}", np.zeros(X.shape[0])
    return Family(name, Kind.SEMIDEFINITE, root, root, zero, products=X, block_size=bases.size)
