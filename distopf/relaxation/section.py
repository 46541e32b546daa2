"""The relaxation of a window, as one term of the whole study's (`docs/method.md`, section 13).

The rows of its own states are the same in any window. Of the halo it uses only the variables that
those rows link to. A **key** names a variable in all windows.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats, Ints, joined_by_group, rank_in_group, split_by_group
from distopf.conic.rounding import EPSILON, is_usable, safe_sum
from distopf.decomposition.bags import Bags
from distopf.network.prices import Scales, clearing_price
from distopf.relaxation.certificate import least_at_valid, made_valid, proof_margin
from distopf.relaxation.model import build_relaxation
from distopf.studies.window import Window

_RANK_BITS, _NAME_BITS = 23, 20
_HIGHEST_FIRST_PRICE = 10.0  # times a typical one


def keys_of(name: str, states: Ints, ranks: Ints) -> Ints:
    """Name the entries of a quantity by their states in the study, and their places in those."""
    code = zlib.crc32(name.encode()) % 2**_NAME_BITS
    return ((states << _NAME_BITS) + code << _RANK_BITS) + ranks


def states_of_keys(keys: Ints) -> Ints:
    return keys >> (_NAME_BITS + _RANK_BITS)


class Slopes(NamedTuple):
    """What rows add to the Lagrangian's slope on variables of other windows."""

    keys: Ints
    values: Floats

    @classmethod
    def joined(cls, parts: Sequence[Slopes]) -> Slopes:
        keys, values = zip((np.zeros(0, np.int64), np.zeros(0)), *parts, strict=True)
        return cls(np.concatenate(keys), np.concatenate(values))

    def on(self, states: Sequence[int]) -> Slopes:
        is_theirs = np.isin(states_of_keys(self.keys), states)
        return Slopes(self.keys[is_theirs], self.values[is_theirs])


class Term(NamedTuple):
    """A section's share of a certificate, in units of the scale of costs."""

    of_cost: float
    of_no_cost: float  # if these add up to more than the margins, there is no dispatch
    margin: float


def bound_of(terms: Sequence[Term], scales: Scales) -> float:
    """Return a cost in $/h that no feasible dispatch is below."""
    return scales.cost * safe_sum(np.array([term.of_cost for term in terms]))


def is_above_zero(terms: Sequence[Term]) -> bool:
    """Say whether the terms prove that there is no dispatch, if they are those of a ray."""
    _, of_no_cost, margins = np.array(terms).T
    return bool(safe_sum(of_no_cost) > margins.sum())


