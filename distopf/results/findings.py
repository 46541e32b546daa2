"""What a run has found, before it is put into words and tables."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyarrow

from distopf.decomposition.study_bags import StudyBags
from distopf.network.check import Verdict
from distopf.network.model import Diagnosis, Dispatch
from distopf.studies.shared_study import StudyDispatch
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
    bags: StudyBags | None = None
    bound: float = -math.inf  # infinite for a proof of infeasibility
    certificate: dict[str, Any] | None = None
    dispatch: StudyDispatch | Dispatch | None = None  # one of the whole has no tables here yet
    verdict: Verdict | None = None
    failures: list[str] = field(default_factory=list)
    diagnosis: Diagnosis | None = None
    noa: dict[str, Any] | None = None
    tables: dict[str, pyarrow.Table] = field(default_factory=dict)
    record: ScreeningRecord | None = None
    usage: Usage = field(default_factory=Usage)
