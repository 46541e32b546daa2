"""Spatial branch and bound (`docs/method.md`). It always takes the nodes of lowest bound."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from distopf.network.model import Network
from distopf.network.prices import cost_ceiling, typical_price
from distopf.proofs.ranges import Ranges
from distopf.proofs.selection import Selection
from distopf.proofs.tree import ranges_under
from distopf.recovery.incumbent import Incumbent
from distopf.relaxation.spurious import spurious_currents
from distopf.runtime.journal import Countdown, Journal
from distopf.sections.sections import WholeSolution
from distopf.studies.target import Target
from distopf.tightening import choices
from distopf.tightening.node_solver import LeafWorker, Move, NodeSolver
from distopf.tightening.open_nodes import Leaf, OpenNodes
from distopf.tightening.solving import Goal
from distopf.workers.pool import Pool

# The cutoff lies this share of the allowed gap below the cost. The lower, the more it cuts off.
_CUTOFF_SHARE = 0.98
_SHARE_FOR_POLISH = 0.1  # of the run's time
_BEYOND = 2e-3  # the search aims this far above the ceiling, and is content with half of that
_REFUTING_SHARE_FOR_POLISH = 0.2


def first_leaf(first: WholeSolution, bound: float) -> Leaf:
    """Start with the nodal cut at the buses that the first relaxation's solution blames."""
    (relaxation, x, y), selection = first, Selection.empty()
    if x is None or not np.isfinite(x).all() or y is None:
        return Leaf(selection=selection, bound=bound)
    spurious = spurious_currents(relaxation, x, y)
    buses, _ = choices.buses_to_cut(relaxation.network, selection.cut, spurious)
    reached = choices.limits_in_reach(relaxation.network, relaxation, x)
    return Leaf(selection=selection.joined(cut=buses, **reached), bound=bound)


class BranchAndBound:
    """The search. Every move leaves the open nodes valid, so it can go on with new workers."""

    _REFUTES = False

    def __init__(
        self,
        network: Network,
        open_nodes: OpenNodes,
        incumbent: Incumbent | None,
        journal: Journal,
        mark: Callable[[], None],
        target: Target,
    ) -> None:
        self._network, self._open_nodes, self._target = network, open_nodes, target
        self._incumbent, self._journal, self._mark = incumbent, journal, mark
        self._whole, self._bound = Ranges.of(network), open_nodes.bound
        self._countdown = journal.countdown()

    def run(self, pool: Pool, root: Leaf, clusters: int, cap: int, memory: float) -> None:
        open_nodes, self._bound = self._open_nodes, max(self._bound, root.bound)
        if self._is_open() and (not open_nodes.nodes or self._cutoff() > open_nodes.cutoff):
            open_nodes.begin_again(root, self._network)  # what was closed for a wider gap is open
        while self._is_open():
            open_nodes.cutoff = self._cutoff()
            still_open = (leaf for leaf in open_nodes.leaves if leaf.bound < open_nodes.cutoff)
            open_nodes.leaves = sorted(still_open, key=lambda leaf: leaf.bound)
            if not open_nodes.leaves:
                return
            if dead_end := open_nodes.leaves[0].dead_end:
                self._journal.note(f"The search for a tighter bound has ended: {dead_end}.")
                return
            allowance = self._target.allowance(self._cost())
            goal = Goal(open_nodes.cutoff, allowance, cap, memory, self._REFUTES)
            self._take_turns(pool, goal, clusters)

    def _take_turns(self, pool: Pool, goal: Goal, clusters: int) -> None:
        open_nodes = self._open_nodes
        leaves = [leaf for leaf in open_nodes.leaves if not leaf.dead_end][: pool.workers]
        nodes = open_nodes.nodes
        ranges = [ranges_under(nodes, leaf.parent, leaf.side, self._whole) for leaf in leaves]
        if 1 < len(leaves) == pool.workers:
            shared = replace(goal, memory=goal.memory / len(leaves))
            workers = pool.create(LeafWorker, [(self._network, shared)] * len(leaves))
            tasks = [(*task, self._countdown) for task in zip(leaves, ranges, strict=True)]
            for leaf, moves in zip(leaves, workers.call(LeafWorker.turn, tasks), strict=True):
                self._apply(leaf, moves)
        else:
            node_solver = NodeSolver(self._network, goal, pool, clusters, self._countdown)
            self._apply(leaves[0], node_solver.turn(leaves[0], ranges[0]))

    def _apply(self, leaf: Leaf, moves: Iterable[Move]) -> None:
        for move in moves:
            leaf = self._open_nodes.grow(leaf, move.node, move.leaf)
            if (bound := self._open_nodes.bound) > self._bound:
                self._bound = bound
                self._report()
            self._look_for_dispatch(move)
            self._mark()
            if self._is_met():
                return

    def _look_for_dispatch(self, move: Move) -> None:
        """Polish at ever longer intervals, since the dispatch in hand is nearly always the best."""
        if move.point is None or self._incumbent is None:
            return
        self._open_nodes.solves += 1
        journal, cost = self._journal, self._cost()
        has_time = journal.seconds.get("polish", 0.0) < _SHARE_FOR_POLISH * journal.elapsed()
        is_due = move.near_rank_one or (self._open_nodes.solves.bit_count() <= 2 and has_time)
        if is_due and self._is_open() and move.leaf.bound < self._cutoff():
            source = "a tightened relaxation's point"
            self._incumbent.polish(move.point, source, strictly_better=True)
            if self._cost() < cost:
                self._report()

    def _is_open(self) -> bool:
        return not (self._is_met() or self._countdown.is_over())

    def _is_met(self) -> bool:
        return self._target.is_met(self._cost(), self._bound)

    def _report(self) -> None:
        self._journal.record(None, cost=self._cost(), lower_bound=min(self._bound, self._cost()))

    def _cost(self) -> float:
        assert self._incumbent and self._incumbent.dispatch
        return self._incumbent.dispatch.cost

    def _cutoff(self) -> float:
        return self._cost() - _CUTOFF_SHARE * self._target.allowance(self._cost())


