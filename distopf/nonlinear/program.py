"""A smooth problem whose rows are linear in its variables and in many small nonlinear terms.

A **column** is a variable's number, or `~n` for the n-th output of all terms.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, offsets

Entries: TypeAlias = tuple[Ints, Ints, Floats | float]  # rows, columns and coefficients
Formula: TypeAlias = Callable[..., Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Variables:
    """A vector of variables between limits. Each costs `linear x + quadratic x^2`."""

    lower: Floats
    upper: Floats
    _: KW_ONLY
    linear: Floats | float = 0.0
    quadratic: Floats | float = 0.0

    @property
    def size(self) -> int:
        return len(self.lower)


@dataclass(frozen=True, eq=False)
class Terms:
    """One formula of a few variables, applied many times. Arrays have a column for each time."""

    formula: Formula  # takes the inputs and then the parameters, and returns the outputs
    inputs: Ints  # the variables, which differ within a column
    parameters: Floats
    outputs: int
    price: float = 0.0  # of every output

    @property
    def count(self) -> int:
        return int(self.inputs.shape[1])


@dataclass(frozen=True, eq=False)
class Rows:
    """Sums between limits. There is one for every element, or for `elements` of so many."""

    entries: Sequence[Entries]
    lower: Floats
    upper: Floats
    elements: Ints | None = None
    element_count: int = 0

    @property
    def size(self) -> int:
        return len(self.lower)

    def per_element(self, multipliers: Floats) -> Floats:
        if self.elements is None:
            return multipliers
        return np.bincount(self.elements, multipliers, self.element_count).astype(float)

    def per_row(self, multipliers: Floats) -> Floats:
        """Spread multipliers from elements to rows. The rows of one element share its own."""
        if self.elements is None:
            return multipliers
        return multipliers[self.elements] / np.bincount(self.elements)[self.elements]


class Iterate(NamedTuple):
    """Variables and multipliers, each as one vector. Multipliers are positive at an upper limit."""

    x: Floats
    on_variables: Floats
    on_rows: Floats


class Outcome(NamedTuple):
    iterate: Iterate
    converged: bool
    message: str
    iterations: int


@dataclass(frozen=True, eq=False)
class Program:
    variables: dict[str, Variables]
    terms: list[Terms]
    constraints: dict[str, Rows]

    def of_variables(self, attribute: str) -> np.ndarray:
        """Return one attribute, such as `lower`, for all variables."""
        return _joined(self.variables.values(), attribute)

    def of_rows(self, attribute: str) -> Floats:
        return _joined(self.constraints.values(), attribute)

    @cached_property
    def term_starts(self) -> Ints:
        """Where the outputs of each kind of term begin. They come output by output."""
        return offsets(np.array([terms.outputs * terms.count for terms in self.terms], np.int64))

    def matrices(self) -> tuple[sparse.coo_array, sparse.coo_array]:
        """Return the rows' coefficients on the variables, and on the outputs of the terms."""
        families = self.constraints.values()
        starts = offsets(np.array([rows.size for rows in families]))
        parts = [
            (start + row, column, np.full(len(row), value))
            for start, rows in zip(starts, families, strict=False)
            for row, column, value in rows.entries
        ]
        row, column, value = map(np.concatenate, zip(*parts, strict=True))
        width = sum(variables.size for variables in self.variables.values())
        linear, curved = ((side & (value != 0)) for side in (column >= 0, column < 0))
        return (
            sparse.coo_array((value[linear], (row[linear], column[linear])), (starts[-1], width)),
            sparse.coo_array(
                (value[curved], (row[curved], ~column[curved])), (starts[-1], self.term_starts[-1])
            ),
        )

    def iterate(self, values: Mapping[str, Floats], multipliers: Mapping[str, Floats]) -> Iterate:
        """Put values and multipliers by name into vectors. Whatever is missing is zero."""

        def of_variables(some: Mapping[str, Floats]) -> Floats:
            families = self.variables.items()
            return np.concatenate([some.get(name, np.zeros(of.size)) for name, of in families])

        on_rows = [
            rows.per_row(multipliers[name]) if name in multipliers else np.zeros(rows.size)
            for name, rows in self.constraints.items()
        ]
        return Iterate(of_variables(values), of_variables(multipliers), np.concatenate(on_rows))

    def by_name(self, iterate: Iterate) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Return the values and the multipliers by name. Those of rows are by element."""
        columns, rows = columns_by_name(self.variables), columns_by_name(self.constraints)
        values = {name: iterate.x[places] for name, places in columns.items()}
        multipliers = {name: iterate.on_variables[places] for name, places in columns.items()}
        for name, family in self.constraints.items():
            multipliers[name] = family.per_element(iterate.on_rows[rows[name]])
        return values, multipliers


def one_per_row(columns: Ints, coefficient: Floats | float = 1.0) -> Entries:
    return np.arange(len(columns)), columns, coefficient


def columns_by_name(families: Mapping[str, Variables | Rows]) -> dict[str, Ints]:
    """Number the members of some families, one family after the other."""
    starts = offsets(np.array([family.size for family in families.values()])).tolist()
    return dict(zip(families, map(np.arange, starts, starts[1:]), strict=True))


def _joined(families: Iterable[Variables | Rows], attribute: str) -> np.ndarray:
    return np.concatenate([np.full(family.size, getattr(family, attribute)) for family in families])
