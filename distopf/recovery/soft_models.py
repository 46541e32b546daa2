"""The AC problem with slacks on its limits, whose weighted sum is the objective."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from distopf.network.elements import CostPolynomials
from distopf.network.model import Network, OperatingPoint
from distopf.network.prices import typical_price
from distopf.network.states import with_costs_times
from distopf.nonlinear.program import Rows, Variables, columns_by_name, one_per_row
from distopf.recovery.ac_model import AcModel, ac_model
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
    accuracy: float = 0.0,
) -> Polished:
    """Find the point nearest to feasibility. Ipopt takes far longer to give up on hard limits.

    All families are soft unless some are named. With no cost, an interior-point method ends far
    from the limits that it need not meet. With several states it would wander, so it is held back.
    With one, the violation may be wanted only to this relative `accuracy`.
    """
    pull, near = (_PULL, _NEAR_WITH_OUTAGES) if live.outages else (0.0, NEAR)

    def solve(limited: Network, last: Polished | None) -> Polished:
        if soft is None:
            model = soft_model(limited, None, _LOADS_LAST)
        else:
            model = _with_slacks(limited, _plain_model(limited), soft, None)
        first = last.point if last else start
        model = _pulled_towards(model, first, pull)
        polisher = Polisher(limited, model, iterations, True, must_stop, cost_accuracy=accuracy)
        return polisher.polish(first)

    return screened(with_costs_times(live, 0.0), limits_reached(live, start, near), solve)


def _pulled_towards(model: AcModel, point: OperatingPoint, pull: float) -> AcModel:
    """Add `pull` times the squared distance from the point to the cost."""
    variables = dict(model.variables)
    for name in ("vm", "va", "pg", "qg"):
        family = variables[name]
        linear = family.linear - 2 * pull * getattr(point, name)
        variables[name] = replace(family, linear=linear, quadratic=family.quadratic + pull)
    return replace(model, variables=variables)


def soft_links(live: Network, earlier: Polished | None) -> AcModel:
    model = _plain_model(live)
    return _with_slacks(live, model, link_families(model.declarations), earlier)


def soft_model(live: Network, earlier: Polished | None, on_loads: float = 1.0) -> AcModel:
    """Turn the limits of voltages and outputs into rows, and make all limits soft."""
    model, buses = _plain_model(live), live.buses
    variables, constraints = dict(model.variables), dict(model.constraints)
    x, (lowest, highest) = columns_by_name(variables), _VOLTAGE_RANGE
    constraints["vm_limit"] = Rows([one_per_row(x["vm"])], buses.vm_min, buses.vm_max)
    vm_min, vm_max = np.minimum(buses.vm_min, lowest), np.maximum(buses.vm_max, highest)
    variables["vm"] = replace(variables["vm"], lower=vm_min, upper=vm_max)
    for name, may_change in changeable_outputs(live).items():
        lower, upper = variables[name].lower, variables[name].upper
        entries = [one_per_row(x[name][may_change])]
        constraints[f"{name}_limit"] = Rows(entries, lower[may_change], upper[may_change])
        least = np.minimum(lower, 0) if name == "pg" else -np.inf  # no unit becomes a load
        lower, upper = np.where(may_change, least, lower), np.where(may_change, np.inf, upper)
        variables[name] = replace(variables[name], lower=lower, upper=upper)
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
    weights, constraints = easing_weights(model.declarations), dict(model.constraints)
    on_cost = _COST_WEIGHT if live.state_count == 1 else _SCHEDULES_COST_WEIGHT
    reluctance = {declared.name: declared.reluctance for declared in model.declarations.variables}
    variables = {}
    for name, family in model.variables.items():
        linear = on_cost * family.linear + reluctance.get(name, 0.0)
        variables[name] = replace(family, linear=linear, quadratic=on_cost * family.quadratic)
    count = sum(family.size for family in variables.values())
    for name in filter(constraints.get, names):
        rows = constraints[name]
        entries, unlimited = list(rows.entries), np.full(rows.size, np.inf)
        sheddable = reducible_load(live) if name == "p_balance" else unlimited
        for label, sign, most in (
            (f"less {name}", -1.0, sheddable),
            (f"more {name}", 1.0, unlimited),
        ):
            emphasis = 1 / np.sqrt(np.abs(earlier.values[label]) + 1e-3) if earlier else 1.0
            weight = slack_weight(label, weights) * (on_loads if name.endswith("balance") else 1)
            variables[label] = Variables(np.zeros(rows.size), most, linear=weight * emphasis)
            entries.append(one_per_row(count + np.arange(rows.size), sign))
            count += rows.size
        constraints[name] = replace(rows, entries=entries)
    return replace(model, variables=variables, constraints=constraints)


def weighted_slack(polished: Polished, weights: Mapping[str, float]) -> float:
    values, total = polished.values, 0.0
    for name, weight in weights.items():
        if f"less {name}" in values:
            total += weight * float((values[f"less {name}"] + values[f"more {name}"]).sum())
    return total
