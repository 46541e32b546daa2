"""The outages as tables: what became of each, and the states of those that are secured."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Ints
from distopf.network.labels import element
from distopf.outages.ledger import Ledger
from distopf.results import arrow_columns
from distopf.results.outage_facts import secured_outages, statuses
from distopf.results.saved_changes import change_table
from distopf.studies.security import Security

_MOST_NAMED = 3


def binding_outages(
    security: Security, limits: pyarrow.Table | None
) -> dict[int, list[dict[str, Any]]]:
    """The limits that bind after each outage. The one whose limits are worth most comes first."""
    place = {label: own for own, label in enumerate(security.contingencies.labels)}
    found = defaultdict(list)
    for row in limits.to_pylist() if limits else ():
        if row["contingency"]:
            found[(row.get("period", 1) - 1) * len(place) + place[row["contingency"]]].append(row)
    return dict(sorted(found.items(), key=lambda own: -_worth(own[1])))


def _worth(limits: list[dict[str, Any]]) -> float:
    return float(sum(own["price_per_percent"] for own in limits))


def outage_tables(
    security: Security, ledger: Ledger, binding: dict[int, list[dict[str, Any]]]
) -> dict[str, pyarrow.Table]:
    numbers, rank = range(len(security)), {own: place for place, own in enumerate(binding, 1)}
    limit = {number: _dearest(own) for number, own in binding.items()}
    limit |= {number: _blamed(own.changes) for number, own in ledger.rulings.items() if own.changes}
    has_prices = bool(ledger.secure and ledger.secure.dispatch.multipliers)
    secured = secured_outages(ledger)
    worth = {number: _worth(binding.get(number, [])) for number in secured if has_prices}
    columns = {
        **naming_columns(security),
        "status": np.array(statuses(security, ledger)),
        "rank": arrow_columns.nullable_column([rank.get(own) for own in numbers], int),
        "price_per_percent": arrow_columns.nullable_column(
            [worth.get(own) for own in numbers], float
        ),
        "limit": np.array([limit.get(own, "") for own in numbers], str),
    }
    tables = {
        "contingencies": arrow_columns.table(columns),
        "contingency_changes": change_table("number", security.contingencies.changes),
    }
    return tables | (_state_tables(security, ledger, secured) if ledger.secure else {})


def naming_columns(security: Security) -> dict[str, Any]:
    listed, periods = security.contingencies, security.intact.period_count
    lost = [listed.lost(number) or {} for number in range(len(listed.labels))]

    def single(kind: str) -> pyarrow.Array:
        rows = [
            own[kind][0] if own.get(kind) and sum(map(len, own.values())) == 1 else None
            for own in lost
        ]
        return arrow_columns.nullable_column(rows * periods, int)

    def words(own: dict[str, list[int]]) -> str:
        tables = {"branch": "branch", "generator": "gen"}
        return ", ".join(
            element(security.case, tables[kind], row - 1) for kind in own for row in own[kind]
        )

    period = np.repeat(np.arange(1, periods + 1), len(lost))
    return ({"period": period} if security.intact.periods else {}) | {
        "contingency": np.array(listed.labels * periods, str),
        "branch_row": single("branch"),
        "generator_row": single("generator"),
        "elements": arrow_columns.nullable_column([words(own) for own in lost] * periods, str),
    }


def _in_that_state(named: str) -> str:
    state, outage, _ = named.partition(" after the outage ")
    return state if outage else f"{state} before the outage"


def _dearest(limits: list[dict[str, Any]]) -> str:
    """One of the grid's, if any binds: they are why the units run out of redispatch."""
    first = min(limits, key=lambda own: "redispatch" in own["limit"])
    return f"{first['limit']} of {_in_that_state(first['element'])}"


def _blamed(changes: list[dict[str, Any]]) -> str:
    named = [f"{own['quantity']} of {_in_that_state(own['element'])}" for own in changes]
    more = f" and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
    return ", ".join(named[:_MOST_NAMED]) + more


def _state_tables(
    security: Security, ledger: Ledger, secured: list[int]
) -> dict[str, pyarrow.Table]:
    assert ledger.secure
    case, own = security.case, security.case.is_generator
    points = [ledger.secure.outcomes[number].point for number in secured]
    outages = [security.outage(number) for number in secured]
    periods = np.array([outage.period + 1 for outage in outages], int)

    def table(bus: Ints, **columns: list[Any]) -> pyarrow.Table:
        first = {"period": np.repeat(periods, len(bus))} if security.intact.periods else {}
        labels = arrow_columns.repeated_texts([outage.label for outage in outages], len(bus))
        values = {name: np.ravel(of_states) for name, of_states in columns.items()}
        naming = {"contingency": labels, "bus": np.tile(bus, len(secured))}
        return arrow_columns.table(first | naming | values)

    return {
        "contingency_buses": table(
            case.buses.number,
            vm_pu=[point.vm for point in points],
            va_deg=[np.degrees(point.va) for point in points],
        ),
        "contingency_generators": table(
            case.buses.number[case.generators.bus[own]],
            pg_mw=[case.base_mva * point.pg[own] for point in points],
            qg_mvar=[case.base_mva * point.qg[own] for point in points],
            in_service=[security.after(number).generators.in_service[own] for number in secured],
        ),
    }
