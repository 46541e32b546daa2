"""Several states of one grid as one network, and back to what they have in common."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from distopf.arrays import Ints, distinct, offsets
from distopf.network.elements import Holds, Ramps, Storage, Table
from distopf.network.model import Network, OperatingPoint

_Rows = TypeVar("_Rows", bound=Table)


def weighted(network: Network, weight: float) -> Network:
    """With its costs times this."""
    units, segments, steep = network.generators, network.cost_segments, network.cost_polynomials
    kept = np.full(len(segments), weight != 0), np.full(len(steep), weight != 0)
    segments, steep = segments.take(kept[0]), steep.take(kept[1])
    return replace(
        network,
        generators=replace(units, p_cost=weight * units.p_cost, q_cost=weight * units.q_cost),
        cost_segments=replace(
            segments, slope=weight * segments.slope, intercept=weight * segments.intercept
        ),
        cost_polynomials=replace(steep, coefficients=weight * steep.coefficients),
    )


def side_by_side(parts: Sequence[Network]) -> Network:
    """Their states have the same rows. The links are the first part's, so none joins two parts."""
    buses, units, states = (
        offsets(np.array(own))[:-1]
        for own in zip(
            *((len(n.buses), len(n.generators), n.state_count) for n in parts), strict=True
        )
    )
    width = max(own.cost_polynomials.coefficients.shape[1] for own in parts)
    polynomials = [
        replace(own, coefficients=np.pad(own.coefficients, [(0, 0), (0, missing)]))
        for own in (part.cost_polynomials for part in parts)
        for missing in [width - own.coefficients.shape[1]]
    ]
    return replace(
        parts[0],
        buses=stacked([own.buses for own in parts], state=states),
        generators=stacked([own.generators for own in parts], bus=buses),
        branches=stacked([own.branches for own in parts], from_bus=buses, to_bus=buses),
        cost_segments=stacked([own.cost_segments for own in parts], unit=units),
        cost_polynomials=stacked(polynomials, unit=units),
        dc_lines=stacked([own.dc_lines for own in parts], from_unit=units, to_unit=units),
        storage=stacked([own.storage for own in parts], unit=units),
    )


def stacked(tables: Sequence[_Rows], **starts: Ints) -> _Rows:
    """The named columns hold rows of other tables, where each part's rows have these starts."""
    lengths = [len(own) for own in tables]
    columns = {
        each.name: np.concatenate([getattr(own, each.name) for own in tables])
        for each in fields(tables[0])
    }
    moved = {name: columns[name] + np.repeat(own, lengths) for name, own in starts.items()}
    return type(tables[0])(**columns | moved)


def state_points(network: Network, point: OperatingPoint) -> list[OperatingPoint]:
    """Each state's part of a point that has all the network's rows."""
    count, branches = network.state_count, network.branches
    ties = (branches.in_service & branches.is_tie).reshape(count, -1).sum(axis=1)
    columns = [np.split(own, count) for own in (point.vm, point.va, point.pg, point.qg)]
    on_ties = np.split(point.tie_flows, offsets(ties)[1:-1])
    return [OperatingPoint(*own) for own in zip(*columns, on_ties, strict=True)]


def joined_point(points: Sequence[OperatingPoint]) -> OperatingPoint:
    """The reverse of `state_points`."""
    return OperatingPoint(
        *map(np.concatenate, zip(*(vars(own).values() for own in points), strict=True))
    )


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
    unlinked = replace(network, ramps=Ramps.none(), holds=Holds.none(), storage=Storage.none())
    unlinked = replace(unlinked, periods=(), outages=())
    graph = replace(unlinked, buses=buses.take(np.arange(size)), branches=folded.take(is_first))
    return graph, count
