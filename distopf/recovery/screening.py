"""Leaving out of the polish the limits that its start is far from. Most rows are such limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.network.check import loadings
from distopf.network.model import Network, OperatingPoint
from distopf.recovery.polish import Polished

NEAR = 0.6  # of a limit
_HOLDING_PRICE = 0.02  # of a typical one


@dataclass(frozen=True, eq=False)
class Screen:
    """The branches that keep their rating, those that keep their angle limits, and the ramps."""

    rating: Bools
    angle: Bools
    ramp: Bools

    def applied_to(self, network: Network) -> Network:
        limited = network.keeping_limits(self.rating, self.angle)
        return replace(limited, ramps=network.ramps.take(self.ramp))

    def __or__(self, other: "Screen") -> "Screen":
        return Screen(self.rating | other.rating, self.angle | other.angle, self.ramp | other.ramp)

    def covers(self, other: "Screen") -> bool:
        return all((kept >= getattr(other, name)).all() for name, kept in vars(self).items())


def screened(
    network: Network,
    screen: Screen,
    solve: Callable[[Network, Polished | None], Polished],
    anywhere: Callable[[bool], bool] = bool,
) -> Polished:
    """Solve with the screen's limits, and again with more for as long as the point breaks any.

    `solve` is also given what it found the time before. `anywhere` asks the other shares, if any.
    """
    polished = None
    while True:
        polished = solve(screen.applied_to(network), polished)
        if not polished.converged:
            return polished
        if not anywhere(not screen.covers(limits_reached(network, polished.point, 1.0))):
            return polished
        screen |= limits_reached(network, polished.point)


def first_screen(network: Network, start: OperatingPoint, guess: dict[str, Floats]) -> Screen:
    """Choose the first limits. A unit that no price holds can move far, and so keeps its ramps."""
    screen, ramps = limits_reached(network, start), network.ramps
    may_move = np.abs(guess.get("pg", 0 * start.pg)) < _HOLDING_PRICE
    return replace(screen, ramp=screen.ramp | may_move[ramps.unit] | may_move[ramps.earlier])


def limits_reached(network: Network, point: OperatingPoint, share: float = NEAR) -> Screen:
    """Mark the limits of which the point uses this share or more."""
    branches, ramps = network.branches, network.ramps
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    lower = np.maximum(branches.angle_min, share * branches.angle_min)
    upper = np.minimum(branches.angle_max, share * branches.angle_max)
    return Screen(
        # A tie's rating decides whether its flow is free, and so which rows the model has.
        rating=(loadings(network, point) >= share) | branches.is_tie,
        angle=(angle <= lower) | (angle >= upper),
        ramp=np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier]) >= share * ramps.most,
    )
