"""One thing that a result says, and whether it holds."""

import math
from dataclasses import dataclass

AGREEMENT = 1e-8  # between a saved figure and the same sum on another machine


@dataclass(frozen=True)
class Claim:
    holds: bool
    text: str
    trusted: bool = False  # not recomputed; only older formats have such claims
    proved_bound: float = -math.inf  # with nothing taken on trust


def agree(computed: float | None, saved: float | None, floor: float = 1.0) -> bool:
    if computed is None or saved is None:
        return computed is saved
    return math.isclose(computed, saved, rel_tol=AGREEMENT, abs_tol=floor * AGREEMENT)
