"""What joins the periods of one grid: ramps and stored energy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.io.tables.columns import Store, column_number
from distopf.io.tables.storage import lacks_energy
from distopf.io.tables.units import note_on_ramp_units
from distopf.network.elements import Ramps
from distopf.network.labels import short_name
from distopf.network.model import Network
from distopf.settings import Settings

if TYPE_CHECKING:
    from distopf.io.changes.periods import Periods


def period_hours(case: Network, settings: Settings, periods: Periods | None) -> float:
    of_storage = case.storage.hours[case.storage.in_service]
    of_stamps = periods.hours if periods else None
    return settings.period_hours or of_stamps or float(np.append(of_storage, 1.0)[0])


def with_ramps(
    network: Network, case: Network, states: Sequence[Network], hours: float, share: float | None
) -> Network:
    """Link the periods of the network, which are these states side by side."""
    per_hour = np.concatenate([_ramp_rates(case, state, share) for state in states])
    return replace(network, ramps=_ramps(network, hours * per_hour))


def notes_on_periods(case: Network, periods: Periods, settings: Settings) -> Iterator[str]:
    yield from periods.notes
    if periods.by_zone:
        yield f"The areas of {periods.source} are the case's zones, as its header says."
    if periods.hours not in (None, period_hours(case, settings, None)):
        yield f"A period lasts {periods.hours:g} h, by the times of {periods.source}."
    if settings.ramp is None:
        yield from note_on_ramp_units(case, "RAMP_30", "--ramp")


def with_linked_storage(network: Network, hours: float, returns: bool) -> Network:
    """Start each period with the energy of the one before. The last may return to the first's."""
    storage = network.storage
    row, count = np.arange(len(storage)), len(storage) // network.state_count
    is_fixed = (row >= len(storage) - count) & returns
    is_too_low = is_fixed & storage.in_service & (storage.first_energy < storage.min_energy)
    for faulty in np.flatnonzero(is_too_low)[:1].tolist():
        raise InputError(
            f"{network.source.path}: {short_name(network, 'storage', faulty)} cannot end with "
            "its initial energy, which is below its least"
        )
    linked = replace(
        storage,
        earlier=np.maximum(row - count, -1),
        hours=np.full(len(storage), hours),
        final_energy=np.where(is_fixed, storage.first_energy, np.nan),
    )
    is_on = storage.in_service.reshape(network.state_count, count)
    for faulty in np.flatnonzero(is_on != is_on[0])[:1].tolist():
        raise InputError(
            f"{network.source.path}: the status of {short_name(network, 'storage', faulty)} "
            "is not that of the first period, which is not supported"
        )
    return replace(network, storage=linked)


def require_energies(case: Network) -> None:
    table = case.source.tables["storage"]
    for row in np.flatnonzero(lacks_energy(table) & (table[:, Store.STATUS] != 0))[:1].tolist():
        name = case.source.names.get("storage", {}).get(row, "")
        raise InputError(
            f"{case.source.path}: storage row {row + 1}{f' {name!r}' * bool(name)} has no state of "
            "charge, which periods need; in pandapower, give soc_percent and max_e_mwh"
        )


def _ramp_rates(case: Network, state: Network, share: float | None) -> Floats:
    """Return how far each unit may move per hour. DC lines and storage have no limit."""
    units, count = case.generators, case.generator_count
    rates = np.full(len(units), np.inf)
    if share is None:
        half_hourly = state.source.tables["gen"][:, column_number("gen", "RAMP_30")]
        rates[:count] = np.where(half_hourly > 0, 2 * half_hourly / case.base_mva, np.inf)
    else:
        rates[:count] = share and share * (units.p_max - units.p_min)[:count]
    rates[case.storage.unit] = np.inf
    return rates


def _ramps(network: Network, most: Floats) -> Ramps:
    """Link each unit to the period before, unless it starts, stops or cannot move."""
    units = network.generators
    unit = np.arange(len(units) // network.state_count, len(units))
    earlier = np.arange(len(unit))
    limits = np.array([units.p_min, units.p_max])
    is_still = (np.vstack([limits[:, unit], limits[:, earlier]]) == units.p_min[unit]).all(axis=0)
    applies = units.in_service[unit] & units.in_service[earlier] & ~is_still
    return Ramps(applies, unit, earlier, most[unit]).take(applies & np.isfinite(most[unit]))
