"""The grid, in per unit and radians. A limit that is absent is infinite."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distopf.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class _Table:
    """Columns of equal length, one row per element."""

    in_service: Bools

    def __len__(self) -> int:
        return len(self.in_service)

    def take(self, rows: Bools) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    def spread(self, values: Floats) -> Floats:
        """A full column from one value per row in service, and zero for the others."""
        column = np.zeros(len(self))
        column[self.in_service] = values
        return column


@dataclass(frozen=True, eq=False)
class Buses(_Table):
    number: Ints
    is_reference: Bools
    load: Complexes
    shunt: Complexes  # admittance to ground
    vm_min: Floats
    vm_max: Floats
    va: Floats  # binding at reference buses only


@dataclass(frozen=True, eq=False)
class Generators(_Table):
    bus: Ints  # row of the bus table
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    q_per_p: Floats  # the fixed Q/P of a dispatchable load; NaN for any other unit
    cost_quadratic: Floats  # $/h, against per-unit power
    cost_linear: Floats
    cost_constant: Floats

    def cost(self, p: Floats) -> float:
        each = (self.cost_quadratic * p + self.cost_linear) * p + self.cost_constant
        return float(each[self.in_service].sum())


@dataclass(frozen=True, eq=False)
class Branches(_Table):
    """A pi section behind an ideal transformer at the from end."""

    from_bus: Ints  # rows of the bus table
    to_bus: Ints
    impedance: Complexes
    shunt_from: Complexes
    shunt_to: Complexes
    tap: Floats
    shift: Floats
    rating: Floats  # apparent power, at both ends
    angle_min: Floats  # from end minus to end
    angle_max: Floats
    max_voltage_difference: Floats  # on |V_from - V_to|

    def admittances(self) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """Yff, Yft, Ytf and Ytt, which map the end voltages to the end currents."""
        series = 1 / self.impedance
        ratio = self.tap * np.exp(1j * self.shift)
        return (
            (series + self.shunt_from) / self.tap**2,
            -series / ratio.conj(),
            -series / ratio,
            series + self.shunt_to,
        )


@dataclass(frozen=True, eq=False)
class Source:
    """The file that a network was read from."""

    path: str
    sha256: str
    tables: Mapping[str, Floats] = field(repr=False)
    notes: tuple[str, ...] = ()  # what was ignored, or read in a way worth knowing


@dataclass(frozen=True, eq=False)
class Network:
    """A grid with one row per row of its case file, in service or not."""

    name: str
    base_mva: float
    buses: Buses = field(repr=False)
    generators: Generators = field(repr=False)
    branches: Branches = field(repr=False)
    source: Source = field(repr=False)

    def energised(self) -> Network:
        """The elements in service, renumbered. The optimisation models see only these."""
        new_row = np.cumsum(self.buses.in_service) - 1
        generators = self.generators.take(self.generators.in_service)
        branches = self.branches.take(self.branches.in_service)
        return replace(
            self,
            buses=self.buses.take(self.buses.in_service),
            generators=replace(generators, bus=new_row[generators.bus]),
            branches=replace(
                branches, from_bus=new_row[branches.from_bus], to_bus=new_row[branches.to_bus]
            ),
        )

    def with_all_rows(self, point: OperatingPoint) -> OperatingPoint:
        """A point of the energised network, with zeros for the elements that are out of service."""
        buses, units = self.buses, self.generators
        return OperatingPoint(
            buses.spread(point.vm),
            buses.spread(point.va),
            units.spread(point.pg),
            units.spread(point.qg),
        )

    def cost(self, point: OperatingPoint) -> float:
        return self.generators.cost(point.pg)

    def adjacency(self) -> sparse.csr_array:
        """For each pair of joined buses, the summed size of their series admittances."""
        live = self.branches.take(self.branches.in_service)
        one_way = sparse.coo_array(
            (1 / np.abs(live.impedance), (live.from_bus, live.to_bus)),
            shape=(len(self.buses), len(self.buses)),
        )
        return sparse.csr_array(one_way + one_way.T)

    def largest_flows(self) -> tuple[Floats, Floats]:
        """The apparent power that no voltages within their limits exceed, at each branch end."""
        yff, yft, ytf, ytt = np.abs(self.branches.admittances())
        at_from, at_to = self.buses.vm_max[[self.branches.from_bus, self.branches.to_bus]]
        return at_from * (yff * at_from + yft * at_to), at_to * (ytf * at_from + ytt * at_to)

    def islands(self) -> Ints:
        """A label per bus, equal for buses that are connected."""
        return connected_components(self.adjacency(), directed=False)[1].astype(np.int64)


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages and generator outputs, for the rows of one network."""

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
