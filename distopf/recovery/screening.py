"""Leaving out of the polish the limits that its start is far from. Most rows are such limits."""

from dataclasses import dataclass

import numpy as np

from distopf.arrays import Bools
from distopf.network.check import loadings
from distopf.network.model import Network, OperatingPoint

_NEAR = 0.6  # of a limit


@dataclass(frozen=True, eq=False)
class Screen:
    """The branches that keep their rating, and those that keep their angle limits."""

    rating: Bools
    angle: Bools

    def applied_to(self, network: Network) -> Network:
        return network.keeping_limits(self.rating, self.angle)

    def __or__(self, other: "Screen") -> "Screen":
        return Screen(self.rating | other.rating, self.angle | other.angle)

    def covers(self, other: "Screen") -> bool:
        return bool((self.rating >= other.rating).all() and (self.angle >= other.angle).all())


def limits_reached(network: Network, point: OperatingPoint, share: float = _NEAR) -> Screen:
    """Those of which the point uses this share or more."""
    branches = network.branches
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    lower, upper = (
        np.maximum(branches.angle_min, share * branches.angle_min),
        np.minimum(branches.angle_max, share * branches.angle_max),
    )
    return Screen(
        rating=loadings(network, point) >= share,
        angle=(angle <= lower) | (angle >= upper),
    )
