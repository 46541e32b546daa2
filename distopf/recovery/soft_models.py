"""The AC problem with slacks on its limits, whose weighted sum is the objective."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import casadi
import numpy as np

from distopf.network.elements import CostPolynomials
from distopf.network.model import Network, OperatingPoint
from distopf.network.prices import typical_price
from distopf.network.states import with_costs_times
from distopf.recovery.ac_model import AcModel, Limited, ac_model, pick, variable
from distopf.recovery.changes import (
    changeable_outputs,
    easing_weights,
    link_families,
    reducible_load,
    slack_weight,
    with_cheap_shedding,
)
from distopf.recovery.polish import Polished, Polisher
from distopf.recovery.screening import NEAR, limits_reached, screened

_VOLTAGE_RANGE = (0.5, 1.5)
_COST_WEIGHT = 1e-4
_LOADS_LAST = 30.0  # so that an outage is blamed on limits, wherever easing those will do
_PULL, _NEAR_WITH_OUTAGES = 1e-4, 0.3  # towards the start; and of a limit, for it to be modelled
_SCHEDULES_COST_WEIGHT = 1e-2  # with less, Ipopt takes up to twice the steps


def nearest_point(
    live: Network,
    start: OperatingPoint,
    iterations: int,
    must_stop: Callable[[], bool],
    soft: Iterable[str] | None = None,
) -> Polished:
    """Find the point nearest to feasibility. Ipopt takes far longer to give up on hard limits.

    All families are soft unless some are named. With no cost, an interior-point method ends far
    from the limits that it need not meet. With several states it would wander, so it is held back.
    """
    pull, near = (_PULL, _NEAR_WITH_OUTAGES) if live.outages else (0.0, NEAR)

    def solve(limited: Network, last: Polished | None) -> Polished:
        if soft is None:
            model = soft_model(limited, None, _LOADS_LAST)
        else:
            model = _with_slacks(limited, _plain_model(limited), soft, None)
        first = last.point if last else start
        for name in ("vm", "va", "pg", "qg") if pull else ():
            moved = casadi.sumsqr(model.variables[name].values - getattr(first, name))
            model = replace(model, cost=model.cost + pull * moved)
        return Polisher(limited, model, iterations, False, must_stop).polish(first)

    return screened(with_costs_times(live, 0.0), limits_reached(live, start, near), solve)


def soft_links(live: Network, earlier: Polished | None) -> AcModel:
    model = _plain_model(live)
    return _with_slacks(live, model, link_families(model.declarations), earlier)


def soft_model(live: Network, earlier: Polished | None, on_loads: float = 1.0) -> AcModel:
    model, buses = _plain_model(live), live.buses
    vm = model.variables["vm"].values
    wide = Limited(
        vm, np.minimum(buses.vm_min, _VOLTAGE_RANGE[0]), np.maximum(buses.vm_max, _VOLTAGE_RANGE[1])
    )
    variables = model.variables | {"vm": wide}
    constraints = model.constraints | {"vm_limit": Limited(vm, buses.vm_min, buses.vm_max)}
    for name, may_change in changeable_outputs(live).items():
        outputs, units = model.variables[name], np.flatnonzero(may_change)
        lower, upper = np.broadcast_arrays(outputs.lower, outputs.upper)
        least = np.minimum(lower, 0) if name == "pg" else -np.inf  # no unit becomes a load
        variables[name] = Limited(
            outputs.values, np.where(may_change, least, lower), np.where(may_change, np.inf, upper)
        )
        constraints[f"{name}_limit"] = Limited(
            pick(outputs.values, units), lower[units], upper[units]
        )
    widened = replace(model, variables=variables, constraints=constraints)
    return _with_slacks(live, widened, easing_weights(model.declarations), earlier, on_loads)


def _plain_model(live: Network) -> AcModel:
    # A polynomial may fall without end beyond its unit's limits, and the cost only breaks ties.
    plain = replace(with_cheap_shedding(live), cost_polynomials=CostPolynomials.none())
    return ac_model(plain, typical_price(live))


def _with_slacks(
    live: Network,
    model: AcModel,
    names: Iterable[str],
    earlier: Polished | None,
    on_loads: float = 1.0,
) -> AcModel:
    """Give these families priced slacks. `on_loads` is a factor on the balances' weights."""
    variables, constraints = dict(model.variables), dict(model.constraints)
    weights = easing_weights(model.declarations)
    on_cost = _COST_WEIGHT if live.state_count == 1 else _SCHEDULES_COST_WEIGHT
    cost = on_cost * model.cost
    for declared in model.declarations.variables:
        if np.any(declared.reluctance):
            cost += casadi.dot(variables[declared.name].values, declared.each(declared.reluctance))
    for name in names:
        if not (rows := constraints.get(name)):
            continue
        sheddable = reducible_load(live) if name == "p_balance" else np.inf
        less, more = variable(rows.size, 0.0, sheddable), variable(rows.size, 0.0, np.inf)
        constraints[name] = replace(rows, values=rows.values - less.values + more.values)
        for label, slack in ((f"less {name}", less), (f"more {name}", more)):
            variables[label] = slack
            emphasis = (
                np.ones(rows.size)
                if earlier is None
                else 1 / np.sqrt(np.abs(earlier.values[label]) + 1e-3)
            )
            weight = slack_weight(label, weights) * (on_loads if name.endswith("balance") else 1)
            cost += casadi.dot(slack.values, weight * emphasis)
    return replace(model, variables=variables, constraints=constraints, cost=cost)


def weighted_slack(polished: Polished, weights: Mapping[str, float]) -> float:
    return float(
        sum(
            weight * (polished.values[f"less {name}"] + polished.values[f"more {name}"]).sum()
            for name, weight in weights.items()
            if f"less {name}" in polished.values
        )
    )
