"""The tables of a grid's elements, in per unit and radians. A limit that is absent is infinite."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import (
    Annotated,
    Any,
    ClassVar,
    NamedTuple,
    Self,
    TypeAlias,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from numpy.polynomial import polynomial

from distopf.arrays import Bools, Complexes, Floats, Ints

# Across less, double precision cannot resolve a flow from the voltages well enough.
TIE_IMPEDANCE = 2e-8


class RowsOf(NamedTuple):
    """Marks a column that holds rows of one of the network's tables, or -1 for none.

    Such columns are renumbered when rows are dropped, buses are merged or states are stacked.
    """

    table: str


BusRows: TypeAlias = Annotated[Ints, RowsOf("buses")]
UnitRows: TypeAlias = Annotated[Ints, RowsOf("generators")]
_IS_COST = "in $/h, and so scaled with the length of a period"
Costs: TypeAlias = Annotated[Floats, _IS_COST]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, one row per element."""

    in_service: Bools
    # For elements that results list: the case's table that has their rows, and what one is called.
    CASE_TABLE: ClassVar[str] = ""
    NOUN: ClassVar[str] = ""
    HOLDS_AFTER_OUTAGE: ClassVar[bool] = True  # otherwise every row is out of service then

    def __len__(self) -> int:
        return len(self.in_service)

    @classmethod
    def none(cls) -> Self:
        dtypes = {Bools: bool, Ints: np.int64, Floats: float, Complexes: complex}
        columns = cls._columns().items()
        return cls(**{name: np.zeros(0, dtypes[kind]) for name, (kind, _) in columns})

    @classmethod
    @cache
    def _columns(cls) -> dict[str, tuple[Any, object]]:
        """Return each column's type of array, and its mark if it has one."""
        hints = get_type_hints(cls, include_extras=True)
        return {
            name: get_args(hint) if get_origin(hint) is Annotated else (hint, None)
            for name, hint in hints.items()
            if get_origin(hint) is not ClassVar
        }

    @classmethod
    def references(cls) -> dict[str, str]:
        """Return the columns that hold rows of a table, each with that table's name."""
        marks = {name: mark for name, (_, mark) in cls._columns().items()}
        return {name: mark.table for name, mark in marks.items() if isinstance(mark, RowsOf)}

    def renumbered(self, new_rows: Mapping[str, Ints]) -> Self:
        """Follow the rows of some tables to their new places."""
        moved: dict[str, Any] = {}
        for column, table in self.references().items():
            if table in new_rows and len(rows := getattr(self, column)):
                moved[column] = np.where(rows < 0, -1, new_rows[table][rows])
        return replace(self, **moved) if moved else self

    def with_costs_times(self, weight: float) -> Self:
        costs = [name for name, (_, mark) in self._columns().items() if mark == _IS_COST]
        scaled = {name: weight * getattr(self, name) for name in costs}
        return replace(self, **scaled) if scaled else self

    def take(self, rows: Bools | Ints) -> Self:
        return type(self)(**{name: getattr(self, name)[rows] for name in self._columns()})

    def switched_off(self) -> Self:
        return replace(self, in_service=np.zeros(len(self), bool))

    def live(self) -> Self:
        return self.take(self.in_service)

    def spread(self, values: Floats | float) -> Floats:
        """Make a full column from one value per row in service, and zero for the others."""
        column = np.zeros(len(self))
        column[self.in_service] = values
        return column


@dataclass(frozen=True, eq=False)
class Groups(Table):
    """Each row stands for several elements, such as the branches of an interface."""

    SINCE_FORMAT: ClassVar[int]  # the first format version whose results count such rows

    bus: BusRows  # any bus in service near them. It decides the row's state and its cluster.
    number: Ints  # by which users know it


