"""The terms in which a device declares its variables, rows, limits and results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, times
from distopf.network.elements import Decisions, Table
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network, OperatingPoint

NEGLIGIBLE = 2e-7  # per unit; the diagnosis reports no smaller change of a limit
_Rows = TypeVar("_Rows", bound=Table)


@dataclass(frozen=True, eq=False)
class Linear:
    """A vector of linear functions: for each quantity by name, a matrix that multiplies it."""

    terms: dict[str, sparse.csr_array]
    __array_ufunc__ = None  # so that NumPy leaves `factors * linear` to this class

    @property
    def height(self) -> int:
        return int(next(iter(self.terms.values())).shape[0])

    def __getitem__(self, rows: Ints) -> Linear:
        return Linear({name: matrix[rows] for name, matrix in self.terms.items()})

    def __rmul__(self, factors: Floats) -> Linear:
        """Multiply each row by its own factor."""
        scaling = times(np.asarray(factors, float))
        return Linear({name: scaling @ matrix for name, matrix in self.terms.items()})

    def __neg__(self) -> Linear:
        return Linear({name: -matrix for name, matrix in self.terms.items()})

    def __add__(self, other: Linear) -> Linear:
        shared = self.terms.keys() & other.terms.keys()
        sums = {name: self.terms[name] + other.terms[name] for name in shared}
        return Linear(self.terms | other.terms | sums)

    def __sub__(self, other: Linear) -> Linear:
        return self + -other

    def summed_by(self, group: Ints, group_count: int) -> Linear:
        """Add up the rows of each group."""
        places = group, np.arange(len(group))
        adding = sparse.csr_array((np.ones(len(group)), places), (group_count, len(group)))
        return Linear({name: adding @ matrix for name, matrix in self.terms.items()})

    def used_terms(self) -> dict[str, sparse.csr_array]:
        return {name: matrix for name, matrix in self.terms.items() if matrix.count_nonzero()}


class Quantities:
    """What a row may be linear in. Declared variables are picked by name: `x["stored"]`."""

    def __init__(self, grid: Network, variables: Iterable[Variable]) -> None:
        self._sizes = dict.fromkeys(("pg", "qg", "w_at_units"), len(grid.generators))
        # Where tied buses are merged, other tables still refer to the branches as they were.
        unmerged = grid.live if isinstance(grid, MergedNetwork) else grid
        self._sizes["p_from"] = len(unmerged.branches)
        self._sizes |= {variable.name: len(variable.element) for variable in variables}

    def __getitem__(self, name: str) -> Linear:
        return Linear({name: sparse.eye_array(self._sizes[name], format="csr")})

    @property
    def pg(self) -> Linear:
        """The real output of each unit."""
        return self["pg"]

    @property
    def qg(self) -> Linear:
        """The reactive output of each unit."""
        return self["qg"]

    @property
    def w_at_units(self) -> Linear:
        """The squared voltage magnitude at each unit's bus."""
        return self["w_at_units"]

    @property
    def p_from(self) -> Linear:
        """The real power that enters each branch at its from end."""
        return self["p_from"]


@dataclass(frozen=True, eq=False)
class Variable:
    """A vector of variables. Entry k belongs to row `element[k]` of the network's `table`."""

    name: str
    _: KW_ONLY
    table: str
    element: Ints
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf
    price: Floats | float = 0.0  # what one per unit adds to the cost
    # The certificate needs finite limits that hold an optimum. Where the variable's own are open,
    # this gives such a box from that of `[pg, qg]`.
    box: Callable[[Floats], Floats] | None = None
    box_is_upper_limit: bool = False  # whether the relaxation also enforces the box's upper end
    start: Callable[[OperatingPoint], Floats] | None = None  # for the polish; zero otherwise
    # What the diagnosis pays for it, to choose among solutions that need the same changes.
    reluctance: Floats | float = 0.0

    @classmethod
    def for_decisions(cls, grid: Network, table: str) -> Variable:
        """Return the variable for a table of `Decisions`. It has that table's name."""
        rows: Decisions = getattr(grid, table)
        element = np.arange(len(rows))
        return cls(table, table=table, element=element, lower=0, upper=rows.most, price=rows.price)

    def each(self, values: Floats | float) -> Floats:
        return np.broadcast_to(values, len(self.element)).astype(float)

    @property
    def limits(self) -> Floats:
        return np.array([self.each(self.lower), self.each(self.upper)])

    def finite_limits(self, output_box: Floats) -> Floats:
        return self.box(output_box) if self.box else self.limits


