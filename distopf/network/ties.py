"""Branches of zero or tiny impedance, and the nodes that they form (`docs/method.md`)."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from distopf.arrays import Bools, Complexes, Floats, Ints
from distopf.network.elements import Branches
from distopf.network.model import Network

_SAME_RATIO = 1e-9


@dataclass(frozen=True, eq=False)
class Ties:
    """The ties in service form a forest, and each further one closes a loop."""

    rows: Ints  # in the branch table
    branches: Branches  # those rows
    in_forest: Bools
    is_free: Bools  # it closes a loop of zero impedance, and its rating leaves a choice of flows
    loops: sparse.csr_array  # `loops @ flows` is zero; a row per tie that closes any other loop
    root: Ints  # for each bus, the first one of its node
    scale: Floats  # a bus's voltage is its root's, times this
    turn: Floats  # and turned by this angle

    @classmethod
    def of(cls, network: Network) -> Ties:
        rows = np.flatnonzero(network.branches.in_service & network.branches.is_tie)
        ties = network.branches.take(rows)
        is_rated = np.isfinite(ties.rating) | np.isfinite(ties.current_rating)
        # In this order, a loop holds no larger impedance than the tie that closes it, and a
        # loop of zero impedance has a rating only if that tie has.
        forest = _Forest(ties, np.lexsort((is_rated, np.abs(ties.impedance))), len(network.buses))
        is_free = ~forest.holds & is_rated & (ties.impedance == 0)
        referred = ties.impedance.conj() / forest.scale[ties.to_bus] ** 2
        loops = _loop_rows(forest, np.flatnonzero(~forest.holds & ~is_free), referred)
        return cls(rows, ties, forest.holds, is_free, loops, forest.root, forest.scale, forest.turn)

    def with_clashing_ratios(self) -> Ints:
        """Find the rows that close a loop around which taps or phase shifts do not cancel."""
        ties = self.branches
        ratio = self.scale[ties.from_bus] / self.scale[ties.to_bus] / ties.tap
        angle = self.turn[ties.from_bus] - self.turn[ties.to_bus] - ties.shift
        return self.rows[np.hypot(ratio - 1, angle) > _SAME_RATIO]

    @property
    def leaves(self) -> Ints:
        """The buses that are not the root of their node."""
        return np.flatnonzero(self.root != np.arange(len(self.root)))

    def flow_equations(self) -> SuperLU:
        """Equation 39. The rows: what each leaf injects, the loops, and the free ties' flows."""
        count, ties = len(self.rows), self.branches
        places = np.concatenate([ties.from_bus, ties.to_bus]), np.tile(np.arange(count), 2)
        leaving = sparse.csr_array((np.repeat([1.0, -1.0], count), places), (len(self.root), count))
        chosen = sparse.eye_array(count, format="csr")[np.flatnonzero(self.is_free)]
        return splu(sparse.vstack([leaving[self.leaves], self.loops, chosen], "csc", complex))


class _Forest:
    """Kruskal's forest, with each tree hung from its first bus."""

    def __init__(self, ties: Branches, order: Ints, bus_count: int) -> None:
        self.ends = list(zip(ties.from_bus.tolist(), ties.to_bus.tolist(), strict=True))
        self.holds, self.root = np.zeros(len(ties), bool), np.arange(bus_count)
        self.scale, self.turn = np.ones(bus_count), np.zeros(bus_count)
        self._depth: dict[int, int] = {}
        self._above: dict[int, tuple[int, int, int]] = {}  # the parent, the tie, its sign upwards
        links = self._span(order)
        for root in sorted(links):
            reached = [] if root in self._depth else [root]
            self._depth.setdefault(root, 0)
            for bus in reached:
                for other, tie, sign in links[bus]:
                    if other not in self._depth:
                        self._depth[other] = self._depth[bus] + 1
                        self._above[other], self.root[other] = (bus, tie, -sign), root
                        self.scale[other] = self.scale[bus] / ties.tap[tie] ** sign
                        self.turn[other] = self.turn[bus] - sign * ties.shift[tie]
                        reached.append(other)

    def _span(self, order: Ints) -> dict[int, list[tuple[int, int, int]]]:
        links = defaultdict(list)
        leader = {bus: bus for pair in self.ends for bus in pair}

        def tree_of(bus: int) -> int:
            while leader[bus] != bus:
                leader[bus] = leader[leader[bus]]
                bus = leader[bus]
            return bus

        for tie in order.tolist():
            start, end = self.ends[tie]
            if (one := tree_of(start)) != (other := tree_of(end)):
                leader[one], self.holds[tie] = other, True
                links[start].append((end, tie, 1))
                links[end].append((start, tie, -1))
        return links

    def loop(self, closing: int) -> dict[int, int]:
        """Return the ties of a loop, each with 1 if it points the way of the closing one, or -1."""
        (goal, here), signs = self.ends[closing], {closing: 1}
        while here != goal:
            if self._depth[here] >= self._depth[goal]:
                here, tie, sign = self._above[here]
                signs[tie] = sign
            else:
                goal, tie, sign = self._above[goal]
                signs[tie] = -sign
        return signs


def _loop_rows(forest: _Forest, closing: Ints, referred: Complexes) -> sparse.csr_array:
    """Write that the drops around each loop cancel. Ties without impedance count as equal."""
    values, columns, starts = list[complex](), list[int](), [0]
    for last in closing.tolist():
        for tie, sign in sorted(forest.loop(last).items()):
            values.append(sign * (referred[tie] / referred[last] if referred[last] else 1))
            columns.append(tie)
        starts.append(len(columns))
    return sparse.csr_array((values, columns, starts), (len(closing), len(referred)), complex)
