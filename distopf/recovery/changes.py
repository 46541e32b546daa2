"""The loads and limits that a solution with soft limits needs, as changes of the case."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.network.check import rated_flows
from distopf.network.labels import buses_of, element, names, regions
from distopf.network.model import Network, OperatingPoint
from distopf.network.storage_check import storage_use
from distopf.recovery.polish import Polished

_NEGLIGIBLE = 2e-7


def widened(network: Network, found: Polished) -> Network:
    """The network with its loads changed as found, and its limits widened to hold the point."""
    units = network.generators
    buses, branches, slack = network.buses, network.branches, found.values
    point: OperatingPoint = network.with_all_rows(found.point)
    none = np.zeros(len(found.point.vm))
    real, reactive = (
        buses.spread(slack.get(f"more {name}", none) - slack.get(f"less {name}", none))
        for name in ("p_balance", "q_balance")
    )
    voltage = point.vm * np.exp(1j * point.va)
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    drop = np.abs(voltage[branches.from_bus] - voltage[branches.to_bus])
    ramps, storage, energy = network.ramps, network.storage, storage_use(network, point).energy
    move, final = np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier]), storage.final_energy

    def raised(limit: Floats, value: Floats, table: Any) -> Floats:
        return np.where(table.in_service & (value > limit + _NEGLIGIBLE), value, limit)

    return replace(
        network,
        ramps=replace(ramps, most=raised(ramps.most, move, ramps)),
        storage=replace(
            storage,
            min_energy=-raised(-storage.min_energy, -energy, storage),
            max_energy=raised(storage.max_energy, energy, storage),
            final_energy=np.where(np.abs(energy - final) > _NEGLIGIBLE, energy, final),
        ),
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
    own, storage, ramp = grid.is_generator, grid.storage, np.full(len(units), np.inf)
    ramp[grid.ramps.unit] = grid.ramps.most
    return [
        ("gen", "ramp limit", "MW", base * ramp[own]),
        ("storage", "lower energy limit", "MWh", base * storage.min_energy),
        ("storage", "upper energy limit", "MWh", base * storage.max_energy),
        ("storage", "final energy", "MWh", base * np.nan_to_num(storage.final_energy)),
        ("bus", "real load", "MW", base * buses.load.real),
        ("bus", "reactive load", "MVAr", base * buses.load.imag),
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


def changes(network: Network, changed: Network) -> Iterator[dict[str, Any]]:
    pairs = zip(_quantities(network), _quantities(changed), strict=True)
    for (table, quantity, unit, before), (*_, after) in pairs:
        rows = np.flatnonzero(before != after)
        # Energy that is lacking stays so, and of equal changes the earliest should come first.
        rows = rows[np.argsort(-np.abs(after[rows] - before[rows]).round(4), kind="stable")]
        states, own_rows = np.divmod(rows, max(len(before) // network.state_count, 1))
        labels = regions(network, buses_of(network, table, own_rows)[0])
        own_names = names(network, table, own_rows)
        labels |= {"period": states + 1} if network.periods else {}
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
