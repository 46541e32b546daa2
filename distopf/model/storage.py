"""Storage: a unit that injects P and Q, with its charge, discharge, energy and current.

Those four are the parts of one variable, `stored`, in that order. Its rating and its current are
not linear in the outputs, so the relaxation and the polish each have their own form of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.model.declaration import (
    NEGLIGIBLE,
    ChangeableLimit,
    Device,
    LinearRows,
    PricedLimit,
    Quantities,
    Solution,
    Variable,
    both_sides,
    widened,
)
from distopf.network.check import storage_use
from distopf.network.elements import Storage, Table
from distopf.network.model import Network, OperatingPoint

CHARGE, DISCHARGE, ENERGY, CURRENT = range(4)  # the energy at a period's end; the current squared
DIRECTION_ROUNDS = 4  # in the last, every unit is held to charging or to discharging
_IDLE, _WASTEFUL = 1e-6, 1e-8  # per unit
_ROOM = 1e-3  # beyond a limit that others imply, so that the two do not bind together
_THROUGHPUT_RELUCTANCE = 1e-2  # keeps a unit from charging and discharging at once for no reason


class StorageModel(Device):
    PRICED_LIMITS: ClassVar = {
        "storage": {
            "mu_energy_max": PricedLimit("upper energy limit", "MWh"),
            "mu_energy_min": PricedLimit("lower energy limit", "MWh"),
            "mu_charge": PricedLimit("charge rating", "MW"),
            "mu_discharge": PricedLimit("discharge rating", "MW"),
            "mu_qmax": PricedLimit("upper Q limit", "MVAr"),
            "mu_qmin": PricedLimit("lower Q limit", "MVAr"),
            "mu_rating": PricedLimit("thermal rating", "MVA"),
            "mu_current": PricedLimit("current rating", "MVA"),
        }
    }

    def variables(self) -> Iterator[Variable]:
        if not len(storage := self.grid.storage):
            return
        lower, upper = stored_limits(storage).reshape(2, -1)
        yield Variable(
            "stored",
            lower=lower,
            upper=upper,
            table="storage",
            element=np.tile(np.arange(len(storage)), 4),
            box=self._box,
            box_is_upper_limit=True,
            start=self._stored_at,
            reluctance=_THROUGHPUT_RELUCTANCE * np.repeat([1.0, 1.0, 0.0, 0.0], len(storage)),
        )

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        """Equation 42: the energy balance, the losses, and the limits on Q behind those."""
        if not len(storage := self.grid.storage):
            return
        parts = np.arange(4 * len(storage)).reshape(4, -1)
        charge, discharge, energy, current = (x["stored"][part] for part in parts)
        unit, standby, impedance = storage.unit, storage.standby, storage.impedance

        is_later = storage.earlier >= 0
        gained = energy - is_later.astype(float) * energy[np.maximum(storage.earlier, 0)]
        charged = (storage.hours * storage.charge_efficiency) * charge
        spent = (storage.hours / storage.discharge_efficiency) * discharge
        initial = np.where(is_later, 0, storage.first_energy)
        yield LinearRows(
            "energy",
            gained - charged + spent,
            lower=initial,
            upper=initial,
            table="generators",
            element=unit,
            easing_weight=0.3,
            joins_states=True,
        )
        yield LinearRows(
            "storage losses",
            discharge - charge - x.pg[unit] - impedance.real * current,
            lower=standby.real,
            upper=standby.real,
            table="generators",
            element=unit,
        )
        lossy = np.flatnonzero((impedance.imag != 0) | (standby.imag != 0))
        q_limits = np.clip([storage.q_min, storage.q_max], -storage.rating, storage.rating)
        q_min, q_max = (q_limits + standby.imag)[:, lossy]
        yield LinearRows(
            "storage Q limits",
            (-x.qg[unit] - impedance.imag * current)[lossy],
            lower=q_min,
            upper=q_max,
            table="generators",
            element=unit[lossy],
            ac_only=True,
        )

    def nonlinear_outputs(self) -> Ints:
        storage = self.grid.storage
        depends_on_q = has_current(storage) | np.isfinite(storage.rating)
        return len(self.grid.generators) + storage.unit[depends_on_q]

    def _box(self, output_box: Floats) -> Floats:
        """Return finite limits. The outputs' box and the losses limit the squared current."""
        grid, storage = self.grid, self.grid.storage
        limits = stored_limits(storage)
        p, q = output_box.reshape(2, 2, -1).swapaxes(0, 1)[..., storage.unit]
        power = np.minimum(np.hypot(np.abs(p).max(axis=0), np.abs(q).max(axis=0)), storage.rating)
        lost = np.abs(p[0]) + limits[1, DISCHARGE] + np.abs(storage.standby.real)
        vm_min = grid.buses.vm_min[grid.generators.bus[storage.unit]]
        with np.errstate(divide="ignore", invalid="ignore"):
            implied = np.fmin((power / vm_min) ** 2, lost / storage.impedance.real)
        limits[1, CURRENT] = np.fmin(limits[1, CURRENT], implied * (1 + _ROOM) + _ROOM)
        return np.maximum(limits.reshape(2, -1), 0)

    def _stored_at(self, point: OperatingPoint) -> Floats:
        use = storage_use(self.grid, point)
        return np.concatenate([use.charge, use.discharge, use.energy, use.current_squared])

    def eased(self, solution: Solution) -> dict[str, Table]:
        storage, energy = self.grid.storage, storage_use(self.grid, solution.point).energy
        misses_final = np.abs(energy - storage.final_energy) > NEGLIGIBLE
        final_energy = np.where(misses_final, energy, storage.final_energy)
        storage = widened(storage, energy, "min_energy", "max_energy")
        return {"storage": replace(storage, final_energy=final_energy)}

    def changeable_limits(self) -> Iterator[ChangeableLimit]:
        storage = self.grid.storage
        for words, energy in (
            ("lower energy limit", storage.min_energy),
            ("upper energy limit", storage.max_energy),
            ("final energy", np.nan_to_num(storage.final_energy)),
        ):
            yield ChangeableLimit("storage", words, "MWh", self.grid.base_mva * energy)

    def columns(self, solution: Solution) -> dict[str, dict[str, Any]]:
        grid, prices = self.grid, solution.prices
        if not len(storage := grid.storage):
            return {}
        units, base = grid.generators, grid.base_mva
        use, per_mwh = storage_use(grid, solution.point), storage.hours / base
        on_charge, on_discharge, on_energy, on_current = (
            prices("stored", storage, part=part) for part in (CHARGE, DISCHARGE, ENERGY, CURRENT)
        )
        on_q = prices("storage Q limits", units, base)[storage.unit]
        on_q -= prices("qg", units, base)[storage.unit] * storage.has_terminal
        # A unit that is held to one direction has a price on the other, which is not its rating's.
        at_rating = [use.charge > storage.max_charge / 2, use.discharge > storage.max_discharge / 2]
        mu_charge, mu_discharge = np.maximum([on_charge, on_discharge], 0) * at_rating / base
        on_squared_current = np.maximum(on_current, 0) * has_current(storage)
        columns = {
            "bus": grid.buses.number[units.bus[storage.unit]],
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
        }
        return {"storage": columns}


