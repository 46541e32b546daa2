"""When no dispatch is feasible: few and small changes of loads and limits that allow one."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import casadi
import numpy as np

from distopf.arrays import Bools
from distopf.network.check import check
from distopf.network.dispatch import Diagnosis, Dispatch
from distopf.network.elements import CostPolynomials
from distopf.network.model import Network
from distopf.network.output_rows import typical_price
from distopf.recovery.ac_model import AcModel, Limited, ac_model, flat_point, pick, variable
from distopf.recovery.changes import changes, widened
from distopf.recovery.polish import Polished, Polisher
from distopf.studies.study import Study

# What a per unit of each change counts for. Voltages and angles move little, so they count more.
_WEIGHTS = {
    "p_balance": 1.0,
    "q_balance": 1.0,
    "pg_limit": 0.8,
    "qg_limit": 0.8,
    "flow": 0.5,
    "current": 0.5,
    "vm_limit": 10.0,
    "angle": 10.0,
    "voltage_difference": 10.0,
    "ramps": 0.4,
    "energy": 0.3,
}
# Factors on those: a unit's least output is hard to lower, and burning power is the last remedy.
_DEARER = {"more pg_limit": 3.5, "more p_balance": 3.0}
_WORTH_FEWER = 1.05  # fewer changes may add up to this much more
_VOLTAGE_RANGE = (0.5, 1.5)
_COST_WEIGHT = 1e-4
_SCHEDULES_COST_WEIGHT = 1e-2  # with less, Ipopt takes up to twice the steps
_MOST_BUSES_TO_REWEIGH = 1000  # of a schedule, where the second solve takes thrice the first
_THROUGHPUT_WEIGHT = 1e-2  # keeps storage from charging and discharging at once for no reason


def least_changes(study: Study, iterations: int, must_stop: Callable[[], bool]) -> Diagnosis | None:
    """A schedule is first eased in its links alone, which is about twice as quick."""
    live = study.live
    if live.periods and (len(live.ramps) or len(live.storage)):
        found = _reweighted(study, _soft_links, iterations, must_stop)
        if found or must_stop():
            return found
    return _reweighted(study, _soft_model, iterations, must_stop)


def _reweighted(
    study: Study,
    soften: Callable[[Network, Polished | None], AcModel],
    iterations: int,
    must_stop: Callable[[], bool],
) -> Diagnosis | None:
    """Minimise the weighted sum of the changes, then again with small changes made dearer."""
    network, live = study.network, study.live
    best, best_size, start, earlier = None, np.inf, flat_point(live), None
    is_large = live.state_count > 1 and len(live.buses) > _MOST_BUSES_TO_REWEIGH
    for _ in range(1 if is_large else 2):
        earlier = Polisher(live, soften(live, earlier), iterations, False, must_stop).polish(start)
        start, changed = earlier.point, widened(network, earlier)
        size = sum(
            weight * (earlier.values[f"less {name}"] + earlier.values[f"more {name}"]).sum()
            for name, weight in _WEIGHTS.items()
            if f"less {name}" in earlier.values
        )
        if (
            check(changed, network.with_all_rows(start)).feasible
            and size < _WORTH_FEWER * best_size
        ):
            dispatch = Dispatch(start, None, live.cost(start), "soft limits")
            best, best_size = Diagnosis(list(changes(network, changed)), dispatch), size
        elif soften is _soft_links:  # some period is infeasible by itself
            break
    return best


def _soft_links(live: Network, earlier: Polished | None) -> AcModel:
    return _with_slacks(live, _plain_model(live), ("ramps", "energy"), earlier)


def _soft_model(live: Network, earlier: Polished | None) -> AcModel:
    model, buses = _plain_model(live), live.buses
    vm = model.variables["vm"].values
    wide = Limited(
        vm, np.minimum(buses.vm_min, _VOLTAGE_RANGE[0]), np.maximum(buses.vm_max, _VOLTAGE_RANGE[1])
    )
    variables = model.variables | {"vm": wide}
    constraints = model.constraints | {"vm_limit": Limited(vm, buses.vm_min, buses.vm_max)}
    for name, may_change in _changeable_outputs(live).items():
        own, units = model.variables[name], np.flatnonzero(may_change)
        lower, upper = np.broadcast_arrays(own.lower, own.upper)
        least = np.minimum(lower, 0) if name == "pg" else -np.inf  # no unit becomes a load
        variables[name] = Limited(
            own.values, np.where(may_change, least, lower), np.where(may_change, np.inf, upper)
        )
        constraints[f"{name}_limit"] = Limited(pick(own.values, units), lower[units], upper[units])
    return _with_slacks(live, AcModel(variables, constraints, model.cost), _WEIGHTS, earlier)


def _plain_model(live: Network) -> AcModel:
    # A polynomial may fall without end beyond its unit's limits, and the cost only breaks ties.
    return ac_model(replace(live, cost_polynomials=CostPolynomials.none()), typical_price(live))


def _with_slacks(
    live: Network, model: AcModel, names: Iterable[str], earlier: Polished | None
) -> AcModel:
    variables, constraints = dict(model.variables), dict(model.constraints)
    throughput = pick(model.variables["stored"].values, np.arange(2 * len(live.storage)))
    on_cost = _COST_WEIGHT if live.state_count == 1 else _SCHEDULES_COST_WEIGHT
    cost = on_cost * model.cost + _THROUGHPUT_WEIGHT * casadi.sum1(throughput)
    for name in names:
        if not (rows := constraints.get(name)):
            continue
        sheddable = np.maximum(live.buses.load.real, 0) if name == "p_balance" else np.inf
        less, more = variable(rows.size, 0.0, sheddable), variable(rows.size, 0.0, np.inf)
        constraints[name] = replace(rows, values=rows.values - less.values + more.values)
        for label, slack in ((f"less {name}", less), (f"more {name}", more)):
            variables[label] = slack
            emphasis = (
                np.ones(rows.size)
                if earlier is None
                else 1 / np.sqrt(np.abs(earlier.values[label]) + 1e-3)
            )
            cost += casadi.dot(slack.values, _DEARER.get(label, 1.0) * _WEIGHTS[name] * emphasis)
    return AcModel(variables, constraints, cost)


def _changeable_outputs(network: Network) -> dict[str, Bools]:
    """Not those of DC lines, storage or dispatchable loads, nor the real power of a condenser."""
    units = network.generators
    is_generator = network.is_generator
    is_generator[network.storage.unit] = False
    return {"pg": is_generator & (units.p_max > 1e-6), "qg": is_generator & np.isnan(units.q_per_p)}
