"""The cheapest dispatch of a run that has passed the independent check."""

from distopf.arrays import Floats
from distopf.network.dispatch import Dispatch
from distopf.network.model import Network, OperatingPoint
from distopf.recovery.ac_model import ac_model, flat_point
from distopf.recovery.polish import Polished, Polisher
from distopf.recovery.screening import limits_reached
from distopf.runtime.journal import Journal
from distopf.studies.study import Study

FLAT_START = "a flat start"
_SAME_COST = 1e-7
_GRACE_SECONDS = 10.0  # for a run that must stop and has no dispatch yet


class Incumbent:
    """It is offered starts, and polishes each."""

    def __init__(self, study: Study, cost_scale: float, iterations: int, journal: Journal) -> None:
        self._study, self._live, self._journal = study, study.live, journal
        self._cost_scale, self._iterations = cost_scale, iterations
        self._polishers: dict[tuple[bool, float], Polisher] = {}
        self._flat_starts: set[bool] = set()
        self._began = 0.0
        self.dispatch: Dispatch | None = None
        self.failures: list[str] = []

    def polish(
        self,
        start: OperatingPoint,
        source: str,
        near: bool = True,
        strictly_better: bool = False,
        guess: dict[str, Floats] | None = None,
        scaled: bool = True,
    ) -> bool:
        """Keep the polished point if it is the best. True if it is a checked local optimum."""
        with self._journal.phase("polish"):
            self._began = self._journal.elapsed()
            cost_scale = self._cost_scale if scaled else 1.0
            if guess is None:
                found = self._from_point(start, near, cost_scale)
            else:
                found = self._from_guess(start, guess)
            verdict, cost = self._study.check(found.point), self._study.cost(found.point)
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
        if self.dispatch is None or cost <= self.dispatch.cost + slack:
            self.dispatch = Dispatch(found.point, found.prices(cost_scale), cost, source)
        return found.converged

    def polish_flat_start(self, scaled: bool = True) -> None:
        """Once for each scale of the cost. In $/h, Ipopt may end in another local optimum."""
        if scaled not in self._flat_starts:
            self._flat_starts.add(scaled)
            self.polish(flat_point(self._live), FLAT_START, near=False, scaled=scaled)

    def _from_point(self, start: OperatingPoint, near: bool, cost_scale: float) -> Polished:
        if (kind := (near, cost_scale)) not in self._polishers:
            self._polishers[kind] = self._polisher(self._live, cost_scale, near, priced=False)
        return self._polishers[kind].polish(start)

    def _from_guess(self, start: OperatingPoint, guess: dict[str, Floats]) -> Polished:
        """With only the limits near the start, and again with more for as long as it breaks any."""
        screen = limits_reached(self._live, start)
        while True:
            polisher = self._polisher(
                screen.applied_to(self._live), self._cost_scale, near=True, priced=True
            )
            found = polisher.polish(start, guess)
            if not found.converged or screen.covers(limits_reached(self._live, found.point, 1.0)):
                return found
            screen |= limits_reached(self._live, found.point)
            start, guess = found.point, found.multipliers

    def _polisher(self, network: Network, cost_scale: float, near: bool, priced: bool) -> Polisher:
        model = ac_model(network, cost_scale)
        return Polisher(network, model, self._iterations, near, self._must_stop, priced)

    def _must_stop(self) -> bool:
        out_of_grace = (
            self.dispatch is not None or self._journal.elapsed() > self._began + _GRACE_SECONDS
        )
        return bool(self._journal.stop_cause()) and out_of_grace
