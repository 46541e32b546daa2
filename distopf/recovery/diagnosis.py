"""When no dispatch is feasible: few and small changes of loads and limits that allow one."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import takewhile

import casadi
import numpy as np

from distopf.network.check import check
from distopf.network.dispatch import Diagnosis, Dispatch
from distopf.network.elements import CostPolynomials
from distopf.network.model import Network
from distopf.network.output_rows import typical_price
from distopf.recovery.ac_model import AcModel, Limited, ac_model, flat_point, pick, variable
from distopf.recovery.changes import (
    LINKS,
    THROUGHPUT_WEIGHT,
    WEIGHTS,
    changeable_outputs,
    changes,
    weight_of,
    widened,
)
from distopf.recovery.polish import Polished, Polisher
from distopf.studies.study import Study

_WORTH_FEWER = 1.05  # fewer changes may add up to this much more
_VOLTAGE_RANGE = (0.5, 1.5)
_COST_WEIGHT = 1e-4
_SCHEDULES_COST_WEIGHT = 1e-2  # with less, Ipopt takes up to twice the steps
_MOST_BUSES_TO_REWEIGH = 1000  # of a schedule, where the second solve takes thrice the first


def least_changes(study: Study, iterations: int, must_stop: Callable[[], bool]) -> Diagnosis | None:
    """A schedule is first eased in its links alone, which is about twice as quick."""
    live = study.live
    if live.periods and (len(live.ramps) or len(live.storage)):
        # If the first attempt fails, some period is infeasible by itself.
        found = _best(takewhile(bool, _attempts(study, _soft_links, iterations, must_stop)))
        if found or must_stop():
            return found
    return _best(_attempts(study, _soft_model, iterations, must_stop))


def _best(attempts: Iterable[tuple[Diagnosis, float] | None]) -> Diagnosis | None:
    best, best_size = None, np.inf
    for found, size in filter(None, attempts):
        if size < _WORTH_FEWER * best_size:
            best, best_size = found, size
    return best


def _attempts(
    study: Study,
    soften: Callable[[Network, Polished | None], AcModel],
    iterations: int,
    must_stop: Callable[[], bool],
) -> Iterator[tuple[Diagnosis, float] | None]:
    """Minimise the weighted sum of the changes, then again with small changes made dearer.

    Each gives its changes and that sum, unless they fail the check.
    """
    network, live = study.network, study.live
    start, earlier = flat_point(live), None
    is_large = live.state_count > 1 and len(live.buses) > _MOST_BUSES_TO_REWEIGH
    for _ in range(1 if is_large else 2):
        earlier = Polisher(live, soften(live, earlier), iterations, False, must_stop).polish(start)
        start, changed = earlier.point, widened(study, earlier.point, earlier.values)
        size = sum(
            weight * (earlier.values[f"less {name}"] + earlier.values[f"more {name}"]).sum()
            for name, weight in WEIGHTS.items()
            if f"less {name}" in earlier.values
        )
        dispatch = Dispatch(start, None, live.cost(start), "soft limits")
        is_enough = check(changed, network.with_all_rows(start)).feasible
        yield (Diagnosis(list(changes(network, changed)), dispatch), size) if is_enough else None


def _soft_links(live: Network, earlier: Polished | None) -> AcModel:
    return _with_slacks(live, _plain_model(live), LINKS, earlier)


def _soft_model(live: Network, earlier: Polished | None) -> AcModel:
    model, buses = _plain_model(live), live.buses
    vm = model.variables["vm"].values
    wide = Limited(
        vm, np.minimum(buses.vm_min, _VOLTAGE_RANGE[0]), np.maximum(buses.vm_max, _VOLTAGE_RANGE[1])
    )
    variables = model.variables | {"vm": wide}
    constraints = model.constraints | {"vm_limit": Limited(vm, buses.vm_min, buses.vm_max)}
    for name, may_change in changeable_outputs(live).items():
        own, units = model.variables[name], np.flatnonzero(may_change)
        lower, upper = np.broadcast_arrays(own.lower, own.upper)
        least = np.minimum(lower, 0) if name == "pg" else -np.inf  # no unit becomes a load
        variables[name] = Limited(
            own.values, np.where(may_change, least, lower), np.where(may_change, np.inf, upper)
        )
        constraints[f"{name}_limit"] = Limited(pick(own.values, units), lower[units], upper[units])
    return _with_slacks(live, AcModel(variables, constraints, model.cost), WEIGHTS, earlier)


def _plain_model(live: Network) -> AcModel:
    # A polynomial may fall without end beyond its unit's limits, and the cost only breaks ties.
    return ac_model(replace(live, cost_polynomials=CostPolynomials.none()), typical_price(live))


def _with_slacks(
    live: Network, model: AcModel, names: Iterable[str], earlier: Polished | None
) -> AcModel:
    variables, constraints = dict(model.variables), dict(model.constraints)
    throughput = pick(model.variables["stored"].values, np.arange(2 * len(live.storage)))
    on_cost = _COST_WEIGHT if live.state_count == 1 else _SCHEDULES_COST_WEIGHT
    cost = on_cost * model.cost + THROUGHPUT_WEIGHT * casadi.sum1(throughput)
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
            cost += casadi.dot(slack.values, weight_of(label) * emphasis)
    return AcModel(variables, constraints, cost)
