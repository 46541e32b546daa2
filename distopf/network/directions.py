"""Holding storage to charging or to discharging, where a solution has it do both at once."""

from dataclasses import replace

import numpy as np

from distopf.arrays import Floats
from distopf.network.links import CHARGE, DISCHARGE
from distopf.network.model import Network, OperatingPoint
from distopf.network.storage_check import storage_use

ROUNDS = 4  # in the last, every unit is given a direction
_IDLE, _WASTEFUL = 1e-6, 1e-8  # per unit


def with_directions(
    network: Network, stored: Floats, start: OperatingPoint, number: int
) -> Network:
    """The start decides where it is not idle, so that different starts can end differently."""
    storage, at_start = network.storage, storage_use(network, start)
    charge, discharge = stored.reshape(4, -1)[[CHARGE, DISCHARGE]]
    is_lossy = storage.charge_efficiency * storage.discharge_efficiency < 1
    is_open = (storage.max_charge > 0) & (storage.max_discharge > 0) & is_lossy
    is_held = is_open & ((np.minimum(charge, discharge) > _WASTEFUL) | (number == ROUNDS - 1))
    taken = at_start.charge - at_start.discharge
    charges = np.where(np.abs(taken) > _IDLE, taken, charge - discharge) > 0
    held = replace(
        storage,
        max_charge=np.where(is_held & ~charges, 0, storage.max_charge),
        max_discharge=np.where(is_held & charges, 0, storage.max_discharge),
    )
    return replace(network, storage=held)
