"""What the parts of one program share (`docs/method.md`, section 8).

Each part has its own rows and variables, and copies of the other variables that its rows need. Its
**border** is the variables that several parts hold. Its Newton matrix is one term of the whole, so
the parts eliminate their interiors, and the joints add up and eliminate the Schur complements.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, offsets
from distopf.conic.native.factorisation import Factorisation
from distopf.workers.meetings import Discussion, Peers

_NOTHING = np.zeros(0)


class NoBorder:
    """That of a program which is solved whole."""

    variables = np.zeros(0, np.int64)  # on the border
    copies = np.zeros(0, np.int64)  # those of them that are another part's

    def totals(
        self, sums: Sequence[float] = (), maxima: Sequence[float] = (), vector: Floats | None = None
    ) -> Sequence[float]:
        """Return these sums and then these maxima, over all parts.

        A vector of all variables has partial sums on the border, which are completed in place.
        """
        return (*sums, *maxima)

    def factor(self, complement: Floats, is_definite: bool) -> bool:
        """Factorise the rest of the Newton matrix, and say whether it is positive definite."""
        return is_definite

    def solve(self, reduced: Floats) -> Floats:
        """Return the border's solution, for right sides with the interiors eliminated."""
        return _NOTHING


class Border(NoBorder):
    def __init__(self, peers: Peers, keys: Ints, is_copy: Bools) -> None:
        """Find the border with the other parts. A variable has the same key in all of them."""
        self._peers, self.copies = peers, np.flatnonzero(is_copy)
        copied, counts = peers.meet(_counted, np.unique(keys[is_copy], return_counts=True))
        self.variables = np.flatnonzero(np.isin(keys, copied))
        own = keys[self.variables]
        peers.meet(_joined, (own, np.ones(len(own)), 1 + counts[np.searchsorted(copied, own)]))

    def totals(
        self, sums: Sequence[float] = (), maxima: Sequence[float] = (), vector: Floats | None = None
    ) -> Sequence[float]:
        on_border = None if vector is None else vector[self.variables]
        summed, largest, on_border = self._peers.meet(_totals, (sums, maxima, on_border))
        if vector is not None:
            vector[self.variables] = on_border
        return (*summed, *largest)

    def factor(self, complement: Floats, is_definite: bool) -> bool:
        return self._peers.meet(_factorised, complement if is_definite else None) is not None

    def solve(self, reduced: Floats) -> Floats:
        return np.asarray(self._peers.meet(_solved, reduced))


def _counted(_: dict[str, Any], theirs: list[tuple[Ints, Ints]]) -> Discussion:
    keys, counts = map(np.concatenate, zip(*theirs, strict=True))
    keys, places = np.unique(keys, return_inverse=True)
    return [(yield keys, np.bincount(places, counts, len(keys)))] * len(theirs)


def _joined(notes: dict[str, Any], theirs: list[tuple[Ints, Floats, Floats]]) -> Discussion:
    """Set a joint up. Each child tells its keys, with how many parts hold each there and in all."""
    keys, held, holders = map(np.concatenate, zip(*theirs, strict=True))
    keys, first, places = np.unique(keys, return_index=True, return_inverse=True)
    held, holders = np.bincount(places, held, len(keys)), holders[first]
    starts, stays = offsets(np.array([len(own) for own, *_ in theirs])), held < holders
    notes.update(nodes=np.split(places, starts[1:-1]), stays=stays, factors=None)
    if len(keys):
        elements = sparse.csr_array((np.ones(len(places)), places, np.unique(starts)))
        notes["factors"] = Factorisation(elements, np.zeros(len(keys), bool), stays)
    yield keys[stays], held[stays], holders[stays]
    return [None] * len(theirs)


def _added(notes: dict[str, Any], partial_sums: Sequence[Floats]) -> Floats:
    total = np.zeros(len(notes["stays"]))
    for nodes, values in zip(notes["nodes"], partial_sums, strict=True):
        total[nodes] += values
    return total


def _totals(notes: dict[str, Any], theirs: list[tuple[Any, Any, Floats | None]]) -> Discussion:
    sums, maxima, on_borders = zip(*theirs, strict=True)
    scalars = np.sum(sums, axis=0), np.max(maxima, axis=0)
    if on_borders[0] is None:
        return [(yield *scalars, None)] * len(theirs)
    total = _added(notes, on_borders)
    *totals, total[notes["stays"]] = yield *scalars, total[notes["stays"]]
    return [(*totals, total[nodes]) for nodes in notes["nodes"]]


def _factorised(notes: dict[str, Any], theirs: list[Any]) -> Discussion:
    """Pass the Schur complement up, or None if some pivot is not positive."""
    complement, factors = None, notes["factors"]
    if all(own is not None for own in theirs):
        complement = factors.factor(np.concatenate(theirs)) if factors else _NOTHING
        complement = complement if not factors or factors.has_expected_signs() else None
    return [(yield complement)] * len(theirs)


def _solved(notes: dict[str, Any], theirs: list[Floats]) -> Discussion:
    factors = notes["factors"]
    of_border = yield factors.forward(_added(notes, theirs)) if factors else _NOTHING
    solution = factors.backward(of_border) if factors else _NOTHING
    return [solution[nodes] for nodes in notes["nodes"]]