@dataclass(frozen=True, eq=False)
class Decisions(Table):
    """Each row is a quantity that a dispatch chooses beside its outputs, from zero to `most`.

    An `OperatingPoint` carries their values, and the network's cost includes them.
    """

    most: Floats  # finite
    price: Costs  # not negative


@dataclass(frozen=True, eq=False)
class Buses(Table):
    CASE_TABLE, NOUN = "bus", "bus"

    number: Ints
    is_reference: Bools
    load: Complexes
    shunt: Complexes  # admittance to ground
    vm_min: Floats
    vm_max: Floats
    va: Floats  # binding at reference buses only
    state: Annotated[Ints, RowsOf("states")]  # which copy of the grid it belongs to


@dataclass(frozen=True, eq=False)
class Generators(Table):
    """The generator table's rows, then the terminals: of DC lines, of storage and of shedding."""

    CASE_TABLE, NOUN = "gen", "generator"

    bus: BusRows
    p_min: Floats
    p_max: Floats
    q_min: Floats
    q_max: Floats
    q_per_p: Floats  # the fixed Q/P of a dispatchable load; NaN for any other unit
    capability_normal: Floats  # two lines per unit, each `normal . (P, Q) <= limit`
    capability_limit: Floats
    p_cost: Costs  # the constant, linear and quadratic coefficients
    q_cost: Costs


@dataclass(frozen=True, eq=False)
class CostSegments(Table):
    """Piecewise-linear costs: an output also costs the largest of its segments' lines."""

    unit: UnitRows
    reactive: Bools
    slope: Costs
    intercept: Costs

    def curves(self, unit_count: int) -> tuple[Ints, Ints]:
        """Return the entry of `[pg, qg]` that each curve prices, and each segment's curve."""
        return np.unique(self.unit + unit_count * self.reactive, return_inverse=True)


@dataclass(frozen=True, eq=False)
class CostPolynomials(Table):
    """Costs of degree above two. Each is convex between the limits of its output."""

    unit: UnitRows
    reactive: Bools
    coefficients: Costs  # a row per polynomial, from the constant up

    @classmethod
    def none(cls) -> CostPolynomials:
        return cls(np.zeros(0, bool), np.zeros(0, np.int64), np.zeros(0, bool), np.zeros((0, 3)))

    def priced(self, unit_count: int) -> Ints:
        """Return the entry of `[pg, qg]` that each polynomial prices."""
        return self.unit + unit_count * self.reactive

    def at(self, outputs: Floats, derivative: int = 0) -> Floats:
        """Evaluate each polynomial at its own output."""
        if not len(self):  # as in most cases
            return np.zeros(0)
        rising = polynomial.polyder(self.coefficients.T, derivative)
        return np.asarray(polynomial.polyval(outputs, rising, tensor=False))


@dataclass(frozen=True, eq=False)
class DcLines(Table):
    """A flow P into the from end arrives as `P - fixed_loss - loss_share * P`."""

    CASE_TABLE, NOUN = "dcline", "DC line"

    from_unit: UnitRows
    to_unit: UnitRows
    fixed_loss: Floats
    loss_share: Floats


@dataclass(frozen=True, eq=False)
class Branches(Table):
    """A pi section behind an ideal transformer at the from end."""

    CASE_TABLE, NOUN = "branch", "branch"

    from_bus: BusRows
    to_bus: BusRows
    impedance: Complexes
    shunt_from: Complexes
    shunt_to: Complexes
    tap: Floats
    shift: Floats
    rating: Floats  # at both ends
    angle_min: Floats  # from end minus to end
    angle_max: Floats
    max_voltage_difference: Floats  # on |V_from - V_to|
    current_rating: Floats  # at both ends, whatever `rating` limits
    is_tie: Bools  # its series flow is a variable, since the voltages do not determine it

    def end_admittances(self) -> tuple[Complexes, Complexes]:
        """Equation 1: `level` and `across`, for all from ends and then all to ends.

        This form loses no digits on a branch of nearly zero impedance. Of a tie, it gives only
        the current to ground.
        """
        series = np.divide(1, self.impedance, np.zeros(len(self), complex), where=~self.is_tie)
        ratio = self.tap * np.exp(1j * self.shift)
        level_from = (series * (1 - ratio) + self.shunt_from) / self.tap**2
        level_to = series * (1 - 1 / ratio) + self.shunt_to
        across_from, across_to = series / ratio.conj(), series / ratio
        return np.concatenate([level_from, level_to]), np.concatenate([across_from, across_to])

    def end_buses(self) -> tuple[Ints, Ints]:
        """Return the near and the far bus of all from ends and then all to ends."""
        near = np.concatenate([self.from_bus, self.to_bus])
        return near, np.concatenate([self.to_bus, self.from_bus])


