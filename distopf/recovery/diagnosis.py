"""When no dispatch is feasible: few and small changes of loads and limits that allow one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from distopf.arrays import Floats
from distopf.network.check import check, rated_flows
from distopf.network.dispatch import Diagnosis, Dispatch
from distopf.network.model import Network, OperatingPoint
from distopf.network.output_rows import typical_price
from distopf.recovery.ac_model import AcModel, Limited, ac_model, flat_point, variable
from distopf.recovery.polish import Polished, Polisher
from distopf.studies.study import Study

# What a per unit of each change counts for. Voltages and angles move little, so they count more.
_WEIGHTS = {
    "p_balance": 1.0,
    "q_balance": 1.0,
    "flow": 0.5,
    "vm_limit": 10.0,
    "angle": 10.0,
    "voltage_difference": 10.0,
}
_ADDED_LOAD_WEIGHT = 3.0  # burning power is the last remedy that anyone wants
_WORTH_FEWER = 1.05  # fewer changes may add up to this much more
_VOLTAGE_RANGE = (0.5, 1.5)
_COST_WEIGHT = 1e-4
_NEGLIGIBLE = 2e-7


def least_changes(study: Study, iterations: int, must_stop: Callable[[], bool]) -> Diagnosis | None:
    """Minimise the weighted sum of the changes, then again with small changes made dearer."""
    network, live = study.network, study.live
    best, best_size, start, earlier = None, np.inf, flat_point(live), None
    for _ in range(2):
        earlier = Polisher(live, _soft_model(live, earlier), iterations, False, must_stop).polish(
            start
        )
        start, changed = earlier.point, _changed(network, earlier)
        size = sum(
            weight * (earlier.values[f"less {name}"] + earlier.values[f"more {name}"]).sum()
            for name, weight in _WEIGHTS.items()
        )
        if (
            check(changed, network.with_all_rows(start)).feasible
            and size < _WORTH_FEWER * best_size
        ):
            dispatch = Dispatch(start, None, live.cost(start), "soft limits")
            best, best_size = Diagnosis(list(_changes(network, changed)), dispatch), size
    return best


def _soft_model(live: Network, earlier: Polished | None) -> AcModel:
    model, buses = ac_model(live, typical_price(live)), live.buses
    vm = model.variables["vm"].values
    wide = Limited(
        vm, np.minimum(buses.vm_min, _VOLTAGE_RANGE[0]), np.maximum(buses.vm_max, _VOLTAGE_RANGE[1])
    )
    variables = model.variables | {"vm": wide}
    constraints = model.constraints | {"vm_limit": Limited(vm, buses.vm_min, buses.vm_max)}
    cost = _COST_WEIGHT * model.cost
    for name, weight in _WEIGHTS.items():
        rows = constraints[name]
        sheddable = np.maximum(buses.load.real, 0) if name == "p_balance" else np.inf
        less, more = variable(rows.size, 0.0, sheddable), variable(rows.size, 0.0, np.inf)
        constraints[name] = replace(rows, values=rows.values - less.values + more.values)
        for label, slack in ((f"less {name}", less), (f"more {name}", more)):
            variables[label] = slack
            emphasis = (
                np.ones(rows.size)
                if earlier is None
                else 1 / np.sqrt(np.abs(earlier.values[label]) + 1e-3)
            )
            dearer = _ADDED_LOAD_WEIGHT if slack is more and name == "p_balance" else 1.0
            cost += casadi.dot(slack.values, dearer * weight * emphasis)
    return AcModel(variables, constraints, cost)


def _changed(network: Network, found: Polished) -> Network:
    """The network with its loads changed as found, and its limits widened to hold the point."""
    buses, branches, slack = network.buses, network.branches, found.values
    point: OperatingPoint = network.with_all_rows(found.point)
    real, reactive = (
        buses.spread(slack[f"more {name}"] - slack[f"less {name}"])
        for name in ("p_balance", "q_balance")
    )
    voltage = point.vm * np.exp(1j * point.va)
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    drop = np.abs(voltage[branches.from_bus] - voltage[branches.to_bus])

    def raised(limit: Floats, value: Floats, table: Any) -> Floats:
        return np.where(table.in_service & (value > limit + _NEGLIGIBLE), value, limit)

    return replace(
        network,
        buses=replace(
            buses,
            load=buses.load
            + real * (np.abs(real) > _NEGLIGIBLE)
            + 1j * reactive * (np.abs(reactive) > _NEGLIGIBLE),
            vm_min=-raised(-buses.vm_min, -point.vm, buses),
            vm_max=raised(buses.vm_max, point.vm, buses),
        ),
        branches=replace(
            branches,
            rating=raised(branches.rating, rated_flows(network, point), branches),
            angle_min=-raised(-branches.angle_min, -angle, branches),
            angle_max=raised(branches.angle_max, angle, branches),
            max_voltage_difference=raised(branches.max_voltage_difference, drop, branches),
        ),
    )


def _changes(network: Network, changed: Network) -> Iterator[dict[str, Any]]:
    base, degrees, number = network.base_mva, float(np.degrees(1)), network.buses.number
    quantities: list[tuple[str, str, float, Callable[[Network], Floats]]] = [
        ("real load", "MW", base, lambda grid: grid.buses.load.real),
        ("reactive load", "MVAr", base, lambda grid: grid.buses.load.imag),
        ("lower voltage limit", "p.u.", 1.0, lambda grid: grid.buses.vm_min),
        ("upper voltage limit", "p.u.", 1.0, lambda grid: grid.buses.vm_max),
        ("rating", "MVA", base, lambda grid: grid.branches.rating),
        ("lower angle limit", "degrees", degrees, lambda grid: grid.branches.angle_min),
        ("upper angle limit", "degrees", degrees, lambda grid: grid.branches.angle_max),
        (
            "voltage difference limit",
            "p.u.",
            1.0,
            lambda grid: grid.branches.max_voltage_difference,
        ),
    ]
    ends = number[[network.branches.from_bus, network.branches.to_bus]]
    for place, (quantity, unit, scale, column) in enumerate(quantities):
        before, after = scale * column(network), scale * column(changed)
        for row in sorted(
            np.flatnonzero(before != after).tolist(), key=lambda row: -abs(after[row] - before[row])
        ):
            yield {
                "quantity": quantity,
                "element": f"bus {number[row]}"
                if place < 4
                else f"branch row {row + 1} ({ends[0, row]} to {ends[1, row]})",
                "row": row + 1,
                "before": float(before[row]),
                "after": float(after[row]),
                "unit": unit,
            }
