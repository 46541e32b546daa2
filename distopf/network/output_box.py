"""Finite limits on outputs that lose no optimum (`docs/method.md`, section 5).

For every feasible dispatch, one with the same voltages and no greater cost lies in the box.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distopf.arrays import Bools, Floats, Ints
from distopf.errors import InputError
from distopf.network.labels import short_name
from distopf.network.model import Network

_ROUNDING = 1e-12  # a box is widened by this share of the terms behind it


def output_box(network: Network) -> Floats:
    """Return the least and the most of `[pg, qg]`."""
    units, exchange = network.generators, _most_exchange(network)
    real = real_box(*_pooled(network, exchange, reactive=False))
    limits = np.array([units.q_min, units.q_max])
    limits = np.where(np.isinf(limits), _under_capability_curves(network, real), limits)
    pooled, supply = _pooled(network, exchange, reactive=True)
    return np.hstack([real, _box(pooled, limits, supply, reactive=True)])


def real_box(network: Network, supply: Floats) -> Floats:
    """Return the least and the most of `pg`, given the least and the most of each bus's total."""
    units = network.generators
    return _box(network, np.array([units.p_min, units.p_max]), supply, reactive=False)


def _pooled(network: Network, exchange: Floats, reactive: bool) -> tuple[Network, Floats]:
    """Pool the buses that unrated ties join. Also return the limits of each pool's total output."""
    units, branches = network.generators, network.branches
    if not (is_tie := branches.in_service & branches.is_tie).any():
        return network, np.outer([-1, 1], exchange)
    ties = branches.take(is_tie)
    near, far = ties.end_buses()
    vm_max, kind = network.buses.vm_max[near], network.flow_limit
    factor = vm_max if kind == "current" else np.inf if kind == "real" and reactive else 1
    carried = np.minimum(np.tile(ties.rating, 2) * factor, np.tile(ties.current_rating, 2) * vm_max)
    unrated, count = np.isinf(carried), len(exchange)
    links = sparse.csr_array((np.ones(unrated.sum()), (near[unrated], far[unrated])), (count,) * 2)
    pool = connected_components(links, directed=False)[1].astype(np.int64)
    exchange = exchange + np.bincount(near[~unrated], carried[~unrated], count)
    pooled = replace(network, generators=replace(units, bus=pool[units.bus]))
    return pooled, np.outer([-1.0, 1.0], np.bincount(pool, exchange).astype(float))


def _most_exchange(network: Network) -> Floats:
    """Return the most that each bus's load, shunt and branches can take at any allowed voltages."""
    buses, near = network.buses, network.branches.end_buses()[0]
    through_branches = network.largest_currents() * buses.vm_max[near]
    locally = np.abs(buses.load) + np.abs(buses.shunt) * buses.vm_max**2
    return locally + np.bincount(near, through_branches, len(buses))


def left_by_others(limits: Floats, group: Ints, totals: Floats) -> Floats:
    """Narrow each limit to what its group's total leaves once the other members have theirs."""

    def most(lower: Floats, total: Floats) -> Floats:
        is_open = np.isinf(lower)
        finite = np.where(is_open, 0, lower)
        others = np.bincount(group, finite)[group] - finite
        slack = _ROUNDING * (np.bincount(group, np.abs(finite))[group] + np.abs(total[group]))
        others_open = np.bincount(group, is_open)[group] > is_open
        return np.where(others_open, np.inf, total[group] - others + slack)

    return np.clip([-most(-limits[1], -totals[0]), most(limits[0], totals[1])], *limits)


def require_bounded_cost(
    network: Network, ac: bool, linked_outputs: Callable[[Network], Bools]
) -> None:
    """Refuse units at one bus that can pass each other any amount of power at a profit.

    `linked_outputs` marks the P and the Q that other constraints depend on.
    """
    units = network.generators
    curved = np.where(ac, np.isfinite(units.capability_limit).any(axis=1), False)
    is_linked = cache(lambda: linked_outputs(network))  # few grids have such units
    kinds = [("P", np.array([units.p_min, units.p_max]))]
    if ac:
        kinds.append(("Q", np.where(curved, 0, [units.q_min, units.q_max])))
    for symbol, limits in kinds:
        if not np.isinf(limits).any():
            continue
        reactive, steep = symbol == "Q", network.cost_polynomials
        with np.errstate(all="ignore"):  # the data of elements out of service may be anything
            pooled, _ = _pooled(network, _most_exchange(network), reactive)
        for _, sinks, sources in _trading_buses(pooled, limits, reactive):
            for sink, source in _pairs(sinks, sources):
                both = (
                    f"{short_name(network, 'unit', source.unit)} has no {symbol}MAX and "
                    f"{short_name(network, 'unit', sink.unit)} at the same bus has no {symbol}MIN"
                )
                if curved[[sink.unit, source.unit]].any():
                    fault = f"{both}, which is not supported with a capability curve"
                elif is_linked()[int(reactive), [sink.unit, source.unit]].any():
                    fault = f"{both}, which is not supported with a ramp limit or storage"
                    fault += ", or with another limit on those units"
                    fault += ", nor with this response to outages" * bool(network.outages)
                elif sink.curvature == source.curvature == 0 and sink.slope + source.slope < 0:
                    fault = f"the cost is unbounded below: {both}, and each MVA between them pays"
                    steep_units = steep.unit[steep.reactive == reactive]
                    if sink.unit in steep_units or source.unit in steep_units:
                        fault = f"{both}, which is not supported with a cost of degree above 2"
                else:
                    continue
                raise InputError(f"{network.source.path}: {fault}; give one a finite limit")


