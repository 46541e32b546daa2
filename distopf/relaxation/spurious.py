"""Currents that the relaxation has and no voltages could drive, and what they are worth."""

import numpy as np

from distopf.arrays import Floats
from distopf.relaxation.model import Relaxation

LEAST_PRICE = 0.01


def spurious_currents(relaxation: Relaxation, x: Floats, y: Floats) -> Floats:
    """Equation 33: per branch, the price of the current that its power does not account for.

    If no branch has any, every bag has rank one.
    """
    ends, products = relaxation.ends, x[: relaxation.coordinates.size]
    S, current_squared = ends.power @ products, ends.current_squared @ products
    w = np.maximum(products[ends.near], 1e-9)
    spurious = current_squared - np.abs(S) ** 2 / w
    price = nodal_prices(relaxation, y)
    at_ends = spurious / ends.admittance * (price[ends.near] + price[ends.far] + LEAST_PRICE)
    return np.nan_to_num(np.maximum(at_ends, 0).reshape(2, -1).sum(axis=0))


def nodal_prices(relaxation: Relaxation, y: Floats) -> Floats:
    return np.asarray(np.hypot(*y[: 2 * len(relaxation.network.buses)].reshape(2, -1)))
