"""A cost that the best dispatch cannot exceed. A lower bound above it proves that there is none."""

import numpy as np

from distopf.network.model import Network, OperatingPoint
from distopf.network.output_box import output_box
from distopf.network.prices import typical_price

_MARGIN = 1e-3  # far above the rounding of the sum


def cost_ceiling(network: Network) -> float:
    """Every cost is convex, and so largest at an end of the box that holds an optimum."""
    none = np.zeros(0)
    at_ends = [
        network.output_costs(OperatingPoint(none, none, *np.split(end, 2)))
        for end in output_box(network)
    ]
    margin = _MARGIN * (np.abs(at_ends).sum() + typical_price(network))
    return float(np.max(at_ends, axis=0).sum() + margin)
