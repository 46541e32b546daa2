"""From what a run has found to its result."""

import math
from dataclasses import asdict, replace

from distopf.network.model import Network
from distopf.outages.ledger import Ledger
from distopf.results.dispatch_tables import dispatch_tables
from distopf.results.findings import Findings
from distopf.results.method_tables import iteration_table
from distopf.results.outage_facts import blamed_changes, outage_certificate, security_facts
from distopf.results.outage_status import secure_status_and_reason
from distopf.results.outage_tables import binding_outages, outage_tables
from distopf.results.result import Result
from distopf.results.saved_changes import change_table, horizon_facts
from distopf.results.status import status_and_reason
from distopf.results.summary import decomposition_facts, study_facts
from distopf.runtime.journal import Journal, Round
from distopf.runtime.versions import loaded_versions
from distopf.settings import Settings, as_saved
from distopf.studies.security import Security
from distopf.studies.target import contradicts
from distopf.workers.machine import peak_memory

_DC_CAVEAT = "DC approximation, not checked for AC feasibility. "
_NOA_KEYS = ("iterations", "rank_one_bags", "objective", "max_violation")


def make_result(found: Findings, settings: Settings, journal: Journal) -> Result:
    study, diagnosis, target = found.study, found.diagnosis, found.study.target
    cost = found.dispatch.cost if found.dispatch else None
    bound, contradiction = _published_bound(found)
    if contradiction:
        journal.note(contradiction)
        status, reason = "feasible", f"The dispatch is feasible. {contradiction}"
    else:
        judge = secure_status_and_reason if study.security else status_and_reason
        status, reason = judge(found, bound, settings, journal.stop_cause())
    soft = diagnosis.dispatch if diagnosis and settings.soft_limits else None
    shown = found.dispatch or soft
    verdict = shown and study.check(shown.point)
    usage = asdict(found.usage) | {"driver_peak_memory_bytes": peak_memory()}
    usage["critical_path_seconds"] = {
        str(key): value for key, value in sorted(found.usage.critical_path_seconds.items())
    }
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
        model=settings.model,
        soft_limits=soft is not None,
        diagnosis={"changes": diagnosis.changes, "objective": diagnosis.dispatch.cost}
        if diagnosis
        else None,
        method=found.method,
        backend=found.backend,
        workers=found.workers,
        clusters=found.clusters,
        threads=found.threads,
        bags=len(found.bags or ()),
        decomposition=decomposition_facts(found.bags) if found.bags else None,
        noa={key: _finite((found.noa or {}).get(key)) for key in _NOA_KEYS},
        notes=list(journal.notes),
        settings=asdict(as_saved(settings)),
        versions=loaded_versions(),
        case=study_facts(study),
        horizon=horizon_facts(study),
        period_changes=study.periods and change_table("period", study.periods.changes),
        **(dispatch_tables(study, shown, found.blame) if shown else {}),
        bag_table=found.bag_table,
        iterations=iteration_table(_rounds_without_false_bounds(journal, study.live, cost)),
        _certificate=found.certificate,
        usage=usage,
        seconds={"total": journal.elapsed(), **journal.seconds},
    )
    if study.security and found.ledger:
        result = _with_outages(result, study.security, found.ledger)
        result.seconds["total"] = journal.elapsed()
        result.usage["driver_peak_memory_bytes"] = peak_memory()
    return result


def _with_outages(result: Result, security: Security, ledger: Ledger) -> Result:
    binding = binding_outages(security, result.binding_limits)
    of_model = result.diagnosis or {"changes": [], "objective": None}
    changes = [own | {"contingency": ""} for own in of_model["changes"]]
    changes += blamed_changes(security, ledger)
    outcomes = ledger.secure.outcomes.values() if ledger.secure else ()
    violations = [own.shortfall for own in outcomes if own.is_secured]
    return replace(
        result,
        security=security_facts(security, ledger, list(binding)),
        diagnosis=of_model | {"changes": changes} if changes else None,
        max_violation=max([result.max_violation or 0.0, *violations]) if ledger.secure else None,
        _certificate=(result._certificate or {})
        | {"outages": outage_certificate(security, ledger)},
        **outage_tables(security, ledger, binding),
    )


def _published_bound(found: Findings) -> tuple[float | None, str | None]:
    """Never above a checked cost. If it is by more than a tolerance explains, the words for it."""
    if found.dispatch is None:
        return _finite(found.bound), None
    cost = found.dispatch.cost
    if not contradicts(found.study.live, cost, found.bound):
        return _finite(min(found.bound, cost)), None
    claim = "infeasibility" if found.bound == math.inf else f"a bound of {found.bound:.6f}"
    return None, (
        f"Contradiction: the certificate gives {claim}, but a dispatch that costs {cost:.6f} "
        "has passed the check. No bound is published. Either the case is feasible only within "
        "the check's tolerance, or this is a fault in distopf."
    )


def _rounds_without_false_bounds(
    journal: Journal, live: Network, cost: float | None
) -> list[Round]:
    def published(row: Round) -> Round:
        if cost is None or row.lower_bound is None or row.lower_bound <= cost:
            return row
        return replace(row, lower_bound=None if contradicts(live, cost, row.lower_bound) else cost)

    return [published(row) for row in journal.rounds]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
