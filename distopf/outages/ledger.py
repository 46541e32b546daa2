"""What a secure solve knows of its outages. It outlasts the models that hold a few of them."""

import copy
import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

from distopf.arrays import Floats, Ints
from distopf.decomposition.bags import Bags
from distopf.network.model import Dispatch, OperatingPoint
from distopf.outages.outcome import Outcome, Ruling

_Entry = TypeVar("_Entry")
_WORTH_A_TEST = 1e-6  # of the cost


class Shelf(dict[int, _Entry]):
    """Entries by outage. Each is written only once."""

    def __init__(self) -> None:
        super().__init__()
        self.files: list[str] = []
        self.written = 0  # how many of the first entries they hold

    def supersede(self, entries: dict[int, _Entry]) -> None:
        """They go last, to be written in a later file than any that they replace."""
        for number, entry in entries.items():
            if number in self:
                self.written -= list(self).index(number) < self.written
                del self[number]
            self[number] = entry


@dataclass(frozen=True, eq=False)
class Trial:
    """A dispatch of the model with these outages, and how it has fared against all of them."""

    modelled: list[int]
    dispatch: Dispatch
    outcomes: Shelf[Outcome] = field(default_factory=Shelf)

    def failing(self) -> list[int]:
        """The worst first."""
        failed = [
            (-own.shortfall, number) for number, own in self.outcomes.items() if not own.is_secured
        ]
        return [number for _, number in sorted(failed)]


@dataclass(frozen=True, eq=False)
class ModelBound:
    """The bound of a model with these outages. It holds for all, since more can only cost more."""

    modelled: list[int]
    value: float
    certificate: dict[str, Any]
    bags: Bags
    cluster_of_bag: Ints
    defects: Floats | None
    noa: dict[str, Any] | None
    blame: Floats | None
    # A dispatch of the model, with all the case's rows. It shows that each outage can be secured.
    witness: OperatingPoint | None = None


@dataclass
class Ledger:
    modelled: list[int] = field(default_factory=list)  # the outages in the present model
    start: OperatingPoint | None = None  # for its first polish, until that has led somewhere
    suspects: list[list[int]] = field(default_factory=list)  # sets that seemed to conflict
    trial: Trial | None = None  # the latest
    secure: Trial | None = None  # the cheapest that fails none but those that are ruled out
    rulings: Shelf[Ruling] = field(default_factory=Shelf)
    bound: ModelBound | None = None  # the best of the earlier models
    intact_cost: float | None = None
    rounds: int = 0  # of tests
    hints: Shelf[Outcome] = field(default_factory=Shelf)  # of the trial before; not saved

    def is_ruled_out(self, number: int) -> bool:
        return number in self.rulings and self.rulings[number].witness is None

    def lack_horizon_witness(self, numbers: list[int]) -> list[int]:
        """Those that are not yet known to be securable with the ramps and the stored energy."""
        return [
            own
            for own in numbers
            if not self.rulings[own].is_over_horizon or self.is_ruled_out(own)
        ]

    @property
    def unsecurable(self) -> list[int]:
        return sorted(number for number, own in self.rulings.items() if own.proof)

    def is_improved_by(self, dispatch: Dispatch | None) -> bool:
        best = self.secure.dispatch.cost if self.secure else math.inf
        return dispatch is not None and dispatch.cost + _WORTH_A_TEST * abs(dispatch.cost) < best

    def awaits_test(self, dispatch: Dispatch | None) -> bool:
        return self.is_improved_by(dispatch) and not self._is_on_trial(dispatch)

    def _is_on_trial(self, dispatch: Dispatch | None) -> bool:
        last = self.trial
        return bool(
            last
            and dispatch
            and (last.modelled, last.dispatch.cost) == (self.modelled, dispatch.cost)
        )

    def trial_of(self, dispatch: Dispatch) -> Trial:
        """A new one takes the last one's states as hints."""
        last = self.trial
        if last and self._is_on_trial(dispatch):
            return last
        self.hints = copy.copy(last.outcomes) if last else Shelf()
        self.trial, self.rounds = Trial(self.modelled, dispatch), self.rounds + 1
        return self.trial
