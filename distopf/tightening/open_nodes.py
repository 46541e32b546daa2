"""The proof that branch and bound has built so far, and its open nodes. Checkpoints hold it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

from distopf.network.model import Network
from distopf.proofs import tree
from distopf.proofs.ranges import Limit
from distopf.proofs.selection import Selection
from distopf.proofs.tree import WHOLE, Node


@dataclass(frozen=True, eq=False, kw_only=True)
class Leaf:
    """Ranges that are still open, by the node that leaves them."""

    parent: int = -1
    side: int = WHOLE
    selection: Selection  # for the next solve
    bound: float
    dead_end: str = ""  # why no turn can raise its bound
    gap_before: float = math.inf  # at the last round of narrowing
    # By quantity and side, the gap below which it is worth narrowing again.
    tried: dict[Limit, float] = field(default_factory=dict)


@dataclass
class OpenNodes:
    cutoff: float = math.inf  # a leaf whose bound reaches it is closed
    nodes: list[Node] = field(default_factory=list)
    leaves: list[Leaf] = field(default_factory=list)
    solves: int = 0
    earlier: list[Node] = field(default_factory=list)  # the proof of a search for a wider gap
    older_format: dict[str, Any] | None = None  # a resumed proof by moments, with its bound

    @property
    def bound(self) -> float:
        older = self.older_format["bound"] if self.older_format else -math.inf
        return max(older, _bound_of(self.nodes), _bound_of(self.earlier))

    def begin_again(self, root: Leaf, network: Network) -> None:
        self.earlier, self.nodes, self.leaves = self._best_proof(network), [], [root]

    def grow(self, leaf: Leaf, node: Node, successor: Leaf) -> Leaf:
        """Put the node in the leaf's place, and a successor on each side. Returns the last."""
        self.leaves.remove(leaf)
        self.nodes.append(replace(node, parent=leaf.parent, side=leaf.side))
        under = [replace(successor, parent=len(self.nodes) - 1, side=side) for side in node.sides]
        self.leaves += [] if node.emptied else under
        return under[-1]

    def _best_proof(self, network: Network) -> list[Node]:
        nodes = max(self.nodes, self.earlier, key=_bound_of)
        return tree.needed_part(nodes, network) if _bound_of(nodes) > -math.inf else []

    def certificate(self, network: Network) -> dict[str, Any]:
        if self.older_format and self.older_format["bound"] == self.bound:
            return {"tightening": self.older_format}
        return {"search": tree.packed(self._best_proof(network))}

    def packed(self) -> dict[str, Any]:
        leaves = []
        for leaf in self.leaves:
            plain = {"selection": leaf.selection.packed(), "tried": list(leaf.tried.items())}
            # A later run may have more memory, so it meets a dead end for itself.
            leaves.append(vars(leaf) | plain | {"dead_end": ""})
        proofs = {"nodes": tree.packed(self.nodes), "earlier": tree.packed(self.earlier)}
        return vars(self) | proofs | {"leaves": leaves}

    @classmethod
    def unpacked(cls, nodes: Any, earlier: Any, leaves: Any, **rest: Any) -> OpenNodes:
        def leaf(selection: Any, tried: Any, **rest: Any) -> Leaf:
            by_limit = {(quantity, side): gap for (quantity, side), gap in tried}
            return Leaf(selection=Selection.unpacked(selection), tried=by_limit, **rest)

        nodes, earlier = tree.unpacked(nodes), tree.unpacked(earlier)
        return cls(nodes=nodes, earlier=earlier, leaves=[leaf(**entry) for entry in leaves], **rest)


def _bound_of(nodes: list[Node]) -> float:
    return tree.proved_bounds(nodes)[0] if nodes else -math.inf
