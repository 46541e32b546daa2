"""How far a solve has come. It goes on from here after losing a worker, or with `--resume`."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from distopf.coordination.method import Snapshots
from distopf.sections.sections import ByState
from distopf.sections.site import Model
from distopf.studies.by_state import KeptPoint
from distopf.studies.shared_study import StudyDispatch

if TYPE_CHECKING:
    from distopf.contingencies.record import ScreeningRecord
    from distopf.tightening.open_nodes import OpenNodes


class Stage(StrEnum):
    """The first that is not finished. Checkpoints hold these values."""

    RELAXATION = "relaxation"
    NOA = "noa"
    POLISH = "polish"
    DONE = "done"  # but for `--gap`, which can always go on


@dataclass
class Progress:
    """What the stages have found. Checkpoints hold these by name, and `record` as `ledger`."""

    model: Model
    stage: Stage = Stage.RELAXATION
    snapshot: Snapshots | None = None  # of the method
    multipliers: ByState | None = None  # `Run.bound`'s, as last saved
    relaxed_x: ByState | None = None
    noa_iteration: int = 0
    noa_point: list[KeptPoint] | None = None
    defects: ByState | None = None  # of the relaxation's own solution
    noa: dict[str, Any] | None = None
    dispatch: StudyDispatch | None = None  # `Run.incumbent`'s, as last saved
    search: OpenNodes | None = None
    record: ScreeningRecord | None = None  # with contingencies; the rest is of its present model

    @property
    def clusters(self) -> int:
        return self.model.layout.clusters
