"""The best certified bound of a run. It can only rise."""

from functools import cached_property

import numpy as np

from distopf.arrays import Floats
from distopf.network.output_box import output_box
from distopf.relaxation.certificate import proven_bound
from distopf.relaxation.model import Relaxation
from distopf.runtime.journal import Journal
from distopf.studies.target import least_telling_bound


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
        return bound if bound >= self._least_telling else -np.inf

    @cached_property
    def _least_telling(self) -> float:
        network = self.relaxation.network
        return least_telling_bound(network, output_box(network))
