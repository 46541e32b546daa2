"""How a solve went, as tables: its bags and its rounds."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pyarrow

from distopf.arrays import Floats, Ints, offsets
from distopf.decomposition.bags import Bags
from distopf.network.labels import contingency_labels
from distopf.results import arrow_columns
from distopf.runtime.journal import Round
from distopf.studies.window import Window


def bag_table(
    window: Window, bags: Bags, cluster_of_bag: Ints, defects: Floats | None, has_outages: bool
) -> pyarrow.Table:
    """List the bags of a window's own states. Their buses are counted from the first of those."""
    grid = window.merged
    buses = bags.buses + (grid.buses.state < window.halo).sum()
    state, numbers = grid.buses.state[buses[offsets(bags.sizes)[:-1]]], grid.buses.number[buses]
    columns: dict[str, Any] = {"period": grid.period_numbers[state]} if grid.periods else {}
    if has_outages:
        columns["contingency"] = contingency_labels(grid)[state]
    columns |= {"buses": arrow_columns.list_column(numbers, bags.sizes), "cluster": cluster_of_bag}
    unknown = pyarrow.nulls(len(bags), pyarrow.float64())
    return arrow_columns.table(columns | {"rank_defect": unknown if defects is None else defects})


def iteration_table(rounds: Sequence[Round]) -> pyarrow.Table:
    kinds = {"phase": str} | dict.fromkeys(("noa_iteration", "round", "rank_one_bags"), int)
    columns = {}
    for name in (column.name for column in fields(Round)):
        values = [getattr(row, name) for row in rounds]
        columns[name] = arrow_columns.nullable_column(values, kinds.get(name, float))
    return arrow_columns.table(columns)