class Refutation(BranchAndBound):
    """The search as a proof of infeasibility: it raises the bound above any dispatch's cost.

    A relaxation can meet ramp limits by wasting power in spurious currents, which the cuts take
    away. Given an incumbent, the search also ends when one of its points leads to a dispatch.
    """

    _REFUTES = True

    def __init__(
        self,
        network: Network,
        open_nodes: OpenNodes,
        journal: Journal,
        mark: Callable[[], None],
        within: Countdown,
        incumbent: Incumbent | None = None,
    ) -> None:
        self._ceiling = cost_ceiling(network)
        self._above = self._ceiling + _BEYOND * (abs(self._ceiling) + typical_price(network))
        target = Target(0.0, (self._above - self._ceiling) / 2)
        super().__init__(network, open_nodes, incumbent, journal, mark, target)
        whole = self._countdown
        self._countdown = Countdown(lambda: min(whole.seconds_left(), within.seconds_left()))
        self._began = journal.elapsed()
        self._polished_before = journal.seconds.get("polish", 0.0)

    def _look_for_dispatch(self, move: Move) -> None:
        """Polish within a share of the time, since a failure may take as long as many turns."""
        incumbent, journal = self._incumbent, self._journal
        if not (incumbent and move.point and self._is_open() and move.leaf.bound < self._cutoff()):
            return
        polished = journal.seconds.get("polish", 0.0)
        with_one_more = polished - self._polished_before + polished / (len(incumbent.failures) or 1)
        if with_one_more < _REFUTING_SHARE_FOR_POLISH * (journal.elapsed() - self._began):
            incumbent.polish(move.point, "a tightened relaxation's point")

    def _is_met(self) -> bool:
        return bool(self._incumbent and self._incumbent.dispatch) or super()._is_met()

    def _cost(self) -> float:
        return self._above

    def _report(self) -> None:
        bound = self._bound if self._bound <= self._ceiling else None
        self._journal.record(None, lower_bound=bound)
