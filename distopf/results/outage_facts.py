"""What became of the outages, for the summary and the certificate."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.network.model import OperatingPoint
from distopf.network.states import joined_point, state_points
from distopf.outages.ledger import Ledger, ModelBound
from distopf.results.summary import ISLANDING, OUTAGE_STATUSES, SECURED, UNRESOLVED, UNSECURABLE
from distopf.studies.security import Security


def statuses(security: Security, ledger: Ledger) -> list[str]:
    """Without a secure dispatch, none is secured."""
    found = [ISLANDING if splits else UNRESOLVED for splits in security.splits_the_grid]
    for number in ledger.unsecurable:
        found[number] = UNSECURABLE
    for number in secured_outages(ledger):
        found[number] = SECURED
    return found


def secured_outages(ledger: Ledger) -> list[int]:
    outcomes = ledger.secure.outcomes if ledger.secure else {}
    return sorted(number for number, own in outcomes.items() if own.is_secured)


def left_out(ledger: Ledger) -> list[int]:
    """Those for which no dispatch was found, even alone."""
    return sorted(set(filter(ledger.is_ruled_out, ledger.rulings)) - set(secured_outages(ledger)))


def outage_name(security: Security, number: int) -> str:
    label, period = security.outage(number)
    return f"{label!r}" + f" in period {period + 1}" * bool(security.intact.periods)


def rule_facts(security: Security) -> dict[str, Any]:
    """Those that follow from the case and the settings."""
    is_ramp_10 = security.redispatch is None and not security.is_preventive
    return {
        "source": security.contingencies.source,
        "by_zone": security.contingencies.by_zone,
        "response": "preventive" if security.is_preventive else "corrective",
        "redispatch": "RAMP_10" if is_ramp_10 else security.redispatch,
        "emergency_rating": security.emergency_rating,
        "outages": len(security),
    }


def security_facts(security: Security, ledger: Ledger, binding: list[int]) -> dict[str, Any]:
    counts, bound = Counter(statuses(security, ledger)), ledger.bound
    assert bound
    cost, intact = ledger.secure.dispatch.cost if ledger.secure else None, ledger.intact_cost
    intact = intact if cost is None or intact is None else min(intact, cost)
    is_open = not ledger.secure and sorted(ledger.modelled) in ledger.suspects
    conflict = sorted(ledger.modelled) if bound.value == np.inf or is_open else []
    return {
        **rule_facts(security),
        **{status: counts[status] for status in OUTAGE_STATUSES},
        "modelled": len(bound.modelled),
        "rounds": ledger.rounds,
        "intact_objective": intact,
        "cost_of_security": None if cost is None or intact is None else cost - intact,
        "binding": [_entry(security, number) for number in binding],
        "conflict": [_entry(security, number) for number in conflict],
    }


def _entry(security: Security, number: int) -> dict[str, Any]:
    label, period = security.outage(number)
    return {"contingency": label} | ({"period": period + 1} if security.intact.periods else {})


def blamed_changes(security: Security, ledger: Ledger) -> list[dict[str, Any]]:
    """For each outage that no dispatch was found for, those that would allow one for it alone."""
    return [
        own | _entry(security, number)
        for number in left_out(ledger)
        for own in ledger.rulings[number].changes
    ]


def outage_certificate(security: Security, ledger: Ledger) -> dict[str, Any]:
    assert ledger.bound
    witnesses = _witnesses(security, ledger, ledger.bound)
    return {
        "modelled": ledger.bound.modelled,
        "witnesses": [witness and vars(witness) for witness in witnesses],
        "proofs": [(number, ledger.rulings[number].proof) for number in ledger.unsecurable],
        "proved_over_horizon": [
            number for number in ledger.unsecurable if ledger.rulings[number].is_over_horizon
        ],
    }


def _witnesses(
    security: Security, ledger: Ledger, bound: ModelBound
) -> Iterator[OperatingPoint | None]:
    """For each outage of the bound's model, a dispatch that survives it; none if it is secured."""
    secured, periods = set(secured_outages(ledger)), security.intact.period_count
    model = security.with_outages(bound.modelled) if bound.witness else None
    states = state_points(model, bound.witness) if model and bound.witness else None
    for place, number in enumerate(bound.modelled):
        if number in secured:
            yield None
        elif states:
            yield joined_point([*states[:periods], states[periods + place]])
        else:
            yield ledger.rulings[number].witness
