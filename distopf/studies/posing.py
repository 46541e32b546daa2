"""The problem that the settings pose on a case."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from distopf.errors import InputError
from distopf.io.cost_table import with_cost_table
from distopf.network.merged import merged
from distopf.network.model import CostPolynomials, Network
from distopf.network.output_box import require_bounded_cost
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.studies.target import Target


def pose(case: Network, settings: Settings, saved: Mapping[str, Any] | None = None) -> Study:
    """`saved` is what a result or a checkpoint says of its case, if this study must fit that."""
    network = _as_set(case, settings)
    # Up to format version 3, a tiny impedance was no tie, and saved multipliers depend on that.
    if saved is not None and not saved.get("ties"):
        branches = replace(network.branches, is_tie=network.branches.impedance == 0)
        network = replace(network, branches=branches)
    live, is_dc = network.energised(), settings.model == "dc"
    return Study(network, live, live if is_dc else merged(live), is_dc, Target.of(live, settings))


def _as_set(network: Network, settings: Settings) -> Network:
    """The network with the settings' objective, switches and extra limits built in."""
    if settings.cost_table:
        network = with_cost_table(network, Path(settings.cost_table))
    if not settings.dc_lines:
        network = _without_dc_lines(network)
    if not settings.dispatchable_loads:
        network = replace(
            network,
            generators=replace(
                network.generators, q_per_p=np.full(len(network.generators), np.nan)
            ),
        )
    if settings.model == "dc":
        network = _without_reactive_power(network)
    if settings.objective == "loss":
        network = _with_losses_as_cost(network)
    elif not len(network.source.tables["gencost"]):
        raise InputError(
            f"{network.source.path}: the case has no generator costs (gencost); "
            "give them with --cost-table FILE.csv, or use --objective loss"
        )
    network = replace(network, flow_limit=settings.flow_limit or network.flow_limit)
    require_bounded_cost(network, ac=settings.model == "ac")
    return _with_voltage_differences(network, settings)


def _without_dc_lines(network: Network) -> Network:
    units, lines = network.generators, network.dc_lines
    in_service = units.in_service & (np.arange(len(units)) < network.generator_count)
    return replace(
        network,
        generators=replace(units, in_service=in_service),
        dc_lines=replace(lines, in_service=np.zeros(len(lines), bool)),
    )


def _without_reactive_power(network: Network) -> Network:
    """It costs nothing, and at one per unit of voltage a current is a real power."""
    units, segments, steep = network.generators, network.cost_segments, network.cost_polynomials
    branches = network.branches
    return replace(
        network,
        generators=replace(units, q_cost=np.zeros_like(units.q_cost)),
        branches=replace(branches, rating=np.minimum(branches.rating, branches.current_rating)),
        cost_segments=segments.take(~segments.reactive),
        cost_polynomials=steep.take(~steep.reactive),
    )


def _with_losses_as_cost(network: Network) -> Network:
    """Losses in MW are all generation less all load."""
    units, base = network.generators, network.base_mva
    load = base * network.buses.load.real[network.buses.in_service].sum()
    generating = np.arange(len(units)) < network.generator_count
    p_cost = np.outer(generating, [-load / (units.in_service & generating).sum(), base, 0])
    return replace(
        network,
        generators=replace(units, p_cost=p_cost, q_cost=np.zeros_like(p_cost)),
        cost_segments=network.cost_segments.take(np.zeros(len(network.cost_segments), bool)),
        cost_polynomials=CostPolynomials.none(),
    )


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
