"""The outages as tables: what became of each, and the limits that bind after it."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow

from distopf.io.changes.rows import TABLE_OF
from distopf.network.labels import after_outage, element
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
    limit |= {
        number: _blamed(own.changes, security.outage(number).label)
        for number, own in ledger.rulings.items()
        if own.changes
    }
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
    return {
        "contingencies": arrow_columns.table(columns),
        "contingency_changes": change_table("number", security.contingencies.changes),
    }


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
        return ", ".join(
            element(security.case, TABLE_OF[kind], row - 1) for kind in own for row in own[kind]
        )

    period = np.repeat(np.arange(1, periods + 1), len(lost))
    return ({"period": period} if security.intact.periods else {}) | {
        "contingency": np.array(listed.labels * periods, str),
        "branch_row": single("branch"),
        "generator_row": single("generator"),
        "elements": arrow_columns.nullable_column([words(own) for own in lost] * periods, str),
    }


def _in_that_state(named: str, label: str) -> str:
    state, outage, _ = named.partition(after_outage(label))
    return state if outage else f"{state} before the outage"


def _dearest(limits: list[dict[str, Any]]) -> str:
    """One of the grid's, if any binds: they are why the units run out of redispatch."""
    first = min(limits, key=lambda own: "redispatch" in own["limit"])
    return f"{first['limit']} of {_in_that_state(first['element'], first['contingency'])}"


def _blamed(changes: list[dict[str, Any]], label: str) -> str:
    named = [f"{own['quantity']} of {_in_that_state(own['element'], label)}" for own in changes]
    more = f" and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
    return ", ".join(named[:_MOST_NAMED]) + more
