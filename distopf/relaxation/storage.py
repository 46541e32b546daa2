"""The relaxation's form of what is not linear in storage (`docs/method.md`, section 13)."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, times
from distopf.conic.rows import Affine, Rows
from distopf.model.storage import CHARGE, CURRENT, DISCHARGE, has_current
from distopf.network.model import Network
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.family import FIRST, LAST, Family, Kind, off_diagonal, power_blocks
from distopf.relaxation.outputs import Outputs, unit_powers


def storage_families(
    network: Network, coordinates: Coordinates, outputs: Outputs
) -> Iterator[Family]:
    if len(network.storage):
        yield charge_or_discharge(network, outputs, _most_of_each(outputs), "charge or discharge")
        yield storage_ratings(network, outputs)
        yield storage_currents(network, coordinates, outputs)


def stored_rows(outputs: Outputs, part: int) -> Affine:
    """Return one part of `stored`, such as the charge, for every storage unit."""
    if "stored" not in outputs.entries:
        return sparse.csr_array((0, outputs.size)), np.zeros(0)
    rows, fixed = outputs.quantity("stored")
    entries = np.arange(len(fixed)).reshape(4, -1)[part]
    return rows[entries], fixed[entries]


def _most_of_each(outputs: Outputs) -> Floats:
    """Return each unit's largest charge, and its largest discharge."""
    return outputs.limits[1, outputs.entries["stored"]].reshape(4, -1)[[CHARGE, DISCHARGE]]


def charge_or_discharge(network: Network, outputs: Outputs, most: Floats, name: str) -> Family:
    """Equation 43: the convex hull of doing only one of the two, within so much of each."""
    can_do_both = (_most_of_each(outputs) > 0).all(axis=0)
    chosen = np.flatnonzero(can_do_both & (most.sum(axis=0) > 0))
    charge, discharge = (stored_rows(outputs, part)[0][chosen] for part in (CHARGE, DISCHARGE))
    on_discharge, on_charge = most[:, chosen] / most[:, chosen].sum(axis=0)
    rows = -times(on_charge) @ charge - times(on_discharge) @ discharge
    bus = network.bus_of("storage", chosen)
    return Family(name, Kind.NONNEGATIVE, bus, bus, on_charge * most[0, chosen], outputs=rows)


def storage_ratings(network: Network, outputs: Outputs) -> Family:
    """Write the block of equation 11. At a rating of zero, the unit's outputs are constants."""
    rating = network.storage.rating
    rated = np.flatnonzero(np.isfinite(rating) & (rating > 0))
    scale, bus = 1 / np.maximum(rating[rated], 1), network.bus_of("storage", rated)
    S, constant = _power_entries(outputs, network.storage.unit[rated], scale)
    corners = np.outer(scale * rating[rated], FIRST + LAST).ravel()
    return power_blocks("storage ratings", bus, bus, corners + constant, None, S)


def storage_currents(network: Network, coordinates: Coordinates, outputs: Outputs) -> Family:
    """Equation 44: `|S|^2 <= w |I|^2`, as the semidefinite block `[[w, S*], [S, |I|^2]]`."""
    metered = np.flatnonzero(has_current(network.storage))
    bus = network.bus_of("storage", metered)
    S, constant = _power_entries(outputs, network.storage.unit[metered], np.ones(len(metered)))
    current = stored_rows(outputs, CURRENT)[0][metered]
    on_products = sparse.kron(coordinates.products(bus, bus).real, FIRST[:, None], "csr")
    on_outputs = S + sparse.kron(current, LAST[:, None], "csr")
    return power_blocks("storage currents", bus, bus, constant, on_products, on_outputs)


def _power_entries(outputs: Outputs, units: Ints, scale: Floats) -> tuple[Rows, Floats]:
    """Place these units' scaled powers off the diagonal of 2-by-2 blocks: rows, and constants."""
    rows, fixed = unit_powers(outputs)
    constant = off_diagonal(sparse.csr_array((scale * fixed[units])[:, None]))
    return off_diagonal(times(scale) @ rows[units]), constant.toarray().ravel()
