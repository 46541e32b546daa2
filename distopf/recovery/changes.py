"""The loads and limits that a solution with soft limits needs, as changes of the case."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.io.tables.bus_parts import fixed_generation
from distopf.network.check import dc_flows, rated_flows
from distopf.network.elements import Table
from distopf.network.labels import buses_of, element, names, regions
from distopf.network.model import Network, OperatingPoint
from distopf.network.storage_check import storage_use
from distopf.studies.study import Study

# What a per unit of each change counts for. Voltages and angles move little, so they count more.
WEIGHTS = {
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
LINKS = ("ramps", "energy")
THROUGHPUT_WEIGHT = 1e-2  # keeps storage from charging and discharging at once for no reason
_NEGLIGIBLE = 2e-7


def weight_of(slack: str) -> float:
    """Of a slack such as `less flow`, which is taken from its row, or `more flow`."""
    return _DEARER.get(slack, 1.0) * WEIGHTS[slack.partition(" ")[2]]


def changeable_outputs(network: Network) -> dict[str, Bools]:
    """Not those of DC lines, storage or dispatchable loads, nor the real power of a condenser."""
    units = network.generators
    is_generator = network.is_generator
    is_generator[network.storage.unit] = False
    return {"pg": is_generator & (units.p_max > 1e-6), "qg": is_generator & np.isnan(units.q_per_p)}


def checked_changes(
    study: Study, point: OperatingPoint, slack: dict[str, Floats]
) -> list[dict[str, Any]] | None:
    """Those that this point and its slacks need; None unless the check finds them enough."""
    changed = _widened(study, point, slack)
    is_enough = replace(study, network=changed).check(point).feasible
    return list(_changes(study.network, changed)) if is_enough else None


def _widened(study: Study, found: OperatingPoint, slack: dict[str, Floats]) -> Network:
    """The network with its loads changed as found, and its limits widened to hold the point."""
    network, none = study.network, np.zeros(len(found.vm))
    buses, units, branches = network.buses, network.generators, network.branches
    point = network.with_all_rows(found)
    real, reactive = (
        buses.spread(slack.get(f"more {name}", none) - slack.get(f"less {name}", none))
        for name in ("p_balance", "q_balance")
    )
    flows = np.abs(dc_flows(network, point)) if study.is_dc else rated_flows(network, point)
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    ramps, storage, energy = network.ramps, network.storage, storage_use(network, point).energy
    move, final = np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier]), storage.final_energy

    changed = replace(
        network,
        ramps=replace(ramps, most=_raised(ramps.most, move, ramps)),
        storage=replace(
            storage,
            min_energy=-_raised(-storage.min_energy, -energy, storage),
            max_energy=_raised(storage.max_energy, energy, storage),
            final_energy=np.where(np.abs(energy - final) > _NEGLIGIBLE, energy, final),
        ),
        buses=replace(
            buses,
            load=buses.load
            + real * (np.abs(real) > _NEGLIGIBLE)
            + 1j * reactive * (np.abs(reactive) > _NEGLIGIBLE),
        ),
        generators=replace(
            units,
            p_min=-_raised(-units.p_min, -point.pg, units),
            p_max=_raised(units.p_max, point.pg, units),
        ),
        branches=replace(
            branches,
            rating=_raised(branches.rating, flows, branches),
            angle_min=-_raised(-branches.angle_min, -angle, branches),
            angle_max=_raised(branches.angle_max, angle, branches),
        ),
    )
    return changed if study.is_dc else _with_wider_ac_limits(changed, point)


def _with_wider_ac_limits(network: Network, point: OperatingPoint) -> Network:
    buses, units, branches = network.buses, network.generators, network.branches
    voltage, currents = point.vm * np.exp(1j * point.va), rated_flows(network, point, "current")
    drop = np.abs(voltage[branches.from_bus] - voltage[branches.to_bus])
    return replace(
        network,
        buses=replace(
            buses,
            vm_min=-_raised(-buses.vm_min, -point.vm, buses),
            vm_max=_raised(buses.vm_max, point.vm, buses),
        ),
        generators=replace(
            units,
            q_min=-_raised(-units.q_min, -point.qg, units),
            q_max=_raised(units.q_max, point.qg, units),
        ),
        branches=replace(
            branches,
            current_rating=_raised(branches.current_rating, currents, branches),
            max_voltage_difference=_raised(branches.max_voltage_difference, drop, branches),
        ),
    )


def _raised(limit: Floats, value: Floats, table: Table) -> Floats:
    return np.where(table.in_service & (value > limit + _NEGLIGIBLE), value, limit)


def _quantities(grid: Network) -> list[tuple[str, str, str, Floats]]:
    """The table, the name, the unit and the values of all that may change."""
    base, buses, units, branches = grid.base_mva, grid.buses, grid.generators, grid.branches
    own, storage, most = grid.is_generator, grid.storage, np.full(len(units), np.inf)
    most[grid.ramps.unit] = grid.ramps.most
    is_ramp = buses.state[units.bus] < grid.period_count
    load = base * buses.load + fixed_generation(grid)
    return [
        ("gen", "ramp limit", "MW", base * np.where(is_ramp, most, 0)[own]),
        ("gen", "redispatch limit", "MW", base * np.where(is_ramp, 0, most)[own]),
        ("storage", "lower energy limit", "MWh", base * storage.min_energy),
        ("storage", "upper energy limit", "MWh", base * storage.max_energy),
        ("storage", "final energy", "MWh", base * np.nan_to_num(storage.final_energy)),
        ("bus", "real load", "MW", load.real),
        ("bus", "reactive load", "MVAr", load.imag),
        ("gen", "lower P limit", "MW", base * units.p_min[own]),
        ("gen", "upper P limit", "MW", base * units.p_max[own]),
        ("gen", "lower Q limit", "MVAr", base * units.q_min[own]),
        ("gen", "upper Q limit", "MVAr", base * units.q_max[own]),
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
        # Energy that is lacking stays so, and of equal changes the earliest should come first.
        rows = rows[np.argsort(-np.abs(after[rows] - before[rows]).round(4), kind="stable")]
        states, own_rows = np.divmod(rows, max(len(before) // network.state_count, 1))
        labels = regions(network, buses_of(network, table, own_rows)[0])
        own_names = names(network, table, own_rows)
        labels |= {"period": network.period_of_state[states] + 1} if network.periods else {}
        for place, row in enumerate(rows.tolist()):
            yield {
                "quantity": quantity,
                "element": element(network, table, row),
                "row": int(own_rows[place]) + 1,
                "before": float(before[row]),
                "after": float(after[row]),
                "unit": unit,
                "name": own_names[place],
                **{key: own[place].item() for key, own in labels.items()},
            }
