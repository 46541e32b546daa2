"""Sizes that follow from the costs: scales and tolerances, and limits on the optimum."""

from functools import partial
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats
from distopf.network.model import Network, OperatingPoint
from distopf.network.output_box import output_box

_DEAREST_TOLERATED = 100.0  # $/MWh
_OUT_OF_PROPORTION = 1e3  # times the price at which the load is met
_SEARCH_STEPS, _HALVINGS = 80, 40
_USUAL_LOSSES, _WIDEST_OUTPUT = 0.02, 1e3
_MARGIN = 1e-3  # far above the rounding of the sum


class Scales(NamedTuple):
    """What the relaxations of a study's states must have in common. Any give a valid bound."""

    cost: float  # the price by which costs are divided
    reach: float  # beyond this output, a cost of higher degree goes on along its tangent
    degree: int  # odd, and no less than that of any cost

    @classmethod
    def of(cls, network: Network) -> "Scales":
        units, terms = network.generators, network.cost_polynomials.coefficients.shape[1]
        demand = np.abs(network.buses.load).sum() - units.p_min[units.p_max <= 0].clip(-100).sum()
        reach = float(2 * demand / network.state_count + 1)
        return cls(typical_price(network), reach, (terms - 1) | 1)


def tolerance_price(network: Network) -> float:
    """Return what a per unit is worth in a tolerance: the median marginal cost, up to a limit."""
    prices = _unit_prices(network)
    return min(_lower_median(prices), _DEAREST_TOLERATED * network.base_mva)


def typical_price(network: Network) -> float:
    """Return the price by which the models divide the cost, to bring their multipliers near one.

    Saved multipliers are in this unit, so a change here needs a new format version.
    """
    marginal = np.abs([*_polynomial_slopes(network), *network.cost_segments.slope])
    positive = marginal[marginal > 0]
    if not len(positive):
        return 1.0
    # Where most units are almost free, the median says nothing of the ones that set the price.
    typical = float(max(np.median(positive), positive.mean() / 10))
    if network.source.older_reading:
        return typical
    # A unit that is too dear to be needed says nothing either.
    prices = _unit_prices(network)
    in_use = max(_lower_median(prices), _merit_order_price(network, prices))
    return typical if typical <= _OUT_OF_PROPORTION * in_use else in_use


def _polynomial_slopes(network: Network) -> Floats:
    """Return each unit's marginal cost at an ordinary output, without its piecewise-linear part."""
    units = network.generators
    output = (np.clip(units.p_min, -10, 10) + np.clip(units.p_max, -10, 10)) / 2
    slopes = units.p_cost[:, 1] + 2 * units.p_cost[:, 2] * output
    steep = network.cost_polynomials.take(~network.cost_polynomials.reactive)
    typical = np.abs(network.buses.load.real).sum() / (len(units) - len(network.shedding))
    share = np.clip(typical, units.p_min, units.p_max)
    slopes[steep.unit] += steep.at(share[steep.unit], derivative=1)
    slopes[network.shedding.unit] = 0  # there may be more of those than of generators
    return np.asarray(slopes)


def _unit_prices(network: Network) -> Floats:
    """Return a marginal cost for each unit. That of a curve is its cheapest priced segment's."""
    prices, segments = np.abs(_polynomial_slopes(network)), network.cost_segments
    priced = segments.take(~segments.reactive & (segments.slope != 0))
    prices[priced.unit] = np.inf
    np.minimum.at(prices, priced.unit, np.abs(priced.slope))
    return prices


def _lower_median(prices: Floats) -> float:
    """Return a median of the positive prices that is never the mean of a cheap and a dear one."""
    positive = np.sort(prices[prices > 0])
    return float(positive[(len(positive) - 1) // 2]) if len(positive) else 1.0


def clearing_price(network: Network, first_period: int = 0) -> float:
    """Estimate the one price at which the units meet the load and its losses, with no grid."""
    buses, units, prices = network.buses, network.generators, _unit_prices(network)
    is_priced = (buses.state >= first_period) & (buses.state < network.period_count)
    limits = np.clip([units.p_min, units.p_max], -_WIDEST_OUTPUT, _WIDEST_OUTPUT)
    limits[:, network.shedding.unit] = limits[:, ~is_priced[units.bus]] = 0
    ordinary, bending = np.clip(limits, -10, 10).mean(axis=0), 2 * units.p_cost[:, 2] + 1e-9
    demand = (1 + _USUAL_LOSSES) * buses.load.real[is_priced].sum()
    low, high = 0.0, float((prices + bending * (limits[1] - ordinary)).max())
    for _ in range(_HALVINGS):
        supply = np.clip(ordinary + ((price := (low + high) / 2) - prices) / bending, *limits).sum()
        low, high = (price, high) if supply < demand else (low, price)
    return low


def _merit_order_price(network: Network, prices: Floats) -> float:
    """Return the price of the last unit that the load needs, if the cheapest run first."""
    buses, units = network.buses, network.generators
    is_intact = buses.state < network.period_count  # the states after outages cost nothing
    capacity = np.maximum(units.p_max, 0)
    capacity[~is_intact[units.bus]] = capacity[network.shedding.unit] = 0
    order = np.argsort(prices)
    last = np.searchsorted(np.cumsum(capacity[order]), buses.load.real[is_intact].sum())
    return float(prices[order[min(last, len(order) - 1)]])


def _output_costs(network: Network, outputs: Floats) -> Floats:
    """Return the cost of each entry of `[pg, qg]`, which needs no voltages."""
    pg, qg = np.split(outputs, 2)
    return network.output_costs(OperatingPoint(np.zeros(0), np.zeros(0), pg, qg))


def least_cost(network: Network, box: Floats) -> float:
    """Estimate the least that `[pg, qg]` can cost within these finite limits, with no grid."""
    costs = partial(_output_costs, network)
    units, (low, high) = network.generators, box
    if not len(network.cost_segments) + len(network.cost_polynomials):
        _, linear, quadratic = np.vstack([units.p_cost, units.q_cost]).T
        vertex = np.where(linear > 0, low, high)
        np.divide(-linear, 2 * quadratic, out=vertex, where=quadratic > 0)
        return float(costs(np.clip(vertex, low, high)).sum())
    for _ in range(_SEARCH_STEPS):  # every cost is convex, so a third can be ruled out each time
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        is_rising = costs(left) <= costs(right)
        low, high = np.where(is_rising, low, left), np.where(is_rising, right, high)
    return float(costs(low).sum())


def cost_ceiling(network: Network) -> float:
    """Return a cost that the best dispatch cannot exceed. A bound above it proves there is none."""
    # Every cost is convex, and so largest at an end of the box that holds an optimum.
    at_ends = [_output_costs(network, outputs) for outputs in output_box(network)]
    decided = sum(table.price @ table.most for table in network.decision_tables().values())
    margin = _MARGIN * (np.abs(at_ends).sum() + decided + typical_price(network))
    return float(np.max(at_ends, axis=0).sum() + decided + margin)
