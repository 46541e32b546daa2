"""The linear constraints of ramps, storage and outages, for every optimisation model.

They are rows over `[pg, qg, stored]`. `stored` holds the charge of every storage unit, then the
discharge, the energy at the end of the period, and the squared current.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, times
from distopf.network.elements import Holds, Storage
from distopf.network.model import Network
from distopf.network.ties import Ties

CHARGE, DISCHARGE, ENERGY, CURRENT = range(4)


@dataclass(frozen=True, eq=False)
class LinkRows:
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    unit: Ints  # that each row belongs to; in a family, no unit has two


def link_rows(network: Network) -> dict[str, LinkRows]:
    """Equation 42, for a network in service. Families without rows are left out."""
    ramps, storage, count = network.ramps, network.storage, len(network.generators)
    if not (len(ramps) or len(storage) or len(network.holds)):
        return {}
    every = sparse.eye_array(2 * count + 4 * len(storage), format="csr")
    p, q = every[:count], every[count : 2 * count]
    charge, discharge, energy, current = (
        every[rows] for rows in 2 * count + np.arange(4 * len(storage)).reshape(4, -1)
    )
    is_later = storage.earlier >= 0
    gained = energy - times(is_later.astype(float)) @ energy[np.maximum(storage.earlier, 0)]
    stored = times(storage.hours * storage.charge_efficiency) @ charge
    spent = times(storage.hours / storage.discharge_efficiency) @ discharge
    first = np.where(is_later, 0, storage.first_energy)
    loss, impedance = storage.standby, storage.impedance
    unexplained = discharge - charge - p[storage.unit] - times(impedance.real) @ current
    within = -q[storage.unit] - times(impedance.imag) @ current
    least, most = np.clip([storage.q_min, storage.q_max], -storage.rating, storage.rating)
    least, most = least + loss.imag, most + loss.imag
    lossy = np.flatnonzero((impedance.imag != 0) | (loss.imag != 0))
    families = {
        "ramps": LinkRows(p[ramps.unit] - p[ramps.earlier], -ramps.most, ramps.most, ramps.unit),
        "energy": LinkRows(gained - stored + spent, first, first, storage.unit),
        "storage losses": LinkRows(unexplained, loss.real, loss.real, storage.unit),
        "storage Q limits": LinkRows(within[lossy], least[lossy], most[lossy], storage.unit[lossy]),
        **_held_outputs(network.holds, p, q),
    }
    return {name: rows for name, rows in families.items() if len(rows.unit)}


def _held_outputs(holds: Holds, p: sparse.csr_array, q: sparse.csr_array) -> dict[str, LinkRows]:
    """Equation 45."""
    move, none = p[holds.unit] - p[holds.earlier], np.zeros(len(holds))
    leads = (holds.leader == np.arange(len(holds))) & (holds.share == 1)
    rows = {
        "response": (move - times(holds.share) @ move[holds.leader], np.flatnonzero(~leads)),
        "held Q": (q[holds.unit] - q[holds.earlier], np.flatnonzero(holds.keeps_q)),
    }
    return {
        name: LinkRows(matrix[own], none[own], none[own], holds.unit[own])
        for name, (matrix, own) in rows.items()
    }


def held_voltages(network: Network) -> Holds:
    """One unit of each node that keeps its voltage, unless limits already fix that."""
    holds, bus = network.holds.take(network.holds.keeps_voltage), network.generators.bus
    ends, is_fixed = bus[[holds.unit, holds.earlier]], network.buses.vm_min == network.buses.vm_max
    first = np.unique(Ties.of(network).root[ends], axis=1, return_index=True)[1]
    return holds.take(first[~is_fixed[ends[:, first]].all(axis=0)])


def has_current(storage: Storage) -> Bools:
    """The units whose current plays a part. For the others it is held at zero."""
    return (storage.impedance != 0) | np.isfinite(storage.current_rating)


def stored_limits(storage: Storage) -> Floats:
    """The least and the most of `stored`, with an axis for its four kinds.

    A unit that only charges or only discharges cannot pass more than it holds, so an open rating
    becomes twice that.
    """
    passed, zero = 2 * storage.max_energy / storage.hours, np.zeros(len(storage))
    is_free, metered = np.isnan(storage.final_energy), has_current(storage)
    least_energy, most_energy = np.where(
        is_free, [storage.min_energy, storage.max_energy], storage.final_energy
    )
    most_charge, most_discharge = (
        np.where(np.isfinite(rating), rating, passed / storage.charge_efficiency)
        for rating in (storage.max_charge, storage.max_discharge)
    )
    return np.array(
        [
            [zero, zero, least_energy, np.where(metered, -np.inf, 0)],
            [
                most_charge,
                most_discharge,
                most_energy,
                np.where(metered, storage.current_rating**2, 0),
            ],
        ]
    )


def linked_units(network: Network) -> Bools:
    """For `[pg, qg]`: whether a link or storage depends on it, beyond the unit's own limits."""
    ramps, storage, holds = network.ramps.live(), network.storage.live(), network.holds
    found = np.zeros((2, len(network.generators)), bool)
    found[0, np.concatenate([ramps.unit, ramps.earlier, storage.unit])] = True
    found[1, storage.unit] = (
        has_current(storage) | (storage.standby.imag != 0) | np.isfinite(storage.rating)
    )
    for rows in (holds.unit, holds.earlier):
        found[0, rows] = found[1, rows[holds.keeps_q]] = True
    return found
