"""Newton's power flow, with the mismatch of real power shared among the units."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distopf.arrays import Bools, Complexes, Floats
from distopf.network.losses import admittances, at_nodes, power_slopes
from distopf.network.merged import MergedNetwork, merged
from distopf.network.model import Network, OperatingPoint

_MOST_STEPS, _MOST_SWITCHES = 12, 5
_TOLERANCE, _NEAR = 1e-9, 1e-2  # of the mismatch; only then is a bus's Q worth looking at
_AMPLE = 1e3  # per unit, in place of the room up to an open limit


def power_flow(
    live: Network, start: OperatingPoint, weight: Floats, regulates: Bools, may_yield: bool
) -> OperatingPoint | None:
    """Solve a power flow, in which each P moves by its weight times its island's factor.

    Returns None if Newton's method fails. The units that regulate keep their voltage, or if they
    `may_yield`, do so within their Q limits.
    """
    grid = merged(live)
    with np.errstate(all="ignore"):
        point = _Newton(grid, at_nodes(grid, start), weight, regulates).solve(may_yield)
    if point and isinstance(grid, MergedNetwork):
        return grid.unmerged(point, np.zeros(grid.ties.is_free.sum(), complex))
    return point


class _Newton:
    """Each bus has two unknowns: its angle or its island's factor, and its voltage or its Q."""

    def __init__(
        self, grid: Network, start: OperatingPoint, weight: Floats, regulates: Bools
    ) -> None:
        units, count = grid.generators, len(grid.buses)
        self._grid, self._start, self._island = grid, start, grid.islands()
        self._Y, self._root = admittances(grid), grid.roots(self._island)
        self._direction = weight * (1 + 1j * np.nan_to_num(units.q_per_p))
        self._moved = self._at_buses(self._direction)
        # Where no unit can move, the mismatch is left at the reference bus, for the check to find.
        self._moved[self._root] += np.bincount(self._island, self._moved.real) == 0
        room = np.array([start.qg - units.q_min, units.q_max - start.qg])
        self._room = np.clip(room, 0, _AMPLE) * regulates
        self._bus_room = np.array([np.bincount(units.bus, room, count) for room in self._room])
        self._regulates = regulates
        self._is_held = np.bincount(units.bus, regulates, count) > 0

    def solve(self, may_yield: bool) -> OperatingPoint | None:
        start, count, switches = self._start, len(self._island), _MOST_SWITCHES * may_yield
        vm, va, more_q, factor = start.vm.copy(), start.va.copy(), np.zeros(count), np.zeros(count)
        injected = self._at_buses(start.pg + 1j * start.qg) - self._grid.buses.load
        for _ in range(_MOST_STEPS + 2 * switches):
            voltage = vm * np.exp(1j * va)
            leaving = voltage * (self._Y @ voltage).conj()
            mismatch = leaving - injected - self._moved * factor - 1j * more_q
            worst, within = (
                np.abs(mismatch).max(),
                np.clip(more_q, -self._bus_room[0], self._bus_room[1]),
            )
            if switches and worst < _NEAR and (within != more_q).any():
                self._is_held &= within == more_q
                mismatch, more_q, switches = mismatch + 1j * (more_q - within), within, switches - 1
            elif worst < _TOLERANCE:
                return self._point(vm, va, factor, more_q)
            if (step := self._step(voltage, mismatch)) is None:
                return None
            factor += step[0, self._root][self._island]
            step[0, self._root] = 0
            va += step[0]
            vm, more_q = vm + step[1] * ~self._is_held, more_q + step[1] * self._is_held
        return None

    def _step(self, voltage: Complexes, mismatch: Complexes) -> Floats | None:
        count, every = len(voltage), np.arange(len(voltage))
        row, column, by_angle, by_magnitude = power_slopes(self._Y, voltage)
        turns, floats = ~np.isin(every, self._root)[column], ~self._is_held[column]
        sharing, held = np.flatnonzero(self._moved), np.flatnonzero(self._is_held)
        blocks = [  # rows, columns and complex slopes
            (row[turns], column[turns], by_angle[turns]),
            (row[floats], count + column[floats], by_magnitude[floats]),
            (sharing, self._root[self._island[sharing]], -self._moved[sharing]),
            (held, count + held, np.full(len(held), -1j)),
        ]
        rows, columns, slopes = map(np.concatenate, zip(*blocks, strict=True))
        if not np.isfinite(slopes).all():
            return None
        places = np.append(rows, count + rows), np.tile(columns, 2)
        jacobian = sparse.csc_array((np.append(slopes.real, slopes.imag), places), (2 * count,) * 2)
        try:
            return np.reshape(
                splu(jacobian).solve(-np.append(mismatch.real, mismatch.imag)), (2, -1)
            )
        except RuntimeError:  # it is singular
            return None

    def _point(self, vm: Floats, va: Floats, factor: Floats, more_q: Floats) -> OperatingPoint:
        """Make the operating point. A bus's units share its change of Q by their room."""
        bus = self._grid.generators.bus
        room = np.where(more_q[bus] > 0, self._room[1], self._room[0]) + 1e-12 * self._regulates
        shares = np.nan_to_num(room / np.bincount(bus, room)[bus])
        moved = self._direction * factor[bus] + 1j * shares * more_q[bus]
        # After an outage that cuts off the reference bus, another one has its angle held.
        va = va + (self._grid.buses.va - va)[self._root][self._island]
        return OperatingPoint(vm, va, self._start.pg + moved.real, self._start.qg + moved.imag)

    def _at_buses(self, of_units: Complexes) -> Complexes:
        total = np.zeros(len(self._island), complex)
        np.add.at(total, self._grid.generators.bus, of_units)
        return total
