"""Several states of one grid as one network, and back to what they have in common."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from distopf.arrays import distinct
from distopf.network.elements import Ramps, Storage, Table
from distopf.network.model import Network

_Rows = TypeVar("_Rows", bound=Table)


def side_by_side(states: Sequence[Network], weight: float) -> Network:
    """The states have the same rows. Nothing joins them yet, and their costs are weighted."""
    first = states[0]
    buses, units = len(first.buses), len(first.generators)
    generators = _stacked([own.generators for own in states], bus=buses)
    segments = _stacked([own.cost_segments for own in states], unit=units)
    width = max(own.cost_polynomials.coefficients.shape[1] for own in states)
    polynomials = [
        replace(own, coefficients=weight * np.pad(own.coefficients, [(0, 0), (0, missing)]))
        for own in (state.cost_polynomials for state in states)
        for missing in [width - own.coefficients.shape[1]]
    ]
    return replace(
        first,
        buses=_stacked([own.buses for own in states], state=1),
        generators=replace(
            generators, p_cost=weight * generators.p_cost, q_cost=weight * generators.q_cost
        ),
        branches=_stacked([own.branches for own in states], from_bus=buses, to_bus=buses),
        cost_segments=replace(
            segments, slope=weight * segments.slope, intercept=weight * segments.intercept
        ),
        cost_polynomials=_stacked(polynomials, unit=units),
        dc_lines=_stacked([own.dc_lines for own in states], from_unit=units, to_unit=units),
        storage=_stacked([own.storage for own in states], unit=units),
    )


def _stacked(tables: Sequence[_Rows], **strides: int) -> _Rows:
    """The named columns hold rows of other tables, which move by so much from state to state."""
    state = np.repeat(np.arange(len(tables)), [len(own) for own in tables])
    columns = {
        each.name: np.concatenate([getattr(own, each.name) for own in tables])
        for each in fields(tables[0])
    }
    moved = {name: columns[name] + stride * state for name, stride in strides.items()}
    return type(tables[0])(**columns | moved)


def common_graph(network: Network) -> tuple[Network, int]:
    """One state's buses with the branches of any state, and how many states that stands for.

    Only those two tables have a meaning. If ties give the states different nodes, it is all of
    them, once.
    """
    buses, branches, count = network.buses, network.branches, network.state_count
    size = len(buses) // count
    if count == 1 or not np.array_equal(buses.number, np.tile(buses.number[:size], count)):
        return network, 1
    folded = replace(branches, from_bus=branches.from_bus % size, to_bus=branches.to_bus % size)
    pair, is_first = folded.from_bus * size + folded.to_bus, branches.from_bus < size
    later = np.flatnonzero(~np.isin(pair, distinct(pair[is_first])))
    is_first[later[np.unique(pair[later], return_index=True)[1]]] = True
    unlinked = replace(network, ramps=Ramps.none(), storage=Storage.none(), periods=())
    graph = replace(unlinked, buses=buses.take(np.arange(size)), branches=folded.take(is_first))
    return graph, count
