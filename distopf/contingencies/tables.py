"""The tables that outages add to a result: what became of each."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow

from distopf.contingencies.problem import SecurityConstraints
from distopf.contingencies.record import ScreeningRecord
from distopf.contingencies.summary import (
    blamed_changes,
    secured_outages,
    security_facts,
    statuses,
)
from distopf.io.changes.rows import TABLE_OF
from distopf.network.labels import after_outage, element
from distopf.results import arrow_columns
from distopf.results.result import Result
from distopf.results.saved_changes import change_table

_MOST_NAMED = 3


def with_outages(result: Result, security: SecurityConstraints, record: ScreeningRecord) -> Result:
    binding = binding_outages(security, result.binding_limits)
    of_model = result.diagnosis or {"changes": [], "objective": None}
    changes = [change | {"contingency": ""} for change in of_model["changes"]]
    changes += blamed_changes(security, record)
    outcomes, secured = record.secure.outcomes if record.secure else {}, secured_outages(record)
    violations = [outcomes[number].shortfall for number in secured]
    return replace(
        result,
        security=security_facts(security, record, list(binding)),
        diagnosis=of_model | {"changes": changes} if changes else None,
        max_violation=max([result.max_violation or 0.0, *violations]) if record.secure else None,
        **outage_tables(security, record, binding),
    )


def binding_outages(
    security: SecurityConstraints, limits: pyarrow.Table | None
) -> dict[int, list[dict[str, Any]]]:
    """Group the binding limits by outage. The one whose limits are worth most comes first."""
    place = {label: number for number, label in enumerate(security.contingencies.labels)}
    by_outage = defaultdict(list)
    for row in limits.to_pylist() if limits else ():
        if row["contingency"]:
            number = (row.get("period", 1) - 1) * len(place) + place[row["contingency"]]
            by_outage[number].append(row)
    return dict(sorted(by_outage.items(), key=lambda entry: -_worth(entry[1])))


def _worth(limits: list[dict[str, Any]]) -> float:
    return float(sum(limit["price_per_percent"] for limit in limits))


def outage_tables(
    security: SecurityConstraints, record: ScreeningRecord, binding: dict[int, list[dict[str, Any]]]
) -> dict[str, pyarrow.Table]:
    numbers, rank = range(len(security)), {number: place for place, number in enumerate(binding, 1)}
    limit = {number: _dearest(limits) for number, limits in binding.items()}
    limit |= {
        number: _blamed(finding.changes, security.outage(number).label)
        for number, finding in record.securability.items()
        if finding.changes
    }
    has_prices = bool(record.secure and record.secure.dispatch.prices)
    secured = secured_outages(record)
    worth = {number: _worth(binding.get(number, [])) for number in secured if has_prices}
    columns = {
        **naming_columns(security),
        "status": np.array(statuses(security, record)),
        "rank": arrow_columns.nullable_column([rank.get(number) for number in numbers], int),
        "price_per_percent": arrow_columns.nullable_column(
            [worth.get(number) for number in numbers], float
        ),
        "limit": np.array([limit.get(number, "") for number in numbers], str),
    }
    return {
        "contingencies": arrow_columns.table(columns),
        "contingency_changes": change_table("number", security.contingencies.changes),
    }


def naming_columns(security: SecurityConstraints) -> dict[str, Any]:
    listed, periods = security.contingencies, security.horizon.count
    lost = [listed.lost(number) or {} for number in range(len(listed.labels))]

    def single(kind: str) -> pyarrow.Array:
        is_one = [sum(map(len, elements.values())) == 1 for elements in lost]
        pairs = zip(lost, is_one, strict=True)
        rows = [elements[kind][0] if one and elements[kind] else None for elements, one in pairs]
        return arrow_columns.nullable_column(rows * periods, int)

    def words(elements: dict[str, list[int]]) -> str:
        rows = ((TABLE_OF[kind], row - 1) for kind in elements for row in elements[kind])
        return ", ".join(element(security.case, table, row) for table, row in rows)

    period = np.repeat(np.arange(1, periods + 1), len(lost))
    return ({"period": period} if security.horizon.periods else {}) | {
        "contingency": np.array(listed.labels * periods, str),
        "branch_row": single("branch"),
        "generator_row": single("generator"),
        "elements": arrow_columns.nullable_column(
            [words(elements) for elements in lost] * periods, str
        ),
    }


def _in_that_state(named: str, label: str) -> str:
    state, outage, _ = named.partition(after_outage(label))
    return state if outage else f"{state} before the outage"


def _dearest(limits: list[dict[str, Any]]) -> str:
    """Name the dearest limit. The grid's come first, since they are why redispatch runs out."""
    first = min(limits, key=lambda limit: "redispatch" in limit["limit"])
    return f"{first['limit']} of {_in_that_state(first['element'], first['contingency'])}"


def _blamed(changes: list[dict[str, Any]], label: str) -> str:
    named = [
        f"{change['quantity']} of {_in_that_state(change['element'], label)}" for change in changes
    ]
    more = f" and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
    return ", ".join(named[:_MOST_NAMED]) + more
