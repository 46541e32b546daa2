"""What storage does at an operating point, and how far that is beyond its limits.

Charge and discharge are the two signs of one power here, so no unit can do both at once.
"""

from typing import NamedTuple

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.network.model import Network, OperatingPoint


class StorageUse(NamedTuple):
    drawn: Complexes  # from the bus
    current_squared: Floats
    charge: Floats
    discharge: Floats
    energy: Floats  # at the end of each period


def storage_use(network: Network, point: OperatingPoint) -> StorageUse:
    storage = network.storage
    drawn = np.where(storage.in_service, -(point.pg + 1j * point.qg)[storage.unit], 0)
    voltage = point.vm[network.generators.bus[storage.unit]]
    current_squared = np.abs(drawn) ** 2 / np.maximum(voltage**2, 1e-24)
    lost = storage.standby.real + storage.impedance.real * current_squared
    taken = np.where(storage.in_service, drawn.real - lost, 0)
    charge, discharge = np.maximum(taken, 0), np.maximum(-taken, 0)
    rate = storage.charge_efficiency * charge - discharge / storage.discharge_efficiency
    per_state = np.count_nonzero(network.buses.state[network.generators.bus[storage.unit]] == 0)
    by_period = (storage.hours * rate).reshape(-1, int(per_state) or 1)
    energy = storage.first_energy + by_period.cumsum(axis=0).ravel()
    return StorageUse(drawn, current_squared, charge, discharge, energy)


def storage_violations(network: Network, point: OperatingPoint) -> dict[str, Floats]:
    storage, use = network.storage, storage_use(network, point)
    is_free = np.isnan(storage.final_energy)
    q = use.drawn.imag
    within = q - storage.standby.imag - storage.impedance.imag * use.current_squared
    return {
        "charge rating": use.charge - storage.max_charge,
        "discharge rating": use.discharge - storage.max_discharge,
        "energy limit": np.maximum(
            storage.min_energy - use.energy, use.energy - storage.max_energy
        ),
        "final energy": np.where(is_free, 0, np.abs(use.energy - storage.final_energy)),
        "apparent power limit": np.abs(use.drawn) - storage.rating,
        "current limit": np.sqrt(use.current_squared) - storage.current_rating,
        "reactive power limit": np.max(
            [storage.q_min - np.minimum(q, within), np.maximum(q, within) - storage.q_max], axis=0
        ),
        "reactive power within the rating": np.abs(within) - storage.rating,
    }
