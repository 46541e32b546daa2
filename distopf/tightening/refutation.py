"""The search as a proof of infeasibility: it raises the bound above what any dispatch could cost.

A relaxation can meet ramp limits by wasting power in spurious currents, which the cuts take away.
"""

from collections.abc import Callable

from distopf.network.model import Network
from distopf.network.prices import typical_price
from distopf.proofs.ceiling import cost_ceiling
from distopf.recovery.incumbent import Incumbent
from distopf.runtime.countdown import Countdown
from distopf.runtime.journal import Journal
from distopf.studies.target import Target
from distopf.tightening.explorer import Move
from distopf.tightening.frontier import Frontier
from distopf.tightening.search import Search

_BEYOND = 2e-3  # the search aims this far above the ceiling, and is content with half of that
_SHARE_FOR_POLISH = 0.2


class Refutation(Search):
    """Given an incumbent, it ends as well when one of its points leads to a dispatch."""

    _REFUTES = True

    def __init__(
        self,
        network: Network,
        frontier: Frontier,
        journal: Journal,
        mark: Callable[[], None],
        within: Countdown,
        incumbent: Incumbent | None = None,
    ) -> None:
        self._ceiling = cost_ceiling(network)
        self._above = self._ceiling + _BEYOND * (abs(self._ceiling) + typical_price(network))
        target = Target(0.0, (self._above - self._ceiling) / 2)
        super().__init__(network, frontier, incumbent, journal, mark, target)
        whole = self._countdown
        self._countdown = Countdown(lambda: min(whole.seconds_left(), within.seconds_left()))
        self._began = journal.elapsed()
        self._polished_before = journal.seconds.get("polish", 0.0)

    def _look_for_dispatch(self, move: Move) -> None:
        """Within a share of the time, since a polish that fails may take as long as many turns."""
        incumbent, journal = self._incumbent, self._journal
        if not (incumbent and move.point and self._is_open() and move.leaf.bound < self._cutoff()):
            return
        polished = journal.seconds.get("polish", 0.0)
        with_one_more = polished - self._polished_before + polished / (len(incumbent.failures) or 1)
        if with_one_more < _SHARE_FOR_POLISH * (journal.elapsed() - self._began):
            incumbent.polish(move.point, "a tightened relaxation's point")

    def _is_met(self) -> bool:
        return bool(self._incumbent and self._incumbent.dispatch) or super()._is_met()

    def _cost(self) -> float:
        return self._above

    def _report(self) -> None:
        self._journal.record(
            None, lower_bound=self._bound if self._bound <= self._ceiling else None
        )
