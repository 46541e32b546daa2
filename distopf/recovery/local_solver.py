"""A local optimum of one network from one start, in as many local solves as that takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from distopf.arrays import Floats
from distopf.model.storage import DIRECTION_ROUNDS, with_directions
from distopf.network.check import is_feasible
from distopf.network.model import Network, OperatingPoint
from distopf.recovery.ac_model import ac_model
from distopf.recovery.polish import Polished, Polisher
from distopf.recovery.screening import first_screen, screened


@dataclass(frozen=True, eq=False)
class Attempt:
    start: OperatingPoint
    cost_scale: float
    near: bool  # to an optimum
    guess: dict[str, Floats] | None = None  # of the multipliers
    may_fall_back: bool = True  # on Ipopt, where the engine fails from a start that is near


class LocalSolver:
    def __init__(self, live: Network, iterations: int, must_stop: Callable[[], bool]) -> None:
        self._live, self._iterations, self._must_stop = live, iterations, must_stop
        self._polishers: dict[tuple[bool, float], Polisher] = {}

    def solve(self, attempt: Attempt) -> Polished:
        """Find a local optimum. Storage that charges and discharges at once is held to one."""
        network, polished = self._live, self._solve(self._live, attempt)
        for number in range(DIRECTION_ROUNDS if len(network.storage) else 0):
            if not polished.converged or is_feasible(self._live, polished.point):
                break
            network = with_directions(network, polished.values["stored"], attempt.start, number)
            again = replace(attempt, start=polished.point, near=True, guess=None)
            polished = self._solve(network, again)
        return polished

    def _solve(self, network: Network, attempt: Attempt) -> Polished:
        if attempt.guess is not None:
            return self._from_guess(network, attempt, attempt.guess)
        kept = self._polishers if network is self._live else {}
        if (kind := (attempt.near, attempt.cost_scale)) not in kept:
            kept[kind] = self._polisher(network, attempt)
        return kept[kind].polish(attempt.start, may_fall_back=attempt.may_fall_back)

    def _from_guess(self, network: Network, attempt: Attempt, guess: dict[str, Floats]) -> Polished:
        def solve(limited: Network, last: Polished | None) -> Polished:
            start = (last.point, last.multipliers) if last else (attempt.start, guess)
            return self._polisher(limited, attempt).polish(*start, attempt.may_fall_back)

        return screened(network, first_screen(network, attempt.start, guess), solve)

    def _polisher(self, network: Network, attempt: Attempt) -> Polisher:
        model, priced = ac_model(network, attempt.cost_scale), attempt.guess is not None
        return Polisher(network, model, self._iterations, attempt.near, self._must_stop, priced)