def has_current(storage: Storage) -> Bools:
    """Mark the units whose current plays a part. For the others it is held at zero."""
    return (storage.impedance != 0) | np.isfinite(storage.current_rating)


def stored_limits(storage: Storage) -> Floats:
    """Return the lower and the upper limits of `stored`, with an axis for its four parts.

    A unit that only charges or only discharges cannot pass more than it holds, so an open rating
    becomes twice that.
    """
    passed, zero = 2 * storage.max_energy / storage.hours, np.zeros(len(storage))
    is_free, is_metered = np.isnan(storage.final_energy), has_current(storage)
    energy_limits = [storage.min_energy, storage.max_energy]
    least_energy, most_energy = np.where(is_free, energy_limits, storage.final_energy)
    ratings = np.array([storage.max_charge, storage.max_discharge])
    most_charge, most_discharge = np.where(
        np.isfinite(ratings), ratings, passed / storage.charge_efficiency
    )
    most_current = np.where(is_metered, storage.current_rating**2, 0)
    lower = [zero, zero, least_energy, np.where(is_metered, -np.inf, 0)]
    return np.array([lower, [most_charge, most_discharge, most_energy, most_current]])


def with_directions(
    network: Network, stored: Floats, start: OperatingPoint, round_number: int
) -> Network:
    """Hold the units that both charge and discharge in a solution to one of the two.

    The start decides where it is not idle, so that different starts can end differently.
    """
    storage, at_start = network.storage, storage_use(network, start)
    charge, discharge = stored.reshape(4, -1)[[CHARGE, DISCHARGE]]
    is_lossy = storage.charge_efficiency * storage.discharge_efficiency < 1
    may_do_both = (storage.max_charge > 0) & (storage.max_discharge > 0) & is_lossy
    is_last_round = round_number == DIRECTION_ROUNDS - 1
    is_held = may_do_both & ((np.minimum(charge, discharge) > _WASTEFUL) | is_last_round)
    taken = at_start.charge - at_start.discharge
    charges = np.where(np.abs(taken) > _IDLE, taken, charge - discharge) > 0
    max_charge = np.where(is_held & ~charges, 0, storage.max_charge)
    max_discharge = np.where(is_held & charges, 0, storage.max_discharge)
    held = replace(storage, max_charge=max_charge, max_discharge=max_discharge)
    return replace(network, storage=held)
