"""What became of the outages, for the summary, the status and the certificate."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.contingencies.problem import SecurityConstraints
from distopf.contingencies.record import ModelBound, ScreeningRecord
from distopf.results.findings import Findings
from distopf.results.status import changes_in_words, status_and_reason
from distopf.results.summary import (
    ISLANDING,
    OUTAGE_STATUSES,
    SECURED,
    UNRESOLVED,
    UNSECURABLE,
    Status,
)
from distopf.settings import Settings
from distopf.studies.by_state import KeptPoint

_MOST_NAMED = 10
_SKIP = "--skip-unsecurable secures the rest."


def statuses(security: SecurityConstraints, record: ScreeningRecord) -> list[str]:
    """Return the status of each outage. Without a secure dispatch, none is secured."""
    by_outage = [ISLANDING if splits else UNRESOLVED for splits in security.splits_the_grid]
    for number in record.unsecurable:
        by_outage[number] = UNSECURABLE
    for number in secured_outages(record):
        by_outage[number] = SECURED
    return by_outage


def secured_outages(record: ScreeningRecord) -> list[int]:
    outcomes = record.secure.outcomes if record.secure else {}
    return sorted(number for number, outcome in outcomes.items() if outcome.is_secured)


def left_out(record: ScreeningRecord) -> list[int]:
    """List the outages for which no dispatch was found, even alone."""
    ruled_out = set(filter(record.is_ruled_out, record.securability))
    return sorted(ruled_out - set(secured_outages(record)))


def outage_name(security: SecurityConstraints, number: int) -> str:
    label, period = security.outage(number)
    return f"{label!r}" + f" in period {period + 1}" * bool(security.horizon.periods)


def rule_facts(security: SecurityConstraints) -> dict[str, Any]:
    """Return the summary's facts that follow from the case and the settings."""
    is_ramp_10 = security.redispatch is None and not security.is_preventive
    return {
        "source": security.contingencies.source,
        "by_zone": security.contingencies.by_zone,
        "response": "preventive" if security.is_preventive else "corrective",
        "redispatch": "RAMP_10" if is_ramp_10 else security.redispatch,
        "emergency_rating": security.emergency_rating,
        "outages": len(security),
    }


def security_facts(
    security: SecurityConstraints, record: ScreeningRecord, binding: list[int]
) -> dict[str, Any]:
    counts, bound = Counter(statuses(security, record)), record.bound
    assert bound
    cost, intact = record.secure.dispatch.cost if record.secure else None, record.intact_cost
    intact = intact if cost is None or intact is None else min(intact, cost)
    is_open = not record.secure and sorted(record.modelled) in record.suspects
    conflict = sorted(record.modelled) if bound.value == np.inf or is_open else []
    return {
        **rule_facts(security),
        **{status: counts[status] for status in OUTAGE_STATUSES},
        "modelled": len(bound.modelled),
        "rounds": record.rounds,
        "intact_objective": intact,
        "cost_of_security": None if cost is None or intact is None else cost - intact,
        "binding": [_entry(security, number) for number in binding],
        "conflict": [_entry(security, number) for number in conflict],
    }


def _entry(security: SecurityConstraints, number: int) -> dict[str, Any]:
    label, period = security.outage(number)
    return {"contingency": label} | ({"period": period + 1} if security.horizon.periods else {})


def blamed_changes(security: SecurityConstraints, record: ScreeningRecord) -> list[dict[str, Any]]:
    """List, for each outage without a dispatch, the changes that would allow one for it alone."""
    return [
        change | _entry(security, number)
        for number in left_out(record)
        for change in record.securability[number].changes
    ]


def outage_certificate(record: ScreeningRecord, periods: int) -> dict[str, Any]:
    assert record.bound
    return {
        "modelled": record.bound.modelled,
        "witnesses": [*_witnesses(record, record.bound, periods)],
        "proofs": [(number, record.securability[number].proof) for number in record.unsecurable],
        "proved_over_horizon": [
            number for number in record.unsecurable if record.securability[number].is_over_horizon
        ],
    }


def _witnesses(
    record: ScreeningRecord, bound: ModelBound, periods: int
) -> Iterator[list[KeptPoint] | None]:
    """Yield a dispatch that survives each outage of the bound's model; None for a secured one."""
    secured, states = set(secured_outages(record)), bound.witness
    for place, number in enumerate(bound.modelled):
        if number in secured:
            yield None
        elif states:
            yield [*states[:periods], states[periods + place]]
        else:
            yield record.securability[number].witness


def status_with_outages(
    findings: Findings, bound: float | None, settings: Settings, stop_cause: str | None
) -> tuple[Status, str]:
    security, record = findings.study.security, findings.record
    assert security and record
    status, reason = status_and_reason(findings, bound, settings, stop_cause)
    doubtful = [number for number in left_out(record) if number not in record.unsecurable]
    if findings.dispatch:
        if doubtful and status == Status.OPTIMAL:  # the optimum may have to secure them
            status = Status.FEASIBLE
            reason = "The dispatch is feasible, and its gap meets the target."
        for kind, numbers in (("proved unsecurable", record.unsecurable), ("unresolved", doubtful)):
            reason += f" Skipped as {kind}: {_named(security, numbers)}." if numbers else ""
    elif record.unsecurable and not settings.skip_unsecurable:
        named = _named(security, record.unsecurable, "or")
        reason = f"No dispatch survives {named}, and a certificate proves it."
        reason += f"{_remedy(security, record, record.unsecurable[0])} {_SKIP}"
    elif stop_cause and findings.bound < math.inf:
        reason = f"Stopped by {stop_cause} before a dispatch had passed all outages."
        reason += _latest_screening(record) + " Use --resume to go on." * bool(settings.out)
    elif doubtful and record.latest and record.latest.modelled == record.modelled:
        named = _named(security, doubtful, "or")
        reason = f"No dispatch was found that survives {named}, though there is no proof."
        reason += f"{_remedy(security, record, doubtful[0])} {_SKIP}"
    else:
        reason = f"{_conflict(security, record, findings.bound == math.inf)} {reason}"
    return status, reason


def _conflict(security: SecurityConstraints, record: ScreeningRecord, is_proved: bool) -> str:
    if not record.modelled:
        return "This is of the intact grid, before any outage."
    named = _named(security, sorted(record.modelled), most=None)
    conflict = "conflict" if is_proved else "seem to conflict"
    return f"Each can be secured alone, but {named} {conflict}."


def _named(
    security: SecurityConstraints,
    numbers: list[int],
    last: str = "and",
    most: int | None = _MOST_NAMED,
) -> str:
    names = [outage_name(security, number) for number in numbers[:most]]
    names += [f"{len(numbers) - len(names)} more"] * (len(numbers) > len(names))
    if len(names) == 1:
        return f"the outage {names[0]}"
    return f"the outages {', '.join(names[:-1])} {last} {names[-1]}"


def _remedy(security: SecurityConstraints, record: ScreeningRecord, number: int) -> str:
    if not (changes := record.securability[number].changes):
        return ""
    name = outage_name(security, number)
    return f" The smallest change found that secures {name}: {changes_in_words(changes)}."


def _latest_screening(record: ScreeningRecord) -> str:
    if not record.latest:
        return ""
    tested, failed = len(record.latest.outcomes), len(record.latest.failing())
    return f" The last one had been tested against {tested}, and failed {failed}."