@dataclass(frozen=True)
class _Tail:
    """A unit's cost towards its open limit, beyond zero, its other limit and its last breakpoint.

    The output is counted in the direction of that limit.
    """

    unit: int
    start: float
    slope: float  # at the start
    curvature: float

    def knee(self, partners: list[_Tail]) -> float:
        """Return the output beyond which more trade with a partner past its knee saves nothing."""
        saving = max(-self.slope - other.slope for other in partners)
        further = saving / self.curvature if saving > 0 and self.curvature > 0 else 0.0
        return (self.start + further) * (1 + _ROUNDING)


def _box(network: Network, limits: Floats, supply: Floats, reactive: bool) -> Floats:
    """Close open limits. Where units can trade, only those open one way pass their knees."""
    box = left_by_others(limits, network.generators.bus, supply)
    for here, sinks, sources in _trading_buses(network, limits, reactive):
        knees = limits.copy()
        for side, sign, tails, opposite in ((0, -1, sinks, sources), (1, 1, sources, sinks)):
            for tail in tails:
                partners = [other for other in opposite if other.unit != tail.unit]
                knees[side, tail.unit] = sign * (tail.knee(partners) if partners else tail.start)
        bus, slack = network.generators.bus[here[0]], _ROUNDING * np.abs(knees[:, here]).sum()
        others = knees[:, here].sum(axis=1, keepdims=True) - knees[:, here]
        reach = [
            np.minimum(supply[0, bus] - others[1] - slack, knees[0, here]),
            np.maximum(supply[1, bus] - others[0] + slack, knees[1, here]),
        ]
        box[:, here] = np.where(np.isinf(box[:, here]), reach, box[:, here])
    return box


def _trading_buses(
    network: Network, limits: Floats, reactive: bool
) -> Iterator[tuple[Ints, list[_Tail], list[_Tail]]]:
    """Yield each bus with opposite open limits: its units, and the tails downwards and upwards."""
    units = network.generators
    is_open = np.isinf(limits) & units.in_service
    down, up, either = (np.bincount(units.bus, marks) for marks in (*is_open, is_open.any(axis=0)))
    for bus in np.flatnonzero((down > 0) & (up > 0) & (either > 1)):
        here = np.flatnonzero((units.bus == bus) & units.in_service)
        sinks, sources = (
            [
                _tail(network, unit, reactive, sign, limits[1 - side, unit])
                for unit in here[is_open[side, here]].tolist()
            ]
            for side, sign in enumerate((-1, 1))
        )
        yield here, sinks, sources


def _pairs(sinks: list[_Tail], sources: list[_Tail]) -> Iterator[tuple[_Tail, _Tail]]:
    return ((sink, source) for sink in sinks for source in sources if sink.unit != source.unit)


def _tail(network: Network, unit: int, reactive: bool, sign: int, other_limit: float) -> _Tail:
    units, segments = network.generators, network.cost_segments
    _, linear, quadratic = (units.q_cost if reactive else units.p_cost)[unit]
    start, slope = max(0.0, sign * other_limit), sign * linear
    lines = segments.take((segments.unit == unit) & (segments.reactive == reactive))
    if len(lines):
        slopes = sign * lines.slope
        last = np.lexsort((lines.intercept, slopes))[-1]
        flatter = slopes < slopes[last]
        rise = lines.intercept[flatter] - lines.intercept[last]
        start = np.max(rise / (slopes[last] - slopes[flatter]), initial=start)
        slope += slopes[last]
    steep = network.cost_polynomials
    steep = steep.take((steep.unit == unit) & (steep.reactive == reactive))
    slope += sign * steep.at(np.full(len(steep), sign * start), derivative=1).sum()
    return _Tail(unit, start, slope + 2 * quadratic * start, 2 * quadratic)


def _under_capability_curves(network: Network, real: Floats) -> Floats:
    """Return the least and the most Q that each unit's curve allows within its box on P."""
    units = network.generators
    limits = np.outer([-np.inf, np.inf], np.ones(len(units)))
    unit, line = np.nonzero(np.isfinite(units.capability_limit))
    on_p, on_q = units.capability_normal[unit, line].T
    least_on_p, limit = (on_p * real[:, unit]).min(axis=0), units.capability_limit[unit, line]
    room = limit - least_on_p + _ROUNDING * (np.abs(limit) + np.abs(least_on_p))
    limits[(on_q > 0).astype(int), unit] = room / on_q
    # A curve that leaves no Q within the box makes the problem infeasible, and any box will do.
    return np.array([np.minimum(limits[0], units.q_max), np.maximum(limits[1], units.q_min)])