@dataclass(frozen=True, eq=False)
class Ramps(Table):
    """A unit's real output differs from that of an earlier state by no more than `most`.

    That state is the period before, or after an outage the intact one.
    """

    unit: UnitRows
    earlier: UnitRows
    most: Floats


@dataclass(frozen=True, eq=False)
class Holds(Table):
    """What a unit keeps after an outage of what it had `earlier`, in the intact state.

    Its real output moves by `share` times the move of its leader, which may be itself.
    """

    unit: UnitRows
    earlier: UnitRows
    leader: Annotated[Ints, RowsOf("holds")]
    share: Floats
    keeps_voltage: Bools
    keeps_q: Bools


@dataclass(frozen=True, eq=False)
class Storage(Table):
    """PowerModels' storage, behind a row of the generator table that injects its power.

    It draws `charge - discharge + standby + impedance |I|^2` from its bus, and any reactive power
    between its limits. Energies are in per unit times hours.
    """

    CASE_TABLE, NOUN = "storage", "storage"

    unit: UnitRows
    has_terminal: Bools  # its unit is no row of the case's generator table
    earlier: Annotated[Ints, RowsOf("storage")]  # its own row in the period before; -1 in the first
    hours: Floats
    first_energy: Floats  # before the first period
    final_energy: Floats  # NaN where it is free
    min_energy: Floats
    max_energy: Floats
    max_charge: Floats
    max_discharge: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    rating: Floats
    current_rating: Floats
    q_min: Floats  # of what it draws, both with and without its losses
    q_max: Floats
    impedance: Complexes
    standby: Complexes


@dataclass(frozen=True, eq=False)
class Interfaces(Groups):
    """A limit on the sum of the real power that enters some branches at their from ends."""

    CASE_TABLE, NOUN, HOLDS_AFTER_OUTAGE = "if.lims", "interface", False
    SINCE_FORMAT = 8

    flow_min: Floats
    flow_max: Floats


@dataclass(frozen=True, eq=False)
class InterfaceBranches(Table):
    interface: Annotated[Ints, RowsOf("interfaces")]
    branch: Annotated[Ints, RowsOf("branches")]
    sign: Floats  # -1 for a branch that points against its interface


@dataclass(frozen=True, eq=False)
class ReserveZones(Groups):
    """Some generators must together hold a spinning reserve."""

    CASE_TABLE, NOUN, HOLDS_AFTER_OUTAGE = "reserves.req", "reserve zone", False
    SINCE_FORMAT = 8

    required: Floats


@dataclass(frozen=True, eq=False)
class ReserveOffers(Decisions):
    """The reserve of each generator. It counts in every zone that the generator belongs to."""

    HOLDS_AFTER_OUTAGE = False

    unit: UnitRows


@dataclass(frozen=True, eq=False)
class ReserveMembers(Table):
    zone: Annotated[Ints, RowsOf("reserves")]
    offer: Annotated[Ints, RowsOf("reserve_offers")]


@dataclass(frozen=True, eq=False)
class Shedding(Table):
    """A row for each bus. Its unit is a terminal that injects the load that the bus sheds."""

    unit: UnitRows
