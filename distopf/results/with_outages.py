"""The result of a secure solve: that of its last model, and what became of every outage."""

from dataclasses import replace

from distopf.outages.ledger import Ledger
from distopf.results.outage_facts import (
    blamed_changes,
    outage_certificate,
    secured_outages,
    security_facts,
)
from distopf.results.outage_tables import binding_outages, outage_tables
from distopf.results.result import Result
from distopf.results.state_tables import SecuredStates
from distopf.studies.security import Security


def with_outages(result: Result, security: Security, ledger: Ledger) -> Result:
    binding = binding_outages(security, result.binding_limits)
    of_model = result.diagnosis or {"changes": [], "objective": None}
    changes = [own | {"contingency": ""} for own in of_model["changes"]]
    changes += blamed_changes(security, ledger)
    outcomes, secured = ledger.secure.outcomes if ledger.secure else {}, secured_outages(ledger)
    states = SecuredStates(security, outcomes, secured)
    violations = [outcomes[number].shortfall for number in secured]
    return replace(
        result,
        security=security_facts(security, ledger, list(binding)),
        diagnosis=of_model | {"changes": changes} if changes else None,
        max_violation=max([result.max_violation or 0.0, *violations]) if ledger.secure else None,
        _certificate=(result._certificate or {})
        | {"outages": outage_certificate(security, ledger) | states.beyond_the_tables()},
        **outage_tables(security, ledger, binding),
        **(states.tables() if ledger.secure else {}),
    )
