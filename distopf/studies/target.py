"""When a bound is close enough to a cost, and when it is above it by more than it can be."""

from __future__ import annotations

from dataclasses import dataclass

from distopf.network.check import FEASIBILITY_TOLERANCE
from distopf.settings import Settings

_BELOW_FLOOR = 0.01


@dataclass(frozen=True)
class Target:
    relative: float
    absolute: float  # in the objective's unit
    worth_of_tolerance: float = 0.0  # the check's

    @classmethod
    def of(cls, price: float, periods: int, settings: Settings) -> Target:
        """Read the target. By default, the absolute one is what the check's tolerance is worth."""
        worth, absolute = FEASIBILITY_TOLERANCE * price * periods, settings.absolute_tolerance
        return cls(settings.target_gap, worth if absolute is None else absolute, worth)

    def allowance(self, cost: float) -> float:
        return max(self.relative * abs(cost), self.absolute)

    def is_met(self, cost: float, bound: float | None) -> bool:
        return bound is not None and cost - bound <= self.allowance(cost)

    def gap(self, cost: float | None, bound: float | None, scale: float | None) -> float | None:
        """Return the difference as a share of the scale; None if that cannot be told from zero."""
        if cost is None or bound is None or not scale or abs(scale) <= self.absolute:
            return None
        return (cost - bound) / abs(scale)

    def contradicts(self, cost: float, bound: float) -> bool:
        """Say whether a bound is above a cost by more than the check's tolerance explains."""
        return bound - cost > FEASIBILITY_TOLERANCE * abs(cost) + self.worth_of_tolerance


def least_telling_bound(floor: float, tolerance_price: float) -> float:
    """Return the bound below which none is published, since the units' limits give this floor."""
    return floor - _BELOW_FLOOR * (abs(floor) + tolerance_price)
