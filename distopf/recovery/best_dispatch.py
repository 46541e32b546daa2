"""The cheapest dispatch of a run that has passed the independent check."""

from distopf.journal import Journal
from distopf.network.check import check
from distopf.network.model import Dispatched, Network, OperatingPoint
from distopf.recovery.ac_model import ac_model
from distopf.recovery.polish import Polisher

_SAME_COST = 1e-7
_GRACE_SECONDS = 10.0  # for a run that must stop and has no dispatch yet


class BestDispatch:
    def __init__(
        self, network: Network, cost_scale: float, iterations: int, journal: Journal
    ) -> None:
        """The network has all the rows of its file, so that messages can name them."""
        self._network, self._live, self._journal = network, network.energised(), journal
        self._cost_scale, self._iterations = cost_scale, iterations
        self._polishers: dict[bool, Polisher] = {}
        self._began = 0.0
        self.best: Dispatched | None = None
        self.failures: list[str] = []

    def polish(
        self, start: OperatingPoint, source: str, near: bool = True, strictly_better: bool = False
    ) -> bool:
        """Keep the polished point if it is the best. True if it is a checked local optimum."""
        with self._journal.phase("polish"):
            self._began = self._journal.elapsed()
            if near not in self._polishers:
                self._polishers[near] = Polisher(
                    self._live,
                    ac_model(self._live, self._cost_scale),
                    self._iterations,
                    near,
                    self._must_stop,
                )
            found = self._polishers[near].polish(start)
            verdict = check(self._network, self._network.with_all_rows(found.point))
            cost = self._live.cost(found.point)
            self._journal.record(
                None, cost=cost if verdict.feasible else None, primal_residual=verdict.max_violation
            )
        if not verdict.feasible:
            self.failures.append(
                f"from {source}, Ipopt ended with '{found.message}' and the {verdict}"
            )
            return False
        # On a tie the later start wins, which is NOA's point and not the early local solution.
        slack = (
            _SAME_COST * abs(cost) * (1 if near and found.converged and not strictly_better else -1)
        )
        if self.best is None or cost <= self.best.cost + slack:
            self.best = Dispatched(found.point, found.prices(self._cost_scale), cost, source)
        return found.converged

    def _must_stop(self) -> bool:
        out_of_grace = (
            self.best is not None or self._journal.elapsed() > self._began + _GRACE_SECONDS
        )
        return bool(self._journal.stop_cause()) and out_of_grace
