"""The figures and words of a result, without its tables: the keys of `summary.json`."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from distopf.decomposition.study_bags import StudyBags
from distopf.network.labels import CASE_TABLES
from distopf.network.model import Network
from distopf.settings import OBJECTIVE_UNITS, Settings
from distopf.studies.study import Study

OUTAGE_STATUSES = ("secured", "islanding", "unsecurable", "unresolved")
SECURED, ISLANDING, UNSECURABLE, UNRESOLVED = OUTAGE_STATUSES


class Status(StrEnum):
    """How a solve ended. Each member is also its own text, so `status == "optimal"` holds."""

    OPTIMAL = "optimal"  # feasible, and within the target gap of the bound
    FEASIBLE = "feasible"  # feasible, with a wider gap or no bound
    BOUND_ONLY = "bound_only"  # only a bound was asked for
    NO_SOLUTION = "no_solution"  # no dispatch was found, and none is proved impossible
    INFEASIBLE = "infeasible"  # a certificate proves that no dispatch meets the limits

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    status: Status
    stop_reason: str = field(repr=False)
    objective: float | None
    lower_bound: float | None
    gap: float | None
    got: float | None = field(repr=False)
    absolute_tolerance: float | None = field(default=None, repr=False)
    max_violation: float | None
    dispatch_source: str | None = field(repr=False)
    polish_solver: str | None = field(default=None, repr=False)
    model: str
    soft_limits: bool = field(repr=False)
    diagnosis: dict[str, Any] | None = field(repr=False)
    method: str
    backend: str
    workers: int = field(repr=False)
    clusters: int = field(repr=False)
    threads: int = field(default=1, repr=False)
    bags: int = field(repr=False)
    decomposition: dict[str, Any] | None = field(default=None, repr=False)
    noa: dict[str, Any] = field(repr=False)
    seconds: dict[str, float] = field(repr=False)
    usage: dict[str, Any] = field(repr=False)
    notes: list[str] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    case: dict[str, Any] = field(repr=False)
    horizon: dict[str, Any] | None = field(default=None, repr=False)
    security: dict[str, Any] | None = field(default=None, repr=False)


def cost_unit(summary: Summary) -> str:
    return OBJECTIVE_UNITS[summary.settings["objective"]][summary.horizon is not None]


def rate_unit(summary: Summary) -> str:
    """Return the unit that prices are in, which is per hour with periods too."""
    return OBJECTIVE_UNITS[summary.settings["objective"]][0]


def price_unit(summary: Summary, unit: str) -> str:
    """Restate a unit of the table of binding limits, which is for a cost, for this objective."""
    rate, total = OBJECTIVE_UNITS[summary.settings["objective"]]
    return unit.replace("$/h", rate).replace("$ ", f"{total} ")


def saved_settings(summary: Summary) -> Settings:
    return replace(Settings(**summary.settings), model=summary.model)


def study_facts(study: Study) -> dict[str, Any]:
    case, survey = study.case, study.survey
    facts = case_facts(case, study.fingerprint) | {"ties": survey.ties}
    reading = {"older_reading": case.source.older_reading, "by_spans": survey.by_spans}
    return facts | reading | dict.fromkeys(study.left_out)


def horizon_facts(study: Study) -> dict[str, Any] | None:
    if study.periods is None:
        return None
    return {
        "periods": len(study.periods.labels),
        "hours": study.horizon.hours,
        "source": study.periods.source,
        "by_zone": study.periods.by_zone,
        "ramp_limited": study.survey.ramp_limited,
        "labels": study.periods.labels,
    }


def case_facts(network: Network, fingerprint: str) -> dict[str, Any]:
    return {
        "name": network.name,
        "path": network.source.path,
        "sha256": network.source.sha256,
        "fingerprint": fingerprint,
        "base_mva": network.base_mva,
        **element_counts(network),
    }


def element_counts(network: Network) -> dict[str, int]:
    rows = {name: len(getattr(network, name)) for name in CASE_TABLES}
    rows["generators"] = network.generator_count
    ties = int((network.branches.is_tie & network.branches.in_service).sum())
    return rows | {"ties": ties}


def decomposition_facts(bags: StudyBags) -> dict[str, Any]:
    return {"kind": bags.first.kind, "cap": bags.first.cap, "largest_bag": bags.largest}
