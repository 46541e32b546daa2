"""How a solve went, as tables: its bags and its rounds."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Floats, Ints
from distopf.decomposition.bags import Bags
from distopf.network.labels import contingency_labels
from distopf.network.model import Network
from distopf.results import arrow_columns
from distopf.runtime.journal import Round


def bag_table(
    live: Network, bags: Bags, cluster_of_bag: Ints, defects: Floats | None
) -> pyarrow.Table:
    state = live.buses.state[[buses[0] for buses in bags.members]]
    columns: dict[str, Any] = {"period": 1 + live.period_of_state[state]} if live.periods else {}
    if live.outages:
        columns["contingency"] = contingency_labels(live)[state]
    numbers = live.buses.number[np.concatenate(bags.members)]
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
