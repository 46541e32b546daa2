"""How far the search for a tighter bound has come. It is part of a checkpoint."""

import math
from dataclasses import dataclass, field
from typing import Any

from distopf.arrays import Floats, Ints
from distopf.tightening.limits import Limits


@dataclass
class Search:
    bound: float  # certified for the whole problem
    lower: Floats  # limits that hold for every dispatch that costs at most the cutoff
    upper: Floats
    blame: Floats
    cutoff: float = math.inf
    step: str = "start"
    sets: list[Ints] = field(default_factory=list)  # of buses with moment constraints
    level: int = 0  # which size new sets have
    breadth: int = 8  # how many branches a round of narrowing covers
    pending: list[int] = field(default_factory=list)  # the quantities left in this round
    root_bound: float = -math.inf  # without branching
    proof: dict[str, Any] | None = None  # of that bound
    leaves: list[dict[str, Any]] = field(default_factory=list)
    nodes: int = 0

    @property
    def limits(self) -> Limits:
        return Limits(self.lower, self.upper)

    def certificate(self) -> dict[str, Any]:
        return {"bound": self.bound, "proof": self.proof, "nodes": self.nodes}

    def limits_after(self, splits: list[tuple[int, float, str]]) -> Limits:
        limits = self.limits
        for quantity, value, side in splits:
            limits = limits.narrowed(quantity, **{"upper" if side == "below" else "lower": value})
        return limits
