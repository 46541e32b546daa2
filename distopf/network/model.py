"""A grid, or several states of one side by side, and its operating points and dispatches."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distopf.arrays import Bools, Complexes, Floats, Ints, max_by_group, offsets
from distopf.network.elements import (
    TIE_IMPEDANCE,
    Branches,
    Buses,
    CostPolynomials,
    CostSegments,
    DcLines,
    Decisions,
    Generators,
    Holds,
    InterfaceBranches,
    Interfaces,
    Ramps,
    ReserveMembers,
    ReserveOffers,
    ReserveZones,
    Shedding,
    Storage,
    Table,
)


@dataclass(frozen=True, eq=False)
class Source:
    """The file that a network was read from."""

    path: str
    sha256: str | None
    tables: Mapping[str, Floats] = field(repr=False)
    notes: tuple[str, ...] = ()  # what was ignored, or read in a way worth knowing
    reader_notes: tuple[str, ...] = field(default=(), repr=False)  # those that outlast an edit
    # Under bus, gen, branch, dcline and storage by row, and under area and zone by number.
    names: Mapping[str, Mapping[int, str]] = field(default_factory=dict, repr=False)
    # Whether it is read as up to format version 6, to fit saved files (`old_formats/reading.py`).
    older_reading: bool = field(default=False, repr=False)


class Outage(NamedTuple):
    label: str  # of its contingency
    period: int  # among those of its network, counted from 0


def _optional(table: type[Table]) -> Any:
    return field(default_factory=table.none, repr=False)


@dataclass(frozen=True, eq=False)
class Network:
    """A grid with one row per row of its case file, in service or not.

    In a schedule, the periods follow each other in every table, as islands that only ramps and
    storage join. Their costs are then those of a whole period. The states after `outages` come
    last, and cost nothing.
    """

    name: str
    base_mva: float
    buses: Buses = field(repr=False)
    generators: Generators = field(repr=False)
    branches: Branches = field(repr=False)
    cost_segments: CostSegments = field(repr=False)
    dc_lines: DcLines = field(repr=False)
    flow_limit: str = field(repr=False)  # what ratings limit: apparent, current or real
    source: Source = field(repr=False)
    _: KW_ONLY
    cost_polynomials: CostPolynomials = _optional(CostPolynomials)
    storage: Storage = _optional(Storage)
    ramps: Ramps = _optional(Ramps)
    periods: tuple[str, ...] = field(default=(), repr=False)  # their labels
    period_places: tuple[int, ...] = field(default=(), repr=False)  # in the horizon, from 0
    holds: Holds = _optional(Holds)
    outages: tuple[Outage, ...] = field(default=(), repr=False)
    interfaces: Interfaces = _optional(Interfaces)
    interface_branches: InterfaceBranches = _optional(InterfaceBranches)
    reserves: ReserveZones = _optional(ReserveZones)
    reserve_offers: ReserveOffers = _optional(ReserveOffers)
    reserve_members: ReserveMembers = _optional(ReserveMembers)
    shedding: Shedding = _optional(Shedding)

    @classmethod
    def of(cls, network: Network) -> Self:
        """Return the same grid as one of this class, such as a `Case`."""
        if isinstance(network, cls):
            return network
        return cls(**network._members())

    def _members(self) -> dict[str, Any]:
        """Return the fields of a `Network` by name, without those of a subclass."""
        return {member.name: getattr(self, member.name) for member in fields(Network)}

    @property
    def period_count(self) -> int:
        return len(self.periods) or 1

    @property
    def state_count(self) -> int:
        return self.period_count + len(self.outages)

    @property
    def is_linked(self) -> bool:
        return bool(self.periods or self.outages)

    @property
    def period_of_state(self) -> Ints:
        return np.array([*range(self.period_count), *(outage.period for outage in self.outages)])

    @property
    def period_numbers(self) -> Ints:
        """For each state: the number by which users know its period."""
        return 1 + np.array(self.period_places or range(self.period_count))[self.period_of_state]

    @property
    def is_generator(self) -> Bools:
        """For each unit: whether it is no terminal of a DC line, of storage or of shedding."""
        lines, storage = self.dc_lines, self.storage
        marks = np.ones(len(self.generators), bool)
        marks[np.concatenate([lines.from_unit, lines.to_unit, self.shedding.unit])] = False
        marks[storage.unit[storage.has_terminal]] = False
        return marks

    @property
    def generator_count(self) -> int:
        return int(self.is_generator.sum())

    @property
    def has_no_current_ratings(self) -> bool:
        return bool(np.isinf(self.branches.current_rating).all())

    def tables(self) -> dict[str, Table]:
        """Return the tables of elements by name. Each refers only to itself and earlier ones."""
        return {name: table for name, table in self._members().items() if isinstance(table, Table)}

    def decision_tables(self) -> dict[str, Decisions]:
        """Return the tables whose rows a dispatch has values for."""
        tables = self.tables().items()
        return {name: table for name, table in tables if isinstance(table, Decisions) and table}

    def with_tables(self, tables: Mapping[str, Table]) -> Network:
        changes: dict[str, Any] = dict(tables)
        return replace(self, **changes)

    def bus_of(self, table: str, rows: Ints) -> Ints:
        """Return the bus that each of these rows belongs to, by the first thing it refers to."""
        while table != "buses":
            elements = getattr(self, table)
            column, table = next(iter(elements.references().items()))
            rows = getattr(elements, column)[rows]
        return rows

    def state_of(self, table: str, rows: Ints) -> Ints:
        return self.buses.state[self.bus_of(table, rows)]

    def fingerprint(self) -> str:
        """Hash the model's data, whatever file or edits they came from."""
        digest = hashlib.sha256(self.flow_limit.encode())
        for table in filter(len, self.tables().values()):
            # Ties follow from the impedances, and older formats knew no current ratings.
            is_unrated = table is self.branches and self.has_no_current_ratings
            unsaid = ["is_tie", "state"] + ["current_rating"] * is_unrated
            for column in (member for member in fields(table) if member.name not in unsaid):
                # Single precision, so that the last digit of a division or a sine does not matter.
                values = getattr(table, column.name).astype(np.complex64)
                if not np.isfinite(values).all():
                    values = np.nan_to_num(values, nan=-1e30)
                digest.update((values + 0).tobytes())
        return digest.hexdigest()

    def live_rows(self) -> dict[str, Bools]:
        """Mark, in each table, the rows that are in service with all that they refer to."""
        is_live: dict[str, Bools] = {}
        for name, table in self.tables().items():
            marks = table.in_service
            for column, target in table.references().items():
                if target in is_live:
                    marks = marks & is_live[target][getattr(table, column)]
            is_live[name] = marks
        return is_live

    def energised(self) -> Network:
        """Return the elements in service, renumbered. The optimisation models see only these."""
        is_live = self.live_rows()
        new_rows = {name: np.cumsum(marks) - 1 for name, marks in is_live.items()}
        tables = {name: table for name, table in self.tables().items() if len(table)}
        live = {name: table.take(is_live[name]) for name, table in tables.items()}
        return self.with_tables({name: table.renumbered(new_rows) for name, table in live.items()})

    def keeping_limits(self, rating: Bools, angle: Bools) -> Network:
        """Return a copy with ratings, and angle limits, on these branches only."""
        branches = replace(
            self.branches,
            rating=np.where(rating, self.branches.rating, np.inf),
            current_rating=np.where(rating, self.branches.current_rating, np.inf),
            angle_min=np.where(angle, self.branches.angle_min, -np.inf),
            angle_max=np.where(angle, self.branches.angle_max, np.inf),
        )
        return replace(self, branches=branches)

    def with_all_rows(self, point: OperatingPoint) -> OperatingPoint:
        """Spread a point of the energised network over all rows, with zeros for the others."""
        buses, units = self.buses, self.generators
        vm, va = buses.spread(point.vm), buses.spread(point.va)
        pg, qg = units.spread(point.pg), units.spread(point.qg)
        tables = self.decision_tables().items()
        decisions = {name: table.spread(point.decisions.get(name, 0.0)) for name, table in tables}
        return OperatingPoint(vm, va, pg, qg, point.tie_flows, decisions)

    def with_live_rows(self, point: OperatingPoint) -> OperatingPoint:
        """Cut a point with all rows down to those in service."""
        bus, unit = self.buses.in_service, self.generators.in_service
        decided = point.decisions.items()
        decisions = {name: values[getattr(self, name).in_service] for name, values in decided}
        vm, va, pg, qg = point.vm[bus], point.va[bus], point.pg[unit], point.qg[unit]
        return OperatingPoint(vm, va, pg, qg, point.tie_flows, decisions)

    def cost(self, point: OperatingPoint) -> float:
        return float(self.costs_by_state(point).sum())

    def costs_by_state(self, point: OperatingPoint) -> Floats:
        """Return what the outputs and the decisions of each state cost."""
        costs = {"generators": self.output_costs(point).reshape(2, -1).sum(axis=0)}
        for name, table in self.decision_tables().items():
            costs[name] = table.price * point.decisions.get(name, 0.0)
        by_state = np.zeros(self.buses.state.max() + 1)
        for name, of_rows in costs.items():
            rows = np.flatnonzero(getattr(self, name).in_service)
            np.add.at(by_state, self.state_of(name, rows), of_rows[rows])
        return by_state

    def output_costs(self, point: OperatingPoint) -> Floats:
        """Return the cost of each entry of `[pg, qg]`."""
        units, segments = self.generators, self.cost_segments
        output = np.concatenate([point.pg, point.qg])
        constant, linear, quadratic = np.vstack([units.p_cost, units.q_cost]).T
        costs = (quadratic * output + linear) * output + constant
        priced, curve = segments.curves(len(units))
        on_lines = segments.slope * output[priced[curve]] + segments.intercept
        costs[priced] += max_by_group(on_lines, curve)
        curved = self.cost_polynomials.priced(len(units))
        costs[curved] += self.cost_polynomials.at(output[curved])
        return np.asarray(costs)

    def adjacency(self) -> sparse.csr_array:
        """Return, for each pair of joined buses, the summed size of their series admittances."""
        live = self.branches.live()
        admittance = 1 / np.where(live.is_tie, TIE_IMPEDANCE, np.abs(live.impedance))
        shape = len(self.buses), len(self.buses)
        one_way = sparse.coo_array((admittance, (live.from_bus, live.to_bus)), shape)
        return sparse.csr_array(one_way + one_way.T)

    def bus_admittances(self) -> tuple[Ints, Ints, Complexes]:
        """Return the rows, columns and terms that sum to the bus admittance matrix.

        All branches must be in service, and none may be a tie.
        """
        (level, across), (near, far) = self.branches.end_admittances(), self.branches.end_buses()
        every = np.arange(len(self.buses))
        rows, columns = np.concatenate([every, near, near]), np.concatenate([every, near, far])
        return rows, columns, np.concatenate([self.buses.shunt, level + across, -across])

    def largest_currents(self) -> Floats:
        """Return, for each branch end, a current that no voltages within their limits exceed."""
        (level, across), (near, far) = self.branches.end_admittances(), self.branches.end_buses()
        vm_max = self.buses.vm_max
        return np.abs(level + across) * vm_max[near] + np.abs(across) * vm_max[far]

    def reachable_ratings(self) -> Floats:
        """Return the rating of each branch end; infinite where it can never bind."""
        rating, near = np.tile(self.branches.rating, 2), self.branches.end_buses()[0]
        voltage = 1 if self.flow_limit == "current" else self.buses.vm_max[near]
        most = self.largest_currents() * voltage
        return np.where((rating < most) | np.tile(self.branches.is_tie, 2), rating, np.inf)

    def islands(self) -> Ints:
        """Return a label per bus, equal for buses that are connected."""
        branches, count = self.branches, len(self.buses)
        ends = branches.from_bus[branches.in_service], branches.to_bus[branches.in_service]
        starts, order = offsets(np.bincount(ends[0], minlength=count)), np.argsort(ends[0])
        links = sparse.csr_array((np.ones(len(order)), ends[1][order], starts), (count, count))
        return connected_components(links, directed=False)[1].astype(np.int64)

    def roots(self, islands: Ints) -> Ints:
        """Return the first reference bus of each island that has one, by the islands' labels."""
        references = np.flatnonzero(self.buses.is_reference)
        return references[np.unique(islands[references], return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages and generator outputs, for the rows of one network. It need not be feasible."""

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
    # The power that enters the series impedance of each tie in service, at its from side.
    tie_flows: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    # By table of `Decisions`: a value for each of its rows. Those of a missing table are zero.
    decisions: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A feasible operating point of the energised network."""

    point: OperatingPoint
    multipliers: dict[str, Floats] | None  # by variable and constraint family
    cost: float
    source: str  # where the search for it started
    solver: str | None = None  # of the polish


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Changes of loads and limits, and a dispatch of the network with those changes."""

    changes: list[dict[str, Any]]
    dispatch: Dispatch
