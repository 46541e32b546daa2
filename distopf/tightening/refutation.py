"""The search as a proof of infeasibility: it raises the bound above what any dispatch could cost.

A relaxation can meet ramp limits by wasting power in spurious currents, which the cuts take away.
"""

from collections.abc import Callable

from distopf.network.model import Network
from distopf.network.output_rows import typical_price
from distopf.proofs.ceiling import cost_ceiling
from distopf.runtime.countdown import Countdown
from distopf.runtime.journal import Journal
from distopf.studies.target import Target
from distopf.tightening.frontier import Frontier
from distopf.tightening.search import Search

_BEYOND = 2e-3  # the search aims this far above the ceiling, and is content with half of that


class Refutation(Search):
    """It looks for no dispatch, since each polish that fails takes longer than many turns."""

    def __init__(
        self,
        network: Network,
        frontier: Frontier,
        journal: Journal,
        mark: Callable[[], None],
        within: Countdown,
    ) -> None:
        self._ceiling = cost_ceiling(network)
        self._above = self._ceiling + _BEYOND * (abs(self._ceiling) + typical_price(network))
        target = Target(0.0, (self._above - self._ceiling) / 2)
        super().__init__(network, frontier, None, journal, mark, target)
        whole = self._countdown
        self._countdown = Countdown(lambda: min(whole.seconds_left(), within.seconds_left()))

    def _cost(self) -> float:
        return self._above

    def _report(self) -> None:
        self._journal.record(
            None, lower_bound=self._bound if self._bound <= self._ceiling else None
        )
