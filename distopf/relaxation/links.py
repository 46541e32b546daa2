"""The relaxation's constraints for links and storage (`docs/method.md`, sections 13 and 14)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, times
from distopf.conic.rows import Affine, Rows
from distopf.network.links import (
    CHARGE,
    CURRENT,
    DISCHARGE,
    LinkRows,
    has_current,
    held_voltages,
    link_rows,
)
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.family import Family, Kind
from distopf.relaxation.outputs import Outputs
from distopf.relaxation.power_blocks import FIRST, LAST, off_diagonal

_MET = 1e-12  # a row that the limits of its variables hold to within this is left out


def link_families(network: Network, coordinates: Coordinates, outputs: Outputs) -> Iterator[Family]:
    """Each family of `link_rows` gives equalities, and then lower and upper limits."""
    for name, rows in link_rows(network).items():
        on_outputs, offset = _over_variables(rows, outputs)
        for label, kind, own, sign in _sides(name, rows, outputs):
            limit = np.where(sign > 0, rows.lower[own], rows.upper[own])
            bus, signed = network.generators.bus[rows.unit[own]], times(sign) @ on_outputs[own]
            yield Family(label, kind, bus, bus, sign * (offset[own] - limit), outputs=signed)
    if network.holds.keeps_voltage.any():
        yield voltage_holds(network, coordinates)
    if len(network.storage):
        most = outputs.stored_limits[1].reshape(4, -1)[[CHARGE, DISCHARGE]]
        yield charge_or_discharge(network, outputs, most, "charge or discharge")
        yield storage_ratings(network, outputs)
        yield storage_currents(network, coordinates, outputs)


def voltage_holds(network: Network, coordinates: Coordinates) -> Family:
    """Equation 46. Behind a tie with a tap, a unit's voltage is not that of its node."""
    holds, node = held_voltages(network), network.generators.bus
    w = coordinates.products(node, node).real
    if isinstance(network, MergedNetwork):
        w = times(network.ties.scale[network.live.generators.bus] ** 2) @ w
    rows, bus = w[holds.unit] - w[holds.earlier], node[holds.unit]
    return Family("held voltages", Kind.ZERO, bus, bus, np.zeros(len(bus)), rows)


def _over_variables(rows: LinkRows, outputs: Outputs) -> Affine:
    linked, fixed = outputs.linked()
    return sparse.csr_array(rows.matrix @ linked), rows.matrix @ fixed


def _sides(name: str, rows: LinkRows, outputs: Outputs) -> list[tuple[str, Kind, Ints, Floats]]:
    """The rows of each of the two families, with 1 for a lower limit and -1 for an upper one."""
    matrix, offset = _over_variables(rows, outputs)
    matrix.eliminate_zeros()
    rising, falling = (matrix.multiply(side).tocsr() for side in (matrix > 0, matrix < 0))
    least = offset + rising @ outputs.lower + falling @ outputs.upper
    most = offset + rising @ outputs.upper + falling @ outputs.lower
    is_equal = (rows.lower == rows.upper) & (np.diff(matrix.indptr) > 0)
    side, limited = np.nonzero([least < rows.lower - _MET, most > rows.upper + _MET] & ~is_equal)
    return [
        (f"{name}, equal", Kind.ZERO, np.flatnonzero(is_equal), np.ones(is_equal.sum())),
        (name, Kind.NONNEGATIVE, limited, 1.0 - 2 * side),
    ]


def signed_rows(network: Network, outputs: Outputs) -> Iterator[tuple[str, str, Ints, Floats]]:
    """For each of those families: its origin, its name, and the unit and the sign of its rows."""
    for name, rows in link_rows(network).items():
        for label, _, own, sign in _sides(name, rows, outputs):
            yield name, label, rows.unit[own], sign


