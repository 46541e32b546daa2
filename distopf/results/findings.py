"""What a run has found, before it is put into words and tables."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow

from distopf.arrays import Floats
from distopf.decomposition.bags import Bags
from distopf.network.model import Diagnosis, Dispatch
from distopf.studies.study import Study
from distopf.workers.usage import Usage

if TYPE_CHECKING:
    from distopf.contingencies.record import ScreeningRecord


@dataclass
class Findings:
    study: Study
    method: str
    backend: str = "serial"
    workers: int = 1
    clusters: int = 0
    threads: int = 1
    bags: Bags | None = None
    bound: float = -math.inf  # infinite for a proof of infeasibility
    certificate: dict[str, Any] | None = None
    dispatch: Dispatch | None = None
    failures: list[str] = field(default_factory=list)
    diagnosis: Diagnosis | None = None
    noa: dict[str, Any] | None = None
    bag_table: pyarrow.Table | None = None
    blame: Floats | None = None  # each live branch's share of the relaxation's spurious current
    record: ScreeningRecord | None = None
    usage: Usage = field(default_factory=Usage)
