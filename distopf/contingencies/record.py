"""The record of contingency screening. It outlasts the models that hold a few of the outages.

It holds handles of the states, which lie with the workers or in the checkpoint.
"""

import copy
import math
from dataclasses import dataclass, field
from typing import Any, TypeVar

from distopf.runtime.kept import Kept
from distopf.sections.blame import Blame
from distopf.sections.sections import ByState
from distopf.sections.site import Model
from distopf.studies.by_state import KeptPoint
from distopf.studies.shared_study import StudyDispatch

_Entry = TypeVar("_Entry")
_WORTH_SCREENING = 1e-7  # a dispatch must save this share of the cost; less counts as a tie


@dataclass(frozen=True, eq=False)
class OutageResult:
    """How one dispatch fares in one outage: the state after it, or the nearest to one."""

    point: KeptPoint
    is_secured: bool  # the state has passed the check, links included
    shortfall: float  # in per unit; if it is secured, its largest violation
    cause: str  # the limit that is broken most


@dataclass(frozen=True, eq=False)
class Securability:
    """Whether any dispatch survives one outage. With no witness and no proof, it is unresolved."""

    witness: list[KeptPoint] | None = None  # a dispatch of the intact grid and that outage alone
    proof: Kept[list[dict[str, Any]]] | None = None  # that there is none, as a packed tree
    changes: list[dict[str, Any]] = field(default_factory=list)  # that would allow one
    # Whether the intact grid is all periods, with their ramps and stored energy.
    is_over_horizon: bool = False


class ByOutage(dict[int, _Entry]):
    """Entries by the number of their outage. A checkpoint writes each only once."""

    def __init__(self) -> None:
        super().__init__()
        self.files: list[Kept[Any]] = []
        self.written = 0  # how many of the first entries those files hold

    def supersede(self, entries: dict[int, _Entry]) -> None:
        """Add entries at the end, so that they are written after any that they replace."""
        for number, entry in entries.items():
            if number in self:
                self.written -= list(self).index(number) < self.written
                del self[number]
            self[number] = entry


@dataclass(frozen=True, eq=False)
class Screening:
    """A dispatch of the model with some outages, and how it has fared in all of them so far."""

    modelled: list[int]
    dispatch: StudyDispatch
    outcomes: ByOutage[OutageResult] = field(default_factory=ByOutage)

    def failing(self) -> list[int]:
        """List the outages that the dispatch does not survive, the worst first."""
        failed = [number for number, outcome in self.outcomes.items() if not outcome.is_secured]
        return sorted(failed, key=lambda number: (-self.outcomes[number].shortfall, number))


@dataclass(frozen=True, eq=False)
class ModelBound:
    """The bound of a model with some outages. It holds for all, since more can only cost more."""

    modelled: list[int]
    value: float
    certificate: dict[str, Any]
    model: Model
    defects: ByState | None
    noa: dict[str, Any] | None
    blame: Blame | None
    witness: list[KeptPoint] | None = None  # a dispatch of the model, so each outage is securable


@dataclass
class ScreeningRecord:
    """All that screening has found so far, over every model and round."""

    modelled: list[int] = field(default_factory=list)  # the outages in the present model
    start: list[KeptPoint] | None = None  # for its first polish, until that has led somewhere
    suspects: list[list[int]] = field(default_factory=list)  # sets that seemed to conflict
    latest: Screening | None = None
    secure: Screening | None = None  # the cheapest that fails only outages that are ruled out
    securability: ByOutage[Securability] = field(default_factory=ByOutage)
    bound: ModelBound | None = None  # the best of the earlier models
    intact_cost: float | None = None
    rounds: int = 0  # of screening
    hints: ByOutage[OutageResult] = field(default_factory=ByOutage)  # the round before; not saved

    @property
    def unsecurable(self) -> list[int]:
        """The outages that are proved so."""
        return sorted(number for number, finding in self.securability.items() if finding.proof)

    def is_ruled_out(self, number: int) -> bool:
        """Say whether no dispatch was found for this outage even alone, with or without a proof."""
        return number in self.securability and self.securability[number].witness is None

    def are_securable_over_horizon(self, numbers: list[int]) -> bool:
        """Say whether each is known to be securable with the ramps and the stored energy."""
        findings = (self.securability[number] for number in numbers)
        return all(finding.is_over_horizon and finding.witness for finding in findings)

    def is_improved_by(self, dispatch: StudyDispatch | None) -> bool:
        best = self.secure.dispatch.cost if self.secure else math.inf
        return dispatch is not None and dispatch.cost + _WORTH_SCREENING * abs(dispatch.cost) < best

    def awaits_screening(self, dispatch: StudyDispatch | None) -> bool:
        return self.is_improved_by(dispatch) and not self._is_latest(dispatch)

    def screening_of(self, dispatch: StudyDispatch) -> Screening:
        """Return this dispatch's screening. A new one takes the last one's states as hints."""
        if self.latest and self._is_latest(dispatch):
            return self.latest
        self.hints = copy.copy(self.latest.outcomes) if self.latest else ByOutage()
        self.latest, self.rounds = Screening(self.modelled, dispatch), self.rounds + 1
        return self.latest

    def _is_latest(self, dispatch: StudyDispatch | None) -> bool:
        if not (self.latest and dispatch):
            return False
        return self.latest.modelled == self.modelled and self.latest.dispatch.cost == dispatch.cost
