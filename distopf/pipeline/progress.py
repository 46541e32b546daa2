"""How far a solve has come. It goes on from here after losing a worker, or with `--resume`."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from distopf.arrays import Floats, Ints
from distopf.decomposition.bags import Bags
from distopf.network.model import Dispatch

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

    method: str
    bags: Bags
    cluster_of_bag: Ints
    stage: Stage = Stage.RELAXATION
    snapshot: list[dict[str, Floats]] | None = None  # of the method
    multipliers: Floats | None = None  # `Run.bound`'s, as last saved
    relaxed_x: Floats | None = None
    noa_iteration: int = 0
    noa_x: Floats | None = None
    defects: Floats | None = None  # of the relaxation's own solution
    noa: dict[str, Any] | None = None
    dispatch: Dispatch | None = None  # `Run.incumbent`'s, as last saved
    search: OpenNodes | None = None
    record: ScreeningRecord | None = None  # with contingencies; the rest is of its present model

    @property
    def clusters(self) -> int:
        return int(self.cluster_of_bag.max()) + 1
