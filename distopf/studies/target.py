"""When a bound is close enough to a cost, and when it is above it by more than it can be."""

from __future__ import annotations

from dataclasses import dataclass

from distopf.arrays import Floats
from distopf.network.check import FEASIBILITY_TOLERANCE
from distopf.network.model import Network
from distopf.network.prices import least_cost, tolerance_price
from distopf.settings import Settings

_BELOW_FLOOR = 0.01


@dataclass(frozen=True)
class Target:
    relative: float
    absolute: float  # in the objective's unit

    @classmethod
    def of(cls, live: Network, settings: Settings) -> Target:
        """Read the target. By default, the absolute one is what the check's tolerance is worth."""
        absolute = settings.absolute_tolerance
        if absolute is None:
            absolute = _worth_of_tolerance(live)
        return cls(settings.target_gap, absolute)

    def allowance(self, cost: float) -> float:
        return max(self.relative * abs(cost), self.absolute)

    def is_met(self, cost: float, bound: float | None) -> bool:
        return bound is not None and cost - bound <= self.allowance(cost)

    def gap(self, cost: float | None, bound: float | None, scale: float | None) -> float | None:
        """Return the difference as a share of the scale; None if that cannot be told from zero."""
        if cost is None or bound is None or not scale or abs(scale) <= self.absolute:
            return None
        return (cost - bound) / abs(scale)


def least_telling_bound(live: Network, box: Floats) -> float:
    """Return the bound below which the limits on `[pg, qg]` say more, so that none is published."""
    floor = least_cost(live, box)
    return floor - _BELOW_FLOOR * (abs(floor) + tolerance_price(live))


def contradicts(live: Network, cost: float, bound: float) -> bool:
    """Say whether a bound is above a cost by more than the check's tolerance explains."""
    return bound - cost > FEASIBILITY_TOLERANCE * abs(cost) + _worth_of_tolerance(live)


def _worth_of_tolerance(live: Network) -> float:
    return FEASIBILITY_TOLERANCE * tolerance_price(live) * live.period_count
