"""A local optimum of one network from one start, in as many local solves as that takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from distopf.arrays import Floats
from distopf.model.storage import DIRECTION_ROUNDS, with_directions
from distopf.network.check import is_feasible
from distopf.network.model import Network, OperatingPoint
from distopf.recovery.ac_model import ac_model
from distopf.recovery.polish import Polished, Polisher
from distopf.recovery.screening import first_screen, screened

if TYPE_CHECKING:
    from distopf.recovery.share import Share


@dataclass(frozen=True, eq=False)
class Attempt:
    start: OperatingPoint
    cost_scale: float
    near: bool  # to an optimum
    guess: dict[str, Floats] | None = None  # of the multipliers
    may_fall_back: bool = True  # on Ipopt, where the engine fails from a start that is near


class LocalSolver:
    def __init__(
        self,
        live: Network,
        iterations: int,
        must_stop: Callable[[], bool],
        share: "Share | None" = None,
    ) -> None:
        """Prepare to solve. With a share, the solvers of all shares take the same turns."""
        self._live, self._iterations, self._must_stop = live, iterations, must_stop
        self._share, self._anywhere = share, share.any if share else bool

    def solve(self, attempt: Attempt) -> Polished:
        """Find a local optimum. Storage that charges and discharges at once is held to one."""
        network, polished = self._live, self._solve(self._live, attempt)
        for number in range(DIRECTION_ROUNDS if self._anywhere(len(network.storage)) else 0):
            if not (polished.converged and self._anywhere(not self._is_feasible(polished.point))):
                break
            if len(network.storage):
                network = with_directions(network, polished.values["stored"], attempt.start, number)
            again = replace(attempt, start=polished.point, near=True, guess=None)
            polished = self._solve(network, again)
        return polished

    def _is_feasible(self, point: OperatingPoint) -> bool:
        return is_feasible(self._as_of(self._live, point), point)

    def _as_of(self, network: Network, point: OperatingPoint) -> Network:
        return self._share.with_energy_so_far(network, point) if self._share else network

    def _solve(self, network: Network, attempt: Attempt) -> Polished:
        guess, priced = attempt.guess, attempt.guess is not None

        def solve(limited: Network, last: Polished | None) -> Polished:
            start, prices = (last.point, last.multipliers) if last else (attempt.start, guess)
            model = ac_model(self._as_of(limited, start), attempt.cost_scale)
            how = self._iterations, attempt.near, self._must_stop, priced
            polisher = Polisher(limited, model, *how, share=self._share)
            return polisher.polish(start, prices, attempt.may_fall_back)

        if guess is None:
            return solve(network, None)
        return screened(network, first_screen(network, attempt.start, guess), solve, self._anywhere)