def stored_rows(network: Network, outputs: Outputs, kind: int) -> Affine:
    """One kind of `stored`, for every storage unit."""
    (rows, fixed), count = outputs.linked(), len(network.storage)
    own = 2 * len(network.generators) + kind * count + np.arange(count)
    return rows[own], fixed[own]


def injected_rows(network: Network, outputs: Outputs) -> tuple[Rows, Rows]:
    """The complex power of every storage unit: over the variables, and as a column of constants."""
    (rows, fixed), p = outputs.linked(), network.storage.unit
    q = p + len(network.generators)
    return rows[p] + 1j * rows[q], sparse.csr_array((fixed[p] + 1j * fixed[q])[:, None])


def charge_or_discharge(network: Network, outputs: Outputs, most: Floats, name: str) -> Family:
    """Equation 43: the convex hull of doing only one of the two, within so much of each."""
    varies = (outputs.stored_limits[1].reshape(4, -1)[[CHARGE, DISCHARGE]] > 0).all(axis=0)
    own = np.flatnonzero(varies & (most.sum(axis=0) > 0))
    charge, discharge = (
        stored_rows(network, outputs, kind)[0][own] for kind in (CHARGE, DISCHARGE)
    )
    on_discharge, on_charge = most[:, own] / most[:, own].sum(axis=0)
    rows = -times(on_charge) @ charge - times(on_discharge) @ discharge
    bus = network.generators.bus[network.storage.unit[own]]
    return Family(name, Kind.NONNEGATIVE, bus, bus, on_charge * most[0, own], outputs=rows)


def storage_ratings(network: Network, outputs: Outputs) -> Family:
    """The block of equation 11. At a rating of zero, the unit's outputs are constants."""
    storage = network.storage
    rated = np.flatnonzero(np.isfinite(storage.rating) & (storage.rating > 0))
    scale = 1 / np.maximum(storage.rating[rated], 1)
    bus = network.generators.bus[storage.unit[rated]]
    S, constant = (
        off_diagonal(times(scale) @ own[rated]) for own in injected_rows(network, outputs)
    )
    corners = np.outer(scale * storage.rating[rated], FIRST + LAST).ravel()
    return Family(
        "storage ratings",
        Kind.SEMIDEFINITE,
        bus,
        bus,
        constant=corners + constant.toarray().ravel(),
        outputs=S,
        block_size=2,
    )


def storage_currents(network: Network, coordinates: Coordinates, outputs: Outputs) -> Family:
    """Equation 44: `|S|^2 <= w |I|^2`, as the semidefinite block `[[w, S*], [S, |I|^2]]`."""
    metered = np.flatnonzero(has_current(network.storage))
    bus = network.generators.bus[network.storage.unit[metered]]
    S, constant = (off_diagonal(own[metered]) for own in injected_rows(network, outputs))
    current = stored_rows(network, outputs, CURRENT)[0][metered]
    return Family(
        "storage currents",
        Kind.SEMIDEFINITE,
        bus,
        bus,
        constant=constant.toarray().ravel(),
        products=sparse.kron(coordinates.products(bus, bus).real, FIRST[:, None], "csr"),
        outputs=S + sparse.kron(current, LAST[:, None], "csr"),
        block_size=2,
    )


def variable_stages(
    network: Network, families: list[Family], coordinates: Coordinates, outputs: Outputs
) -> Ints:
    """For each variable: its state from 1, if a row joins it to another state, or else 0."""
    state, stages = network.buses.state[outputs.bus], np.zeros(outputs.size, np.int64)
    for family in families:
        if family.outputs is not None and family.block_size == 1:
            row, column = family.outputs.nonzero()
            crossing = row[state[column] != network.buses.state[family.near[row]]]
            joined = column[np.isin(row, crossing)]
            stages[joined] = 1 + state[joined]
    stages, holds = np.pad(stages, (coordinates.size, 0)), held_voltages(network)
    held = network.generators.bus[[holds.unit, holds.earlier]]
    stages[held] = 1 + network.buses.state[held]
    return stages