@dataclass(frozen=True, eq=False)
class LinearRows:
    """`lower <= value <= upper`. Row k belongs to row `element[k]` of the network's `table`.

    The multipliers of a dispatch come by this name, summed for each row of that table.
    """

    name: str
    value: Linear
    _: KW_ONLY
    table: str
    element: Ints
    lower: Floats | float = -np.inf
    upper: Floats | float = np.inf
    ac_only: bool = False  # the DC approximation leaves them out
    # What the diagnosis pays to break them by one per unit, where shedding load costs 1.
    # With None they always hold.
    easing_weight: float | None = None
    joins_states: bool = False  # the diagnosis first tries to ease only such rows
    # Whether `output_box` allows for them. Otherwise two units at one bus whose opposite limits
    # are open may not appear in them, since their trade could then be of use without end.
    known_to_the_box: bool = False

    @property
    def limits(self) -> Floats:
        sides = np.broadcast_arrays(self.lower, self.upper, self.element)[:2]
        return np.array(sides, float)


class ChangeableLimit(NamedTuple):
    """A limit or a load that the diagnosis may change, for each row of one of the case's tables."""

    table: str
    words: str
    unit: str
    values: Floats


class PricedLimit(NamedTuple):
    """What a column of multipliers is the price of, for the table of binding limits."""

    words: str
    unit: str


@dataclass(frozen=True, eq=False)
class Solution:
    """A dispatch with all the network's rows, from which a device makes its result columns."""

    point: OperatingPoint
    p_from: Floats  # the real power that enters each branch
    multipliers: Mapping[str, Floats] | None = None  # None if they have not converged
    hours: float = 1.0  # that the cost is for

    def prices(self, name: str, table: Table, per: float = 1.0, part: int = 0) -> Floats:
        """Return a family's multipliers per hour and `per` unit, for each row of its table.

        They are positive at an upper limit. Some families have several `part`s, one after another.
        """
        count = int(table.in_service.sum())
        if self.multipliers is None:
            return table.spread(np.full(count, np.nan))
        if name not in self.multipliers:
            return np.zeros(len(table))
        return table.spread(self.multipliers[name][part * count :][:count] / per / self.hours)


class Device:
    """One kind of equipment or operating rule. A subclass overrides what it has."""

    # By result table and column.
    PRICED_LIMITS: ClassVar[dict[str, dict[str, PricedLimit]]] = {}

    def __init__(self, grid: Network) -> None:
        self.grid = grid

    def variables(self) -> Iterable[Variable]:
        """Declare its variables. Here and in `rows`, every element of the grid is in service."""
        return ()

    def rows(self, x: Quantities) -> Iterable[LinearRows]:
        """Declare its linear constraints."""
        return ()

    def nonlinear_outputs(self) -> Ints:
        """Return the entries of `[pg, qg]` that its other constraints depend on."""
        return np.zeros(0, np.int64)

    def eased(self, solution: Solution) -> dict[str, Table]:
        """Return its tables with the limits widened just enough to hold the solution."""
        return {}

    def changeable_limits(self) -> Iterable[ChangeableLimit]:
        """Describe the limits that `eased` widens, in the user's units."""
        return ()

    def columns(self, solution: Solution) -> dict[str, dict[str, Any]]:
        """Return its result columns by table. Those for `generators` have a row for every unit."""
        return {}

    def saved_decisions(self, column: Callable[[str, str], Floats]) -> dict[str, Floats]:
        """Read its decisions back from a result, whose columns come by table and name."""
        return {}


def widened(table: _Rows, values: Floats, lower: str = "", upper: str = "") -> _Rows:
    """Return the table with these columns of limits moved just far enough to hold the values."""
    moved: dict[str, Any] = {}
    for column, sign in ((lower, -1), (upper, 1)):
        if column:
            limit = getattr(table, column)
            is_broken = table.in_service & (sign * values > sign * limit + NEGLIGIBLE)
            moved[column] = np.where(is_broken, values, limit)
    return replace(table, **moved)


def both_sides(
    name: str, signed: Floats, sides: tuple[str, str] = ("max", "min")
) -> dict[str, Floats]:
    """Split signed multipliers into MATPOWER's two columns, such as `mu_pmax` and `mu_pmin`."""
    upper, lower = (name.format(side) for side in sides)
    return {upper: np.maximum(signed, 0), lower: np.maximum(-signed, 0)}
