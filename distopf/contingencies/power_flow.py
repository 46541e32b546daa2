"""Newton's power flow, with the mismatch of real power shared among the units."""

from itertools import chain

import numpy as np

from distopf.arrays import Bools, Complexes, Floats, Ints, offsets
from distopf.contingencies.flow_kernels import Pattern, leaving_powers, solve_linearised
from distopf.decomposition.elimination import WIDEST_BY_MINIMUM_FILL, eliminate
from distopf.network.merged import MergedNetwork, at_nodes, merged
from distopf.network.model import Network, OperatingPoint

_MOST_STEPS, _MOST_SWITCHES = 12, 5
_TOLERANCE, _NEAR = 1e-9, 1e-2  # of the mismatch; only then is a bus's Q worth looking at
_AMPLE = 1e3  # per unit, in place of the room up to an open limit


class FlowPattern:
    """The order and the fill of a grid's Jacobian. They also serve it with branches taken out."""

    def __init__(self, grid: Network) -> None:
        later = eliminate(grid.adjacency(), WIDEST_BY_MINIMUM_FILL).completed()
        count, self._numbers = len(later), grid.buses.number
        self.order = np.array(list(later))
        self.place = np.argsort(self.order)
        row = np.repeat(np.arange(count), [len(rest) for rest in later.values()])
        column = self.place[np.fromiter(chain.from_iterable(later.values()), np.int64)]
        on_diagonal = np.arange(count) * (count + 1)
        above, below = row * count + column, column * count + row
        self._keys = np.sort(np.concatenate([above, below, on_diagonal]))
        row_start = offsets(np.bincount(self._keys // count))
        diagonal = np.searchsorted(self._keys, on_diagonal)
        self.entries = Pattern(row_start, self._keys % count, diagonal)

    def fits(self, grid: Network) -> bool:
        return self._places(grid, grid.branches.from_bus, grid.branches.to_bus) is not None

    def admittances(self, grid: Network) -> Complexes | None:
        """Return the entries of the bus admittance matrix, or None if the pattern lacks some."""
        rows, columns, terms = grid.bus_admittances()
        if (entries := self._places(grid, rows, columns)) is None:
            return None
        matrix = np.zeros(len(self._keys), complex)
        np.add.at(matrix, entries, terms)
        return matrix

    def _places(self, grid: Network, rows: Ints, columns: Ints) -> Ints | None:
        if not np.array_equal(grid.buses.number, self._numbers):
            return None
        rows, columns = self.place[rows], self.place[columns]
        entries, apart = self.entries.diagonal[rows], np.flatnonzero(rows != columns)
        keys = rows[apart] * len(self.place) + columns[apart]
        entries[apart] = np.searchsorted(self._keys, keys)
        return entries if np.array_equal(self._keys[entries[apart]], keys) else None


def power_flow(
    live: Network,
    start: OperatingPoint,
    weight: Floats,
    regulates: Bools,
    may_yield: bool,
    pattern: FlowPattern | None = None,
) -> OperatingPoint | None:
    """Solve a power flow, in which each P moves by its weight times its island's factor.

    Returns None if Newton's method fails. The units that regulate keep their voltage, or if they
    `may_yield`, do so within their Q limits. A `pattern` of the intact grid saves most of the time.
    """
    grid = merged(live)
    with np.errstate(all="ignore"):
        point = _Newton(grid, at_nodes(grid, start), weight, regulates, pattern).solve(may_yield)
    if point and isinstance(grid, MergedNetwork):
        return grid.unmerged(point, np.zeros(grid.ties.is_free.sum(), complex))
    return point


class _Newton:
    """One power flow's equations and Newton's steps on them.

    Each bus has two unknowns: its angle or its island's factor, and its voltage or its Q.
    The buses are in the pattern's order here.
    """

    def __init__(
        self,
        grid: Network,
        start: OperatingPoint,
        weight: Floats,
        regulates: Bools,
        pattern: FlowPattern | None,
    ) -> None:
        if not pattern or (admittances := pattern.admittances(grid)) is None:
            pattern = FlowPattern(grid)
            admittances = pattern.admittances(grid)
        assert admittances is not None
        units, count, islands = grid.generators, len(grid.buses), grid.islands()
        self._grid, self._start, self._pattern = grid, start, pattern
        self._Y = admittances
        self._island, self._root = islands[pattern.order], pattern.place[grid.roots(islands)]
        self._is_root = np.bincount(self._root, minlength=count) > 0
        bus = self._bus = pattern.place[units.bus]
        self._direction = weight * (1 + 1j * np.nan_to_num(units.q_per_p))
        self._moved = self._at_buses(self._direction)
        # Where no unit can move, the mismatch is left at the reference bus, for the check to find.
        self._moved[self._root] += np.bincount(self._island, self._moved.real) == 0
        room = np.array([start.qg - units.q_min, units.q_max - start.qg])
        self._room = np.clip(room, 0, _AMPLE) * regulates
        self._bus_room = np.array([np.bincount(bus, room, count) for room in self._room])
        self._regulates = regulates
        self._is_held = np.bincount(bus, regulates, count) > 0

    def solve(self, may_yield: bool) -> OperatingPoint | None:
        start, order, switches = self._start, self._pattern.order, _MOST_SWITCHES * may_yield
        vm, va, (more_q, factor) = start.vm[order], start.va[order], np.zeros((2, len(order)))
        injected = self._at_buses(start.pg + 1j * start.qg) - self._grid.buses.load[order]
        for _ in range(_MOST_STEPS + 2 * switches):
            voltage = vm * np.exp(1j * va)
            leaving = leaving_powers(self._pattern.entries, self._Y, voltage)
            mismatch = leaving - injected - self._moved * factor - 1j * more_q
            worst = np.abs(mismatch).max()
            within = np.clip(more_q, -self._bus_room[0], self._bus_room[1])
            if not np.isfinite(worst):
                break
            if switches and worst < _NEAR and (within != more_q).any():
                self._is_held &= within == more_q
                mismatch, more_q, switches = mismatch + 1j * (more_q - within), within, switches - 1
            elif worst < _TOLERANCE:
                return self._point(vm, va, factor, more_q)
            step, more_factor = self._step(voltage, leaving, mismatch)
            va, factor = va + step.real, factor + more_factor
            vm, more_q = vm + step.imag * ~self._is_held, more_q + step.imag * self._is_held
        return None

    def _step(
        self, voltage: Complexes, leaving: Complexes, mismatch: Complexes
    ) -> tuple[Complexes, Floats]:
        """Return the step of the buses, and that of each one's factor, at which no P is missing."""
        sides, kinds = np.array([-mismatch, self._moved]), (self._is_held, self._is_root)
        solve_linearised(self._pattern.entries, self._Y, voltage, leaving, *kinds, sides)
        missing, per_factor = sides[:, self._root].real
        more_factor = -(missing / per_factor)[self._island]
        step = sides[0] + more_factor * sides[1]
        step.real[self._root] = 0
        return step, more_factor

    def _point(self, vm: Floats, va: Floats, factor: Floats, more_q: Floats) -> OperatingPoint:
        """Make the operating point. A bus's units share its change of Q by their room."""
        bus, start, pattern = self._bus, self._start, self._pattern
        room = np.where(more_q[bus] > 0, self._room[1], self._room[0]) + 1e-12 * self._regulates
        shares = np.nan_to_num(room / np.bincount(bus, room)[bus])
        moved = self._direction * factor[bus] + 1j * shares * more_q[bus]
        # After an outage that cuts off the reference bus, another one has its angle held.
        va = va + (self._grid.buses.va[pattern.order] - va)[self._root][self._island]
        pg, qg = start.pg + moved.real, start.qg + moved.imag
        return OperatingPoint(vm[pattern.place], va[pattern.place], pg, qg)

    def _at_buses(self, of_units: Complexes) -> Complexes:
        total = np.zeros(len(self._island), complex)
        np.add.at(total, self._bus, of_units)
        return total
