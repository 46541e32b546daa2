"""Several states of one grid as one network, and the points of each."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from distopf.arrays import Floats, Ints, offsets
from distopf.network.check import storage_use
from distopf.network.elements import Table
from distopf.network.model import Network, OperatingPoint

_Rows = TypeVar("_Rows", bound=Table)


def with_costs_times(network: Network, weight: float) -> Network:
    """Scale all costs. At zero the cost curves go, since their variables would have no price."""
    if weight == 1:
        return network
    tables = {name: table.with_costs_times(weight) for name, table in network.tables().items()}
    if weight == 0:
        for name in ("cost_segments", "cost_polynomials"):
            tables[name] = tables[name].take(np.zeros(0, np.int64))
    return network.with_tables(tables)


def side_by_side(parts: Sequence[Network]) -> Network:
    """Stack states of one grid as the islands of one network. No row joins two of the parts."""
    by_part = [part.tables() for part in parts]
    by_table = {name: [tables[name] for tables in by_part] for name in by_part[0]}
    lengths = {name: [*map(len, tables)] for name, tables in by_table.items()}
    lengths["states"] = [part.state_count for part in parts]
    starts = {name: offsets(np.array(counts))[:-1] for name, counts in lengths.items()}
    return parts[0].with_tables({name: stacked(by_table[name], starts) for name in by_table})


def stacked(tables: Sequence[_Rows], starts: Mapping[str, Ints]) -> _Rows:
    """Stack tables of one kind. `starts` says where each part's rows begin in other tables."""
    columns = {
        column.name: _concatenated([getattr(table, column.name) for table in tables])
        for column in fields(tables[0])
    }
    lengths = [len(table) for table in tables]
    for column, target in tables[0].references().items():
        if target in starts:
            rows = columns[column]
            columns[column] = np.where(rows < 0, -1, rows + np.repeat(starts[target], lengths))
    return type(tables[0])(**columns)


def _concatenated(columns: list[np.ndarray]) -> np.ndarray:
    """Join columns. Polynomials of lower degree are padded with zeros."""
    if columns[0].ndim == 2 and len(widths := {column.shape[1] for column in columns}) > 1:
        widest = max(widths)
        columns = [np.pad(column, [(0, 0), (0, widest - column.shape[1])]) for column in columns]
    return np.concatenate(columns)


def state_points(network: Network, point: OperatingPoint) -> list[OperatingPoint]:
    """Split a point that has all the network's rows into one for each state."""
    if (count := network.state_count) == 1:
        return [point]
    branches = network.branches
    ties = (branches.in_service & branches.is_tie).reshape(count, -1).sum(axis=1)
    columns = [np.split(values, count) for values in (point.vm, point.va, point.pg, point.qg)]
    on_ties = np.split(point.tie_flows, offsets(ties)[1:-1])
    decisions = [
        {name: values.reshape(count, -1)[state] for name, values in point.decisions.items()}
        for state in range(count)
    ]
    return [OperatingPoint(*parts) for parts in zip(*columns, on_ties, decisions, strict=True)]


def summed_by_period(network: Network, values: Floats) -> Floats:
    """Add the rows of each state after an outage to those of its period, and keep the periods."""
    by_state = values.reshape(network.state_count, -1)
    sums = np.zeros((network.period_count, by_state.shape[1]))
    np.add.at(sums, network.period_of_state, by_state)
    return sums.ravel()


def joined_point(points: Sequence[OperatingPoint]) -> OperatingPoint:
    """Join the points of several states into one. The first is of an intact state."""
    if len(points) == 1:
        return points[0]
    vm, va, pg, qg, tie_flows = (
        np.concatenate([getattr(point, name) for point in points])
        for name in ("vm", "va", "pg", "qg", "tie_flows")
    )
    decisions = {
        name: np.concatenate([point.decisions.get(name, 0 * first) for point in points])
        for name, first in points[0].decisions.items()
    }
    return OperatingPoint(vm, va, pg, qg, tie_flows, decisions)


def energy_gains(network: Network, point: OperatingPoint) -> Floats:
    """Return what each storage unit gains in each period, as the check works it out."""
    gained = storage_use(network, point).energy - network.storage.first_energy
    by_state = gained.reshape(network.state_count, -1)
    return np.diff(by_state, axis=0, prepend=0)[: network.period_count]


def with_more_energy(network: Network, gained: Floats) -> Network:
    """Let each storage unit begin with what it has gained before the network's first period."""
    storage = network.storage
    first_energy = storage.first_energy + np.tile(gained, network.state_count)
    return replace(network, storage=replace(storage, first_energy=first_energy))