class Section:
    def __init__(self, window: Window, bags: Bags, cuts: bool, scales: Scales) -> None:
        self.window = window
        self.relaxation = build_relaxation(window.merged, bags, cuts, scales=scales)
        self._count, self._state = len(window.states), window.merged.buses.state

    @cached_property
    def bag_states(self) -> Ints:
        """Here and below, states are counted within the window."""
        return self._state[[buses[0] for buses in self.relaxation.bags.members]]

    @cached_property
    def row_states(self) -> Ints:
        families = self.relaxation.families
        return self._state[
            np.concatenate([np.repeat(of.near, of.block_size**2) for of in families])
        ]

    @cached_property
    def _quantities(self) -> dict[str, tuple[Ints, Ints]]:
        """The variables of each quantity, and their states."""
        coordinates, outputs = self.relaxation.coordinates, self.relaxation.outputs
        pairs = np.arange(len(coordinates.first))
        buses = np.concatenate(
            [np.arange(coordinates.bus_count), *[coordinates.first] * 2, outputs.bus]
        )
        columns = {
            "w": np.arange(coordinates.bus_count),
            "d": coordinates.d_column(pairs),
            "b": coordinates.b_column(pairs),
            **{name: coordinates.size + own for name, own in outputs.columns().items()},
        }
        return {name: (own, self._state[buses[own]]) for name, own in columns.items()}

    @cached_property
    def keys(self) -> Ints:
        """Of all variables. In a whole study they are simply counted."""
        keys, places = np.arange(len(self.relaxation.problem.q)), np.array(self.window.states)
        for name, (variables, states) in () if self.window.is_whole else self._quantities.items():
            keys[variables] = keys_of(name, places[states], rank_in_group(states))
        return keys

    @cached_property
    def ghosts(self) -> Ints:
        """The variables of the halo."""
        if not self.window.halo:
            return np.zeros(0, np.int64)
        return np.flatnonzero(states_of_keys(self.keys) < self.window.own_states[0])

    def rows_by_state(self, values: Floats) -> list[Floats]:
        """Split a value for each row among the own states."""
        if self._count == 1:
            return [values]
        return split_by_group(values, self.row_states, self._count)[self.window.halo :]

    def joined_rows(self, own: Sequence[Floats]) -> Floats:
        """Undo `rows_by_state`. The halo's rows get zero."""
        if self._count == 1 and own[0].shape == self.relaxation.problem.b.shape:
            return own[0]
        return joined_by_group([*[None] * self.window.halo, *own], self.row_states)

    def variables_by_state(self, x: Floats) -> list[dict[str, Floats]]:
        if self.window.is_whole and self._count == 1:
            return [{"all": x}]
        parts = {
            name: split_by_group(x[variables], states, self._count)
            for name, (variables, states) in self._quantities.items()
        }
        own = range(self.window.halo, self._count)
        return [{name: parts[name][state] for name in parts} for state in own]

    def joined_variables(self, by_state: Sequence[Mapping[str, Floats]]) -> Floats:
        """Join the variables of all states. The halo's may have some that it has no use for."""
        if "all" in by_state[0]:
            return by_state[0]["all"]
        x = np.empty(len(self.relaxation.problem.q))
        for name, (variables, states) in self._quantities.items():
            counts = np.bincount(states, minlength=self._count)
            parts = [
                of[name] if count else None for of, count in zip(by_state, counts, strict=True)
            ]
            x[variables] = joined_by_group(parts, states)
        return x

    def uniform_prices(self) -> Floats:
        """Return multipliers with one price of energy at every bus of the own periods."""
        grid, y = self.relaxation.network, np.zeros(len(self.relaxation.problem.b))
        is_priced = (self._state >= self.window.halo) & (self._state < grid.period_count)
        price = clearing_price(grid, self.window.halo) / self.relaxation.cost_scale
        y[: len(is_priced)] = is_priced * min(price, _HIGHEST_FIRST_PRICE)
        return y

    def slopes_on_halo(self, y: Floats) -> Slopes:
        if not (len(self.ghosts) and is_usable(y)):
            return Slopes.joined([])
        slopes = (self.relaxation.problem.A.T @ made_valid(self.relaxation, y))[self.ghosts]
        return Slopes(self.keys[self.ghosts[slopes != 0]], slopes[slopes != 0])

    def term(self, y: Floats, given: Slopes, taken: Slopes, is_ray: bool) -> Term:
        """Bound the Lagrangian of the own rows and costs from below, over all dispatches.

        Each slope that one section has `given` another has `taken`, so they cancel in the sum.
        Unless y may be a ray, the term without a cost is only estimated from above.
        """
        if not is_usable(y):
            return Term(-np.inf, -np.inf, 0.0)
        relaxation, order = self.relaxation, np.argsort(self.keys)
        keys, values = Slopes.joined([given._replace(values=-given.values), taken])
        variables = order[np.searchsorted(self.keys, keys, sorter=order).clip(max=len(order) - 1)]
        if (self.keys[variables] != keys).any():
            raise ValueError("a link leads to a variable that its state does not have")
        slope, sizes = np.zeros((2, len(order)))
        np.add.at(slope, variables, values)
        np.add.at(sizes, variables, np.abs(values))
        roundings = np.bincount(variables, minlength=len(order))
        rounding = EPSILON * float((roundings * sizes) @ relaxation.extents)
        inside = made_valid(relaxation, y)
        return Term(
            least_at_valid(relaxation, inside, 1.0, slope) - rounding,
            least_at_valid(relaxation, inside, 0.0, slope, is_rough=not is_ray) - rounding,
            proof_margin(relaxation.problem, y),
        )
