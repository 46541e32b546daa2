"""One state of a grid with what the settings say of its objective, switches and extra limits."""

from dataclasses import replace

import numpy as np

from distopf.errors import InputError
from distopf.network.model import Network
from distopf.network.states import with_costs_times
from distopf.settings import Settings


def as_set(network: Network, settings: Settings) -> Network:
    if not settings.dc_lines:
        network = _without_dc_lines(network)
    if not settings.dispatchable_loads:
        unfixed = np.where(network.is_generator, np.nan, network.generators.q_per_p)
        network = replace(network, generators=replace(network.generators, q_per_p=unfixed))
    if settings.model == "dc":
        network = _with_lossless_storage(_without_reactive_power(network))
    if settings.objective == "loss":
        network = _with_losses_as_cost(network)
    elif not len(network.source.tables["gencost"]):
        raise InputError(
            f"{network.source.path}: the case has no generator costs (gencost); "
            "give them with --cost-table FILE.csv, or use --objective loss"
        )
    network = replace(network, flow_limit=settings.flow_limit or network.flow_limit)
    return _with_voltage_differences(network, settings)


def _without_dc_lines(network: Network) -> Network:
    units, lines = network.generators, network.dc_lines
    in_service = units.in_service.copy()
    in_service[lines.from_unit] = in_service[lines.to_unit] = False
    units = replace(units, in_service=in_service)
    return replace(network, generators=units, dc_lines=lines.switched_off())


def _without_reactive_power(network: Network) -> Network:
    """Drop the costs of Q. At one per unit of voltage, a current rating limits real power."""
    units, segments, steep = network.generators, network.cost_segments, network.cost_polynomials
    branches = network.branches
    return replace(
        network,
        generators=replace(units, q_cost=np.zeros_like(units.q_cost)),
        branches=replace(branches, rating=np.minimum(branches.rating, branches.current_rating)),
        cost_segments=segments.take(~segments.reactive),
        cost_polynomials=steep.take(~steep.reactive),
    )


def _with_lossless_storage(network: Network) -> Network:
    """Drop the series losses and the Q of storage. Its ratings become limits on its real power."""
    storage, units = network.storage, network.generators
    rating, none = np.minimum(storage.rating, storage.current_rating), np.zeros(len(storage))
    standby = storage.standby.real
    limits, live = np.array([units.p_min, units.p_max]), storage.in_service
    loose = [-storage.max_charge - standby - 1, storage.max_discharge - standby + 1]
    least, most = np.clip(loose, -rating, rating)
    limits[:, storage.unit[live]] = np.clip(limits[:, storage.unit], least, most)[:, live]
    lossless = replace(
        storage,
        rating=rating,
        current_rating=none + np.inf,
        q_min=none,
        q_max=none,
        impedance=none.astype(complex),
        standby=standby.astype(complex),
    )
    limited = replace(units, p_min=limits[0], p_max=limits[1])
    return replace(network, storage=lossless, generators=limited)


def _with_losses_as_cost(network: Network) -> Network:
    """Make the cost all generation less all load, in MW. Storage counts as one or the other."""
    if len(network.shedding):
        raise InputError(
            "settings clash: objective loss counts no cost, so load may not be shed at a price"
        )
    units, base = network.generators, network.base_mva
    load = base * network.buses.load.real[network.buses.in_service].sum()
    generating = network.is_generator
    generating[network.storage.unit] = True
    p_cost = np.outer(generating, [-load / (units.in_service & generating).sum(), base, 0])
    free = with_costs_times(network, 0.0)
    return replace(free, generators=replace(units, p_cost=p_cost, q_cost=np.zeros_like(p_cost)))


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
