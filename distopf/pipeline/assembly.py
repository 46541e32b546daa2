"""From what a run has found to its result. A single case loads nothing of the studies."""

import math
from dataclasses import asdict, replace
from typing import Any

from distopf.network.model import Dispatch
from distopf.results.dispatch_tables import dispatch_tables
from distopf.results.findings import Findings
from distopf.results.method_tables import iteration_table
from distopf.results.result import Result
from distopf.results.status import status_and_reason
from distopf.results.summary import Status, decomposition_facts, horizon_facts, study_facts
from distopf.runtime.journal import Journal, Round
from distopf.runtime.versions import loaded_versions
from distopf.settings import Settings, as_saved
from distopf.studies.target import Target
from distopf.workers.machine import peak_memory

_DC_CAVEAT = "DC approximation, not checked for AC feasibility. "
_NOA_KEYS = ("iterations", "rank_one_bags", "objective", "max_violation")


def make_result(findings: Findings, settings: Settings, journal: Journal) -> Result:
    study, diagnosis, target = findings.study, findings.diagnosis, findings.study.target
    cost = findings.dispatch.cost if findings.dispatch else None
    bound, contradiction = _published_bound(findings)
    if contradiction:
        journal.note(contradiction)
        status, reason = Status.FEASIBLE, f"The dispatch is feasible. {contradiction}"
    elif study.security:
        from distopf.contingencies.summary import status_with_outages

        status, reason = status_with_outages(findings, bound, settings, journal.stop_cause())
    else:
        status, reason = status_and_reason(findings, bound, settings, journal.stop_cause())
    soft = diagnosis.dispatch if diagnosis and settings.soft_limits else None
    shown = findings.dispatch or soft
    verdict, tables = findings.verdict, findings.tables
    if isinstance(shown, Dispatch):
        verdict = study.whole.check(shown.point)
        tables = tables | dispatch_tables(study, study.whole, shown)
    result = Result(
        status=status,
        stop_reason=_DC_CAVEAT * study.is_dc + reason,
        objective=cost,
        lower_bound=bound,
        gap=target.gap(cost, bound, cost),
        got=target.gap(cost, bound, bound),
        absolute_tolerance=target.absolute,
        max_violation=verdict.max_violation if verdict else None,
        dispatch_source=shown.source if shown else None,
        polish_solver=shown.solver if shown else None,
        model=settings.model,
        soft_limits=soft is not None,
        diagnosis={"changes": diagnosis.changes, "objective": diagnosis.dispatch.cost}
        if diagnosis
        else None,
        method=findings.method,
        backend=findings.backend,
        workers=findings.workers,
        clusters=findings.clusters,
        threads=findings.threads,
        bags=len(findings.bags or ()),
        decomposition=decomposition_facts(findings.bags) if findings.bags else None,
        noa={key: _finite((findings.noa or {}).get(key)) for key in _NOA_KEYS},
        notes=list(journal.notes),
        settings=asdict(as_saved(settings)),
        versions=loaded_versions(),
        case=study_facts(study),
        horizon=horizon_facts(study),
        **tables,
        iterations=iteration_table(_rounds_without_false_bounds(journal, target, cost)),
        _certificate=findings.certificate,
        usage={},
        seconds={},
    )
    if study.periods:
        from distopf.results.saved_changes import change_table

        result = replace(result, period_changes=change_table("period", study.periods.changes))
    if study.security and findings.record:
        from distopf.contingencies.tables import with_outages

        result = with_outages(result, study.security, findings.record)
    seconds = {"total": journal.elapsed(), **journal.seconds}
    return replace(result, usage=_usage(findings), seconds=seconds)


def _usage(findings: Findings) -> dict[str, Any]:
    paths = sorted(findings.usage.critical_path_seconds.items())
    return asdict(findings.usage) | {
        "critical_path_seconds": {str(key): value for key, value in paths},
        "driver_peak_memory_bytes": peak_memory(),
    }


def _published_bound(findings: Findings) -> tuple[float | None, str | None]:
    """Return a bound that is not above the checked cost, or else the words for a contradiction."""
    if findings.dispatch is None:
        return _finite(findings.bound), None
    cost = findings.dispatch.cost
    if not findings.study.target.contradicts(cost, findings.bound):
        return _finite(min(findings.bound, cost)), None
    claim = "infeasibility" if findings.bound == math.inf else f"a bound of {findings.bound:.6f}"
    return None, (
        f"Contradiction: the certificate gives {claim}, but a dispatch that costs {cost:.6f} "
        "has passed the check. No bound is published. Either the case is feasible only within "
        "the check's tolerance, or this is a fault in distopf."
    )


def _rounds_without_false_bounds(
    journal: Journal, target: Target, cost: float | None
) -> list[Round]:
    def published(row: Round) -> Round:
        if cost is None or row.lower_bound is None or row.lower_bound <= cost:
            return row
        return replace(row, lower_bound=None if target.contradicts(cost, row.lower_bound) else cost)

    return [published(row) for row in journal.rounds]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
