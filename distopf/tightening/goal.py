"""What every turn of the search aims at, and within which means."""

from dataclasses import dataclass

import numpy as np

_SINGLE_PRECISION_SERVES = 1e-5  # from this relative gap up


@dataclass(frozen=True)
class Goal:
    cutoff: float  # in $/h; ranges whose bound reaches it are closed
    allowance: float  # the gap that is allowed, in $/h
    cap: int  # of the bags
    memory: float  # bytes
    refutes: bool = False  # the cutoff is above any cost, so the gap says nothing of its causes

    @property
    def precision(self) -> type:
        """Of the multipliers that are saved."""
        is_wide = self.allowance >= _SINGLE_PRECISION_SERVES * abs(self.cutoff)
        return np.float32 if is_wide else np.float64
