"""When no dispatch is feasible: few and small changes of loads and limits that allow one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from distopf.arrays import Bools, Floats
from distopf.network.check import check, rated_flows
from distopf.network.dispatch import Diagnosis, Dispatch
from distopf.network.labels import buses_of, element, names, regions
from distopf.network.model import CostPolynomials, Network, OperatingPoint
from distopf.network.output_rows import typical_price
from distopf.recovery.ac_model import AcModel, Limited, ac_model, flat_point, pick, variable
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
}
# Factors on those: a unit's least output is hard to lower, and burning power is the last remedy.
_DEARER = {"more pg_limit": 3.5, "more p_balance": 3.0}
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
            if f"less {name}" in earlier.values
        )
        if (
            check(changed, network.with_all_rows(start)).feasible
            and size < _WORTH_FEWER * best_size
        ):
            dispatch = Dispatch(start, None, live.cost(start), "soft limits")
            best, best_size = Diagnosis(list(_changes(network, changed)), dispatch), size
    return best


def _soft_model(live: Network, earlier: Polished | None) -> AcModel:
    # A polynomial may fall without end beyond its unit's limits, and the cost only breaks ties.
    plain = replace(live, cost_polynomials=CostPolynomials.none())
    model, buses = ac_model(plain, typical_price(live)), live.buses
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
    cost = _COST_WEIGHT * model.cost
    for name, weight in _WEIGHTS.items():
        if not (rows := constraints.get(name)):
            continue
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
            cost += casadi.dot(slack.values, _DEARER.get(label, 1.0) * weight * emphasis)
    return AcModel(variables, constraints, cost)


def _changeable_outputs(network: Network) -> dict[str, Bools]:
    """Not those of DC lines or of dispatchable loads, and not the real power of a condenser."""
    units = network.generators
    is_generator = np.arange(len(units)) < network.generator_count
    return {"pg": is_generator & (units.p_max > 1e-6), "qg": is_generator & np.isnan(units.q_per_p)}


def _changed(network: Network, found: Polished) -> Network:
    """The network with its loads changed as found, and its limits widened to hold the point."""
    units = network.generators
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
        generators=replace(
            units,
            p_min=-raised(-units.p_min, -point.pg, units),
            p_max=raised(units.p_max, point.pg, units),
            q_min=-raised(-units.q_min, -point.qg, units),
            q_max=raised(units.q_max, point.qg, units),
        ),
        branches=replace(
            branches,
            rating=raised(branches.rating, rated_flows(network, point), branches),
            current_rating=raised(
                branches.current_rating, rated_flows(network, point, "current"), branches
            ),
            angle_min=-raised(-branches.angle_min, -angle, branches),
            angle_max=raised(branches.angle_max, angle, branches),
            max_voltage_difference=raised(branches.max_voltage_difference, drop, branches),
        ),
    )


def _quantities(grid: Network) -> list[tuple[str, str, str, Floats]]:
    """The table, the name, the unit and the values of all that may change."""
    base, buses, units, branches = grid.base_mva, grid.buses, grid.generators, grid.branches
    count = grid.generator_count
    return [
        ("bus", "real load", "MW", base * buses.load.real),
        ("bus", "reactive load", "MVAr", base * buses.load.imag),
        ("gen", "lower P limit", "MW", base * units.p_min[:count]),
        ("gen", "upper P limit", "MW", base * units.p_max[:count]),
        ("gen", "lower Q limit", "MVAr", base * units.q_min[:count]),
        ("gen", "upper Q limit", "MVAr", base * units.q_max[:count]),
        ("bus", "lower voltage limit", "p.u.", buses.vm_min),
        ("bus", "upper voltage limit", "p.u.", buses.vm_max),
        ("branch", "rating", "MVA", base * branches.rating),
        ("branch", "current rating", "MVA", base * branches.current_rating),
        ("branch", "lower angle limit", "degrees", np.degrees(branches.angle_min)),
        ("branch", "upper angle limit", "degrees", np.degrees(branches.angle_max)),
        ("branch", "voltage difference limit", "p.u.", branches.max_voltage_difference),
    ]


def _changes(network: Network, changed: Network) -> Iterator[dict[str, Any]]:
    pairs = zip(_quantities(network), _quantities(changed), strict=True)
    for (table, quantity, unit, before), (*_, after) in pairs:
        rows = np.flatnonzero(before != after)
        rows = rows[np.argsort(-np.abs(after[rows] - before[rows]), kind="stable")]
        labels = regions(network, buses_of(network, table, rows)[0])
        own_names = names(network, table, rows)
        for place, row in enumerate(rows.tolist()):
            yield {
                "quantity": quantity,
                "element": element(network, table, row),
                "row": row + 1,
                "before": float(before[row]),
                "after": float(after[row]),
                "unit": unit,
                "name": own_names[place],
                **{key: own[place].item() for key, own in labels.items()},
            }
