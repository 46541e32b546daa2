"""The loads and limits that a solution with soft limits needs, as changes of the case."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import starmap
from typing import Any

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.io.tables.parts import fixed_generation
from distopf.model.declaration import NEGLIGIBLE, ChangeableLimit, Solution, widened
from distopf.model.devices import Declarations, devices_of
from distopf.network.check import rated_flows
from distopf.network.labels import buses_of, element, names, regions
from distopf.network.model import Network, OperatingPoint
from distopf.network.prices import typical_price
from distopf.studies.window import Window

# What a per unit of each change counts for. Voltages and angles move little, so they count more.
GRID_WEIGHTS = {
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
DEAREST_SHEDDING = 10.0  # times the typical price, so that no limit is eased just to shed less


def easing_weights(declarations: Declarations) -> dict[str, float]:
    """Return the weight of every family that may be eased: the grid's, and the devices'."""
    weights = {rows.name: rows.easing_weight for rows in declarations.rows if rows.easing_weight}
    return GRID_WEIGHTS | weights


def link_families(declarations: Declarations) -> list[str]:
    """Name the families that join states and may be eased, such as ramp limits."""
    return [rows.name for rows in declarations.rows if rows.joins_states and rows.easing_weight]


def slack_weight(slack: str, weights: Mapping[str, float]) -> float:
    """Weigh a slack such as `less flow`, which is taken from its row, or `more flow`."""
    return _DEARER.get(slack, 1.0) * weights[slack.partition(" ")[2]]


def changeable_outputs(network: Network) -> dict[str, Bools]:
    """Mark the outputs that may be eased: no terminal's, load's Q or condenser's P."""
    units = network.generators
    is_generator = network.is_generator
    is_generator[network.storage.unit] = False
    return {"pg": is_generator & (units.p_max > 1e-6), "qg": is_generator & np.isnan(units.q_per_p)}


def reducible_load(live: Network) -> Floats:
    """Return how far each bus's load may fall. Where it may be shed at a price, that is enough."""
    load = np.maximum(live.buses.load.real, 0)
    load[live.generators.bus[live.shedding.unit]] = 0
    return load


def with_cheap_shedding(live: Network) -> Network:
    shed, p_cost = live.shedding.unit, live.generators.p_cost.copy()
    p_cost[shed] = np.minimum(p_cost[shed], DEAREST_SHEDDING * typical_price(live))
    return replace(live, generators=replace(live.generators, p_cost=p_cost))


def checked_changes(
    window: Window, point: OperatingPoint, slack: dict[str, Floats]
) -> list[dict[str, Any]] | None:
    """List the changes that a point and its slacks need, if the check finds them enough."""
    changed = _eased(window, point, slack)
    is_enough = replace(window, network=changed).check(point).feasible
    return list(_changes(window.network, changed)) if is_enough else None


def _eased(window: Window, live_point: OperatingPoint, slack: dict[str, Floats]) -> Network:
    """Return the network with its loads changed, and its limits widened to hold the point."""
    network, point = window.network, window.network.with_all_rows(live_point)
    buses, units, branches = network.buses, network.generators, network.branches

    def load_change(balance: str) -> Floats:
        none = np.zeros(len(live_point.vm))
        more, less = slack.get(f"more {balance}", none), slack.get(f"less {balance}", none)
        change = buses.spread(more - less)
        return change * (np.abs(change) > NEGLIGIBLE)

    solution = Solution(point, window.branch_flows(point)[0].real)
    flows = np.abs(solution.p_from) if window.is_dc else rated_flows(network, point)
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    load = buses.load + load_change("p_balance") + 1j * load_change("q_balance")
    buses, units = replace(buses, load=load), widened(units, point.pg, "p_min", "p_max")
    branches = widened(widened(branches, flows, upper="rating"), angle, "angle_min", "angle_max")
    changed = replace(network, buses=buses, generators=units, branches=branches)
    for device in devices_of(changed):
        changed = changed.with_tables(device.eased(solution))
    return changed if window.is_dc else _with_wider_ac_limits(changed, point)


def _with_wider_ac_limits(network: Network, point: OperatingPoint) -> Network:
    buses, units, branches = network.buses, network.generators, network.branches
    voltage, currents = point.vm * np.exp(1j * point.va), rated_flows(network, point, "current")
    drop = np.abs(voltage[branches.from_bus] - voltage[branches.to_bus])
    buses = widened(buses, point.vm, "vm_min", "vm_max")
    units = widened(units, point.qg, "q_min", "q_max")
    branches = widened(branches, currents, upper="current_rating")
    branches = widened(branches, drop, upper="max_voltage_difference")
    return replace(network, buses=buses, generators=units, branches=branches)


def _changeable_limits(grid: Network) -> Iterator[ChangeableLimit]:
    for device in devices_of(grid):
        yield from device.changeable_limits()
    base, buses, branches = grid.base_mva, grid.buses, grid.branches
    units = grid.generators.take(grid.is_generator)
    load = base * buses.load + fixed_generation(grid)
    yield from starmap(
        ChangeableLimit,
        [
            ("bus", "real load", "MW", load.real),
            ("bus", "reactive load", "MVAr", load.imag),
            ("gen", "lower P limit", "MW", base * units.p_min),
            ("gen", "upper P limit", "MW", base * units.p_max),
            ("gen", "lower Q limit", "MVAr", base * units.q_min),
            ("gen", "upper Q limit", "MVAr", base * units.q_max),
            ("bus", "lower voltage limit", "p.u.", buses.vm_min),
            ("bus", "upper voltage limit", "p.u.", buses.vm_max),
            ("branch", "rating", "MVA", base * branches.rating),
            ("branch", "current rating", "MVA", base * branches.current_rating),
            ("branch", "lower angle limit", "degrees", np.degrees(branches.angle_min)),
            ("branch", "upper angle limit", "degrees", np.degrees(branches.angle_max)),
            ("branch", "voltage difference limit", "p.u.", branches.max_voltage_difference),
        ],
    )


def _changes(network: Network, changed: Network) -> Iterator[dict[str, Any]]:
    """List the differences as the summary has them: for each kind of limit, the largest first."""
    for limit, eased in zip(_changeable_limits(network), _changeable_limits(changed), strict=True):
        table, before, after = limit.table, limit.values, eased.values
        rows = np.flatnonzero(before != after)
        # Energy that is lacking stays so, and of equal changes the earliest should come first.
        rows = rows[np.argsort(-np.abs(after[rows] - before[rows]).round(4), kind="stable")]
        states, case_rows = np.divmod(rows, max(len(before) // network.state_count, 1))
        labels = regions(network, buses_of(network, table, case_rows)[0])
        labels |= {"period": network.period_of_state[states] + 1} if network.periods else {}
        given_names = names(network, table, case_rows)
        for place, row in enumerate(rows.tolist()):
            yield {
                "quantity": limit.words,
                "element": element(network, table, row),
                "row": int(case_rows[place]) + 1,
                "before": float(before[row]),
                "after": float(after[row]),
                "unit": limit.unit,
                "name": given_names[place],
                **{key: column[place].item() for key, column in labels.items()},
            }
