"""The problem that the settings pose on a network."""

from dataclasses import replace

import numpy as np

from distopf.errors import InputError
from distopf.network.model import Network
from distopf.settings import Settings


def posed(network: Network, settings: Settings) -> Network:
    """The network with the objective and the extra limits of the settings built in."""
    if settings.objective == "loss":
        network = _with_losses_as_cost(network)
    return _with_voltage_differences(network, settings)


def _with_losses_as_cost(network: Network) -> Network:
    """Losses in MW are all generation less all load."""
    units, base = network.generators, network.base_mva
    load = base * network.buses.load.real[network.buses.in_service].sum()
    priced = replace(
        units,
        cost_quadratic=np.zeros(len(units)),
        cost_linear=np.full(len(units), base),
        cost_constant=np.full(len(units), -load / units.in_service.sum()),
    )
    return replace(network, generators=priced)


def _with_voltage_differences(network: Network, settings: Settings) -> Network:
    branches = network.branches
    limits = np.minimum(branches.max_voltage_difference, settings.max_voltage_difference or np.inf)
    for row, limit in (settings.branch_voltage_difference or {}).items():
        if not 1 <= row <= len(branches):
            raise InputError(
                f"setting branch_voltage_difference names branch row {row}, "
                f"but {network.name} has rows 1 to {len(branches)}"
            )
        limits[row - 1] = limit
    return replace(network, branches=replace(branches, max_voltage_difference=limits))
