"""The best certified bound of a run. It can only rise."""

import numpy as np

from distopf.arrays import Floats
from distopf.relaxation.certificate import least_over_boxes, proven_bound
from distopf.relaxation.model import Relaxation
from distopf.runtime.journal import Journal
from distopf.studies.target import if_telling


class BestBound:
    def __init__(self, relaxation: Relaxation, journal: Journal) -> None:
        self.relaxation, self._journal = relaxation, journal
        self.value = -np.inf  # infinite once the problem is proved infeasible
        self.multipliers: Floats | None = None

    @property
    def infeasible(self) -> bool:
        return self.value == np.inf

    def offer(self, y: Floats) -> None:
        with self._journal.phase("bound"):
            value = proven_bound(self.relaxation, y)
            if value > self.value:
                self.value, self.multipliers = value, y
                if self.told(value) > -np.inf:
                    self._journal.record(None, lower_bound=None if self.infeasible else value)

    def told(self, bound: float) -> float:
        """What the user is told of a bound on this relaxation."""
        outputs = self.relaxation.outputs
        least = least_over_boxes(2 * outputs.quadratic, outputs.linear, *outputs.box).sum()
        return if_telling(
            bound, outputs.cost_scale * (outputs.constant + least), outputs.cost_scale
        )
