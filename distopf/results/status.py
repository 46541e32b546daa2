"""A result's status, and the words for why the run ended."""

import math
from typing import Any

from distopf.results.findings import Findings
from distopf.results.summary import Status
from distopf.settings import Settings

_MOST_NAMED = 3


def status_and_reason(
    findings: Findings, bound: float | None, settings: Settings, stop_cause: str | None
) -> tuple[Status, str]:
    target = findings.study.target
    relative = f"{100 * target.relative:g}%"
    resume = " Use --resume to go on." if settings.out else ""
    stopped = stop_cause and f"Stopped by {stop_cause}, with the best found so far.{resume}"
    if findings.dispatch and target.is_met(findings.dispatch.cost, bound):
        unit = settings.cost_unit
        by_share = target.allowance(findings.dispatch.cost) > target.absolute
        within = relative if by_share else f"the absolute tolerance, {target.absolute:.3g} {unit},"
        reason = f"The dispatch is feasible and within {within} of the global optimum."
        return Status.OPTIMAL, reason
    if findings.dispatch:
        wide = "No bound could be certified."
        if bound is not None:
            wide = f"Its certified gap is above the target of {relative}."
            if settings.gap is None and not findings.study.is_dc:
                wide += " --gap goes on to close it."
        return Status.FEASIBLE, stopped or f"The dispatch is feasible. {wide}"
    if findings.bound == math.inf:
        reason = "No dispatch can meet the limits, and a certificate proves it."
        return Status.INFEASIBLE, reason + _advice(findings, settings, stop_cause)
    if settings.bound_only and math.isfinite(findings.bound):
        return Status.BOUND_ONLY, stopped or "Only the lower bound was asked for."
    if settings.bound_only:
        reason = "The solver gave no usable multipliers; try another method or solver."
        return Status.NO_SOLUTION, stopped or reason
    attempts = "; ".join(findings.failures)
    if findings.study.periods or findings.record:
        first = "; ".join(findings.failures[:1])
        attempts = f"{first} (starts that failed: {len(findings.failures)})"
        attempts += ". With --gap, the search for a proof goes on" * (settings.gap is None)
    reason = "No feasible dispatch was found, though the case is not proved infeasible"
    advice = _advice(findings, settings, stop_cause)
    return Status.NO_SOLUTION, stopped or f"{reason}: {attempts}.{advice}"


def _advice(findings: Findings, settings: Settings, stop_cause: str | None) -> str:
    if settings.bound_only:
        return " A solve without --bound-only names the changes that would help."
    if findings.study.is_dc and findings.bound < math.inf:
        return ""
    if stop_cause and not findings.diagnosis:
        return f" The search for changes that would help was stopped by {stop_cause}."
    if not findings.diagnosis or not findings.diagnosis.changes:
        return " No change of loads, ratings or voltage limits was found that helps."
    tables = " The tables hold that dispatch." if settings.soft_limits else ""
    if not (settings.soft_limits or findings.study.is_dc or findings.record):
        tables = " --soft-limits returns that dispatch."
    changes = changes_in_words(findings.diagnosis.changes)
    return f" The smallest change found that allows one: {changes}.{tables}"


def changes_in_words(changes: list[dict[str, Any]]) -> str:
    kinds: dict[tuple[str, str, str], list[tuple[str, float]]] = {}
    for change in changes:
        step = change["after"] - change["before"]
        kind = ("raise" if step > 0 else "reduce", change["quantity"], change["unit"])
        kinds.setdefault(kind, []).append((change["element"], abs(step)))
    phrases = []
    for (verb, quantity, unit), steps in kinds.items():
        largest = steps[:_MOST_NAMED]
        named = ", ".join(f"{element} by {size:.4g} {unit}" for element, size in largest)
        more = f" and {len(steps) - _MOST_NAMED} more" if len(steps) > _MOST_NAMED else ""
        total = ""
        if "load" in quantity and len(steps) > 1:
            total = f" ({sum(size for _, size in steps):.4g} {unit} in all)"
        phrases.append(f"{verb} the {quantity} of {named}{more}{total}")
    return "; ".join(phrases)
