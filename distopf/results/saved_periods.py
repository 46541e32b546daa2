"""The periods as a result keeps them, so that it can be verified without their file."""

from typing import Any

import numpy as np
import pyarrow

from distopf.io.changes.change import Change
from distopf.io.changes.periods import Periods
from distopf.results import arrow_columns
from distopf.results.result import Result
from distopf.studies.study import Study

_COLUMNS = ("table", "row", "col", "chgtype", "newval")  # as in MATPOWER's change tables


def horizon_facts(study: Study) -> dict[str, Any] | None:
    if study.periods is None:
        return None
    per_period = len(study.network.generators) // study.network.state_count
    return {
        "periods": len(study.periods.labels),
        "hours": study.hours,
        "source": study.periods.source,
        "by_zone": study.periods.by_zone,
        "ramp_limited": len(np.unique(study.network.ramps.unit % per_period)),
        "labels": study.periods.labels,
    }


def change_table(periods: Periods) -> pyarrow.Table:
    rows = [(number, *change) for number, own in enumerate(periods.changes, 1) for change in own]
    *whole, value = np.array(rows, float).T
    columns = [*np.array(whole, np.int64), value]
    return arrow_columns.table(dict(zip(("period", *_COLUMNS), columns, strict=True)))


def saved_periods(result: Result) -> Periods | None:
    if result.settings.get("periods") is None:
        return None
    facts, table = result.horizon, result.period_changes
    if facts is None or table is None:
        raise ValueError("the changes of its periods are missing")
    changes: list[list[Change]] = [[] for _ in facts["labels"]]
    for row in table.to_pylist():
        changes[row["period"] - 1].append(Change(*(row[name] for name in _COLUMNS)))
    return Periods(facts["source"], facts["labels"], changes, facts["by_zone"])
