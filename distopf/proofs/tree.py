"""The proof of a tightened bound: a tree, in which each node stands for some ranges.

The root's are the case's own. A node may bound the cost within its ranges, narrow them under a
cutoff, and split them in two. What is left passes to its children.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.network.model import Network
from distopf.proofs.ranges import LOWER, UPPER, Ranges, inwards
from distopf.proofs.selection import Selection

WHOLE = 2  # beside LOWER and UPPER, the limit that a split has moved


@dataclass(frozen=True, eq=False)
class Step:
    """A new limit on a quantity, for every dispatch that costs no more than the cutoff."""

    quantity: int
    side: int
    value: float
    cost_weight: float
    multipliers: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Node:
    parent: int = -1  # it comes earlier in the list
    side: int = WHOLE
    selection: Selection | None = None  # the rows of the multipliers here and in the steps
    multipliers: Floats | None = None
    bound: float = -math.inf  # that they prove, in $/h
    cutoff: float = math.inf
    steps: tuple[Step, ...] = ()
    emptied: bool = False  # by the steps
    split: tuple[int, float] | None = None  # a quantity and a value

    @property
    def sides(self) -> tuple[int, ...]:
        return (LOWER, UPPER) if self.split else (WHOLE,)

    def narrowed(self, ranges: Ranges) -> Ranges:
        return ranges.narrowed([(step.quantity, step.side, step.value) for step in self.steps])

    def passed_on(self, ranges: Ranges, side: int) -> Ranges:
        """Derive a child's ranges from this node's."""
        halved = [(self.split[0], side, self.split[1])] if self.split else []
        return self.narrowed(ranges).narrowed(halved)


def proved_limit(least: float, cost_weight: float, cutoff: float, side: int) -> float:
    """Equation 32: from the bound of equation 31 to a limit on its quantity."""
    return inwards(side) * (least - cost_weight * cutoff)


def proved_bounds(nodes: list[Node]) -> list[float]:
    """Return what each node and those under it prove. A half with no node proves nothing."""
    proved = [-math.inf] * len(nodes)
    of_part: dict[tuple[int, int], float] = {}
    for index in reversed(range(len(nodes))):
        node = nodes[index]
        parts = [of_part.get((index, side), -math.inf) for side in node.sides]
        # Whatever the steps cut off costs more than the cutoff.
        proved[index] = max(node.bound, min(node.cutoff, math.inf if node.emptied else min(parts)))
        of_part[node.parent, node.side] = proved[index]
    return proved


def ranges_under(nodes: list[Node], parent: int, side: int, whole: Ranges) -> Ranges:
    path = []
    while parent >= 0:
        path.append((nodes[parent], side))
        parent, side = nodes[parent].parent, nodes[parent].side
    for node, side in reversed(path):
        whole = node.passed_on(whole, side)
    return whole


def needed_part(nodes: list[Node], network: Network) -> list[Node]:
    """Drop the bounds, steps and nodes that the final bound does not rest on."""
    bound, whole = proved_bounds(nodes)[0], Ranges.of(network)
    reached = [False] * len(nodes)
    for index, node in enumerate(nodes):
        reached[index] = index == 0 or (reached[node.parent] and nodes[node.parent].bound < bound)

    kept: dict[int, Node] = {}
    used: dict[int, Bools] = {}  # by node, the limits that those under it depend on
    for index in np.flatnonzero(reached)[::-1].tolist():
        node, limits = nodes[index], used.pop(index, np.zeros(whole.limits.shape, bool))
        if node.bound >= bound:
            node = replace(node, steps=(), emptied=False, split=None)
        else:
            if node.emptied:
                left = node.narrowed(ranges_under(nodes, node.parent, node.side, whole))
                limits[:, left.widths.argmin()] = True
            steps = tuple(step for step in node.steps if limits[step.side, step.quantity])
            node = replace(node, multipliers=None, bound=-math.inf, steps=steps)
        for step in node.steps:
            limits[step.side, step.quantity] = False
        if node.selection and (node.steps or node.multipliers is not None):
            limits[:, node.selection.quantities(network)] = True
        else:
            node = replace(node, selection=None)
        kept[index] = node if node.steps else replace(node, cutoff=math.inf)
        used[node.parent] = used.get(node.parent, False) | limits
    return _without_idle_nodes(dict(sorted(kept.items())))


def _without_idle_nodes(nodes: dict[int, Node]) -> list[Node]:
    renumbered: list[Node] = []
    new_index = {-1: -1}
    stands_in: dict[int, tuple[int, int]] = {}  # the parent and side of a node that is left out
    for index, node in nodes.items():
        parent, side = stands_in.get(node.parent) or (new_index[node.parent], node.side)
        if node.selection or node.split:
            new_index[index] = len(renumbered)
            renumbered.append(replace(node, parent=parent, side=side))
        else:
            stands_in[index] = parent, side
    return renumbered


def packed(nodes: list[Node]) -> list[dict[str, Any]]:
    """Pack one array of multipliers per node, since an archive is quick only with few arrays."""

    def plain(node: Node) -> dict[str, Any]:
        steps = [dict(vars(step)) for step in node.steps]
        multipliers = [step.pop("multipliers") for step in steps]
        return vars(node) | {
            "selection": node.selection and node.selection.packed(),
            "steps": steps,
            "step_multipliers": np.array(multipliers) if steps else [],
        }

    return [plain(node) for node in nodes]


def unpacked(saved: list[dict[str, Any]]) -> list[Node]:
    def node(selection: Any, steps: Any, step_multipliers: Any, **rest: Any) -> Node:
        pairs = zip(steps, step_multipliers, strict=True)
        return Node(
            selection=selection and Selection.unpacked(selection),
            steps=tuple(Step(**step, multipliers=y) for step, y in pairs),
            **rest,
        )

    return [node(**entry) for entry in saved]
