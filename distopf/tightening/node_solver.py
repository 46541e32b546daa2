"""One turn of branch and bound on one node: solve, and then add cuts, tighten bounds or branch."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from distopf.arrays import Floats
from distopf.decomposition.bags import Bags
from distopf.decomposition.kinds import LEAST_CAP
from distopf.network.model import Network, OperatingPoint
from distopf.proofs.bags import bags_around
from distopf.proofs.certificate import Certifier
from distopf.proofs.ranges import Limit, Ranges, branches_of
from distopf.proofs.recheck import checker_of
from distopf.proofs.strengthened import Strengthened
from distopf.proofs.tree import Node
from distopf.recovery.start import recover_point
from distopf.relaxation.estimates import estimate
from distopf.relaxation.spurious import spurious_currents
from distopf.runtime.journal import Countdown
from distopf.tightening import choices
from distopf.tightening.blame import blame_for_feasibility, blame_of_quantities
from distopf.tightening.bound_tightening import BoundTightener, Narrowed
from distopf.tightening.open_nodes import Leaf
from distopf.tightening.solving import ConicPoint, Goal, solve_by_clusters
from distopf.workers.pool import Pool, SerialPool

_CUTS_FIRST = 0.1  # new cuts with this share of the blame are solved for before any narrowing
_SPLIT_BELOW = 0.1  # of the worst blame: narrowing that gains less gives way to a split
_AFTER_NO_GAIN = 0.4  # the share of the gap at which a limit that did not move is tried again
_SOLVES_IN_RESERVE = 1.5  # narrowing leaves time for them, since only a solve raises the bound
_BAGS_PER_CALL = 2000  # times the limits that a Ray worker gets, so that a stop is noticed soon


@dataclass(frozen=True, eq=False)
class Move:
    """A node for the proof, and the leaf that goes under it: twice, if the node splits."""

    node: Node
    leaf: Leaf
    point: OperatingPoint | None = None  # of a solve
    near_rank_one: bool = False


class NodeSolver:
    """Takes one turn on an open node. It keeps nothing between turns."""

    def __init__(
        self, network: Network, goal: Goal, pool: Pool, clusters: int, countdown: Countdown
    ) -> None:
        self._network, self._goal, self._countdown = network, goal, countdown
        self._pool, self._clusters = pool, clusters

    def turn(self, leaf: Leaf, ranges: Ranges) -> Iterator[Move]:
        network, goal, began = self._network, self._goal, time.perf_counter()
        if (bags := self._bags_that_fit(leaf)) is None:
            dead_end = f"its cuts do not fit into {goal.memory / 1e9:.1f} GB"
            yield Move(Node(), replace(leaf, dead_end=dead_end))
            return
        model = Strengthened(network, ranges, leaf.selection, bags)
        (x, y, _), centred = solve_by_clusters(
            model.widened, self._pool, self._clusters, goal, self._gap(leaf, model), self._countdown
        )
        spurious = spurious_currents(model.relaxation, x, y)
        move, lacks_rows = self._bounding(leaf, model, x, y, spurious)
        countdown = self._countdown.less(_SOLVES_IN_RESERVE * (time.perf_counter() - began))
        yield move

        leaf, gap = move.leaf, self._gap(move.leaf, model)
        if gap <= 0 or lacks_rows or countdown.is_over():
            return
        blaming = blame_for_feasibility if goal.refutes else blame_of_quantities
        blame = blaming(model, x, y, spurious, gap)
        limits = choices.limits_to_narrow(blame, ranges, leaf.tried, gap)
        if limits and leaf.gap_before - gap > _SPLIT_BELOW * min(blame.max(), gap):
            narrowed = list(self._narrow(model, centred, gap, limits, countdown))
            yield self._narrowing(leaf, model, narrowed, is_whole=len(narrowed) == len(limits))
        else:
            yield self._splitting(leaf, model, x, blame)

    def _gap(self, leaf: Leaf, model: Strengthened) -> float:
        cutoff = self._goal.cutoff
        return min(cutoff - leaf.bound, abs(cutoff) + model.relaxation.cost_scale)

    def _bags_that_fit(self, leaf: Leaf) -> Bags | None:
        for cap in range(self._goal.cap, LEAST_CAP - 1, -1):
            bags = bags_around(self._network, leaf.selection.cut, cap)
            if estimate(self._network, bags).memory <= self._goal.memory:
                return bags
        return None

    def _bounding(
        self, leaf: Leaf, model: Strengthened, x: Floats, y: Floats, spurious: Floats
    ) -> tuple[Move, bool]:
        """Return the move, and whether the rows that it adds matter too much to go on without."""
        network, relaxation, selection = self._network, model.relaxation, model.selection
        multipliers = Certifier(model, self._goal.precision).condensed(y, 1.0)
        bound = relaxation.cost_scale * checker_of(model).least(multipliers, 1.0)
        buses, share = choices.buses_to_cut(network, selection.cut, spurious)
        grown = selection.joined(cut=buses, **choices.limits_in_reach(network, relaxation, x))
        broken = choices.limits_in_reach(network, relaxation, x, share=1.0)
        leaf = replace(leaf, bound=max(leaf.bound, bound), selection=grown)
        node = Node(selection=selection, multipliers=multipliers, bound=bound)
        near_rank_one = relaxation.cost_scale * spurious.sum() < self._gap(leaf, model)
        move = Move(node, leaf, recover_point(relaxation, x), near_rank_one)
        return move, share > _CUTS_FIRST or not selection.holds(**broken)

    def _narrow(
        self,
        model: Strengthened,
        centred: ConicPoint,
        gap: float,
        limits: list[Limit],
        left: Countdown,
    ) -> Iterator[Narrowed]:
        bags, goal = model.relaxation.bags, self._goal
        copies = max(int(min(goal.memory / estimate(self._network, bags).memory, len(limits))), 1)
        count = min(self._pool.workers, copies)
        workers = self._pool.create(BoundTightener, [(model, centred, goal, gap)] * count)
        is_here = self._pool.backend == "serial"
        per_call = len(limits) if is_here else count * max(1, _BAGS_PER_CALL // len(bags))
        for first in range(0, len(limits), per_call):
            batch = limits[first : first + per_call]
            tasks = [(batch[turn::count], left, copies // count) for turn in range(count)]
            for reply in workers.call(BoundTightener.narrow, tasks):
                yield from reply

    def _narrowing(
        self, leaf: Leaf, model: Strengthened, narrowed: list[Narrowed], is_whole: bool
    ) -> Move:
        network, gap = self._network, self._gap(leaf, model)
        steps = tuple(attempt.step for attempt in narrowed if attempt.step)
        tried = {limit: gap * (1 if step else _AFTER_NO_GAIN) for limit, step, _ in narrowed}
        enveloped = branches_of(network, [step.quantity for step in steps])
        selection = leaf.selection.joined(enveloped=enveloped)
        for outcome in narrowed:
            reached = choices.limits_in_reach(network, model.relaxation, outcome.x)
            selection = selection.joined(**reached)
        node = Node(selection=model.selection, cutoff=self._goal.cutoff, steps=steps)
        gap_before = gap if is_whole else np.inf
        leaf = replace(leaf, selection=selection, tried=leaf.tried | tried, gap_before=gap_before)
        return Move(replace(node, emptied=node.narrowed(model.ranges).is_empty), leaf)

    def _splitting(self, leaf: Leaf, model: Strengthened, x: Floats, blame: Floats) -> Move:
        matrix, offset = model.quantities
        split = choices.split_point(self._network, blame, model.ranges, matrix @ x + offset)
        if split is None:
            return Move(Node(), replace(leaf, dead_end="no range that is to blame can be split"))
        selection = leaf.selection.joined(enveloped=branches_of(self._network, [split[0]]))
        # In a half, limits can move that did not in the whole.
        tried = {limit: 2 * gap for limit, gap in leaf.tried.items()}
        leaf = replace(leaf, selection=selection, tried=tried, gap_before=np.inf)
        return Move(Node(split=split), leaf)


class LeafWorker:
    """A worker that takes whole turns, for when there is an open node for every worker."""

    def __init__(self, network: Network, goal: Goal) -> None:
        self._network, self._goal = network, goal

    def turn(self, leaf: Leaf, ranges: Ranges, countdown: Countdown) -> list[Move]:
        node_solver = NodeSolver(self._network, self._goal, SerialPool(), 1, countdown)
        return list(node_solver.turn(leaf, ranges))
