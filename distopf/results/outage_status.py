"""The status of a secure solve, and what its reason has to say of the outages."""

import math

from distopf.outages.ledger import Ledger
from distopf.results.findings import Findings
from distopf.results.outage_facts import left_out, outage_name
from distopf.results.status import changes_in_words, status_and_reason
from distopf.settings import Settings
from distopf.studies.security import Security

_MOST_NAMED = 10
_SKIP = "--skip-unsecurable secures the rest."


def secure_status_and_reason(
    found: Findings, bound: float | None, settings: Settings, stop_cause: str | None
) -> tuple[str, str]:
    security, ledger = found.study.security, found.ledger
    assert security and ledger
    status, reason = status_and_reason(found, bound, settings, stop_cause)
    doubtful = [own for own in left_out(ledger) if own not in ledger.unsecurable]
    if found.dispatch:
        if doubtful and status == "optimal":  # the optimum may have to secure them
            status, reason = "feasible", "The dispatch is feasible, and its gap meets the target."
        for kind, numbers in (("proved unsecurable", ledger.unsecurable), ("unresolved", doubtful)):
            reason += f" Skipped as {kind}: {_named(security, numbers)}." if numbers else ""
    elif ledger.unsecurable and not settings.skip_unsecurable:
        named = _named(security, ledger.unsecurable, "or")
        reason = f"No dispatch survives {named}, and a certificate proves it."
        reason += f"{_remedy(security, ledger, ledger.unsecurable[0])} {_SKIP}"
    elif stop_cause and found.bound < math.inf:
        reason = f"Stopped by {stop_cause} before a dispatch had passed all outages."
        reason += _last_trial(ledger) + " Use --resume to go on." * bool(settings.out)
    elif doubtful and ledger.trial and ledger.trial.modelled == ledger.modelled:
        named = _named(security, doubtful, "or")
        reason = f"No dispatch was found that survives {named}, though there is no proof."
        reason += f"{_remedy(security, ledger, doubtful[0])} {_SKIP}"
    else:
        reason = f"{_conflict(security, ledger, found.bound == math.inf)} {reason}"
    return status, reason


def _conflict(security: Security, ledger: Ledger, is_proved: bool) -> str:
    if not ledger.modelled:
        return "This is of the intact grid, before any outage."
    named = _named(security, sorted(ledger.modelled), most=None)
    conflict = "conflict" if is_proved else "seem to conflict"
    return f"Each can be secured alone, but {named} {conflict}."


def _named(
    security: Security, numbers: list[int], last: str = "and", most: int | None = _MOST_NAMED
) -> str:
    names = [outage_name(security, own) for own in numbers[:most]]
    names += [f"{len(numbers) - len(names)} more"] * (len(numbers) > len(names))
    if len(names) == 1:
        return f"the outage {names[0]}"
    return f"the outages {', '.join(names[:-1])} {last} {names[-1]}"


def _remedy(security: Security, ledger: Ledger, number: int) -> str:
    if not (changes := ledger.rulings[number].changes):
        return ""
    name = outage_name(security, number)
    return f" The smallest change found that secures {name}: {changes_in_words(changes)}."


def _last_trial(ledger: Ledger) -> str:
    if not ledger.trial:
        return ""
    tested, failed = len(ledger.trial.outcomes), len(ledger.trial.failing())
    return f" The last one had been tested against {tested}, and failed {failed}."
