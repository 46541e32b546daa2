"""Periods and contingencies as a result keeps them, so that it is verified without their files."""

import numpy as np
import pyarrow

from distopf.io.changes.change import Change
from distopf.io.changes.contingencies import KINDS, Contingencies
from distopf.io.changes.periods import Periods
from distopf.results import arrow_columns
from distopf.results.result import Result

_COLUMNS = ("table", "row", "col", "chgtype", "newval")  # as in MATPOWER's change tables


def change_table(counted: str, changes: list[list[Change]]) -> pyarrow.Table:
    """Put lists of changes in one table. Its first column has this name, and counts them from 1."""
    rows = [(number, *change) for number, group in enumerate(changes, 1) for change in group]
    *whole, value = np.array(rows, float).T
    columns = [*np.array(whole, np.int64), value]
    return arrow_columns.table(dict(zip((counted, *_COLUMNS), columns, strict=True)))


def _changes(table: pyarrow.Table, counted: str, count: int) -> list[list[Change]]:
    changes: list[list[Change]] = [[] for _ in range(count)]
    for row in table.to_pylist():
        if not 1 <= row[counted] <= count:
            raise ValueError(f"a change is of {counted} {row[counted]}, and there are {count}")
        changes[row[counted] - 1].append(Change(*(row[name] for name in _COLUMNS)))
    return changes


def saved_periods(result: Result) -> Periods | None:
    if result.settings.get("periods") is None:
        return None
    facts, table = result.horizon, result.period_changes
    if facts is None or table is None:
        raise ValueError("the changes of its periods are missing")
    changes = _changes(table, "period", len(facts["labels"]))
    labels, hours = facts["labels"], facts["hours"]
    return Periods(facts["source"], labels, changes, facts["by_zone"], hours=hours)


def saved_contingencies(result: Result) -> Contingencies | None:
    """Read them back. A whole kind gives None, and is listed from the case so none is left out."""
    given = result.settings.get("contingencies")
    if given is None or (isinstance(given, str) and given in KINDS):
        return None
    facts, table, listed = result.security, result.contingency_changes, result.contingencies
    if facts is None or table is None or listed is None:
        raise ValueError("the changes of its contingencies are missing")
    labels = list(dict.fromkeys(listed["contingency"].to_pylist()))
    changes = _changes(table, "number", len(labels))
    return Contingencies(facts["source"], labels, changes, facts["by_zone"])
