"""The columns of a dispatch that storage and periods add."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.io.tables.bus_parts import fixed_generation
from distopf.network.links import CHARGE, CURRENT, DISCHARGE, ENERGY, has_current
from distopf.network.model import Network, OperatingPoint
from distopf.network.storage_check import storage_use
from distopf.results import arrow_columns
from distopf.results.binding_limits import both_sides


def storage_columns(
    network: Network, point: OperatingPoint, prices: Callable[..., Floats]
) -> dict[str, Any]:
    storage, units, base = network.storage, network.generators, network.base_mva
    use, per_mwh = storage_use(network, point), storage.hours / base
    on_charge, on_discharge, on_energy, on_current = (
        prices("stored", storage, end=kind) for kind in (CHARGE, DISCHARGE, ENERGY, CURRENT)
    )
    on_q = prices("storage Q limits", units, base)[storage.unit]
    on_q -= prices("qg", units, base)[storage.unit] * storage.has_terminal
    # A unit that is held to one direction has a price on the other, which is not its rating's.
    at_rating = [use.charge > storage.max_charge / 2, use.discharge > storage.max_discharge / 2]
    mu_charge, mu_discharge = np.maximum([on_charge, on_discharge], 0) * at_rating / base
    on_squared_current = np.maximum(on_current, 0) * has_current(storage)
    return {
        "bus": network.buses.number[units.bus[storage.unit]],
        "p_mw": base * use.drawn.real,
        "q_mvar": base * use.drawn.imag,
        "charge_mw": base * use.charge,
        "discharge_mw": base * use.discharge,
        "energy_mwh": base * use.energy,
        "energy_rating_mwh": base * storage.max_energy,
        "lmp_energy": prices("energy", units)[storage.unit] * per_mwh,
        **both_sides("mu_energy_{}", on_energy * per_mwh * np.isnan(storage.final_energy)),
        "mu_charge": mu_charge,
        "mu_discharge": mu_discharge,
        **both_sides("mu_q{}", on_q),
        "mu_rating": prices("storage ratings", storage, base),
        "mu_current": 2 * np.sqrt(use.current_squared) * on_squared_current / base,
        "in_service": storage.in_service,
    }


def period_table(
    network: Network, point: OperatingPoint, columns: dict[str, dict[str, Any]]
) -> pyarrow.Table:
    def summed(values: Floats) -> Floats:
        return values.reshape(network.state_count, -1).sum(axis=1)

    units, buses = network.generators, network.buses
    fixed = fixed_generation(network).real * buses.in_service
    load = network.base_mva * buses.load.real * buses.in_service + fixed
    costs = network.output_costs(point).reshape(2, -1).sum(axis=0)
    generation, is_storage = columns["generators"]["pg_mw"], np.zeros(len(units), bool)
    is_storage[network.storage.unit[network.storage.in_service]] = True
    return arrow_columns.table(
        {
            "period": np.arange(1, network.state_count + 1),
            "label": np.array(network.periods, str),
            "load_mw": summed(load),
            "generation_mw": summed(generation * ~is_storage[network.is_generator]) + summed(fixed),
            "storage_mw": summed(columns.get("storage", {}).get("p_mw", 0 * load)),
            "cost": summed(np.where(units.in_service, costs, 0)),
        }
    )
