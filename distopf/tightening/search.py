"""The search for a tighter bound: moment constraints, narrower limits, then branching."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from distopf.arrays import Ints
from distopf.journal import Journal
from distopf.network.model import Network
from distopf.recovery.best_dispatch import BestDispatch
from distopf.tightening import hot_spots
from distopf.tightening.limits import Limits
from distopf.tightening.state import Search
from distopf.tightening.worker import Solved, Tightener
from distopf.workers.pool import Pool

_CUTOFF_MARGIN = 1e-6  # the dispatch is feasible only to a tolerance
_WORTHWHILE = 0.03  # the share of the gap that a step must close for another like it to follow
_SET_SIZES, _SETS_PER_STEP, _LEAST_INFLUENCE = (5, 6), 4, 1e-3
_SECONDS_BETWEEN_SAVES = 2.0
_BUSES_PER_CALL = 2000  # times the quantities in one call, so that a stop is noticed soon


class Tightening:
    """Each step starts from the search's state alone, and leaves it valid."""

    def __init__(
        self,
        network: Network,
        search: Search,
        target: float,
        dispatch: BestDispatch,
        journal: Journal,
        save: Callable[[], None],
    ) -> None:
        self._network, self._search, self._target = network, search, target
        self._dispatch, self._journal, self._save = dispatch, journal, save

    def run(self, pool: Pool) -> None:
        self._workers = pool.create(Tightener, [(self._network,)] * max(pool.workers, 1))
        search, saved_at = self._search, -np.inf
        steps = {
            "start": self._start,
            "moments": self._add_moments,
            "limits": self._narrow_limits,
            "branch": self._branch,
        }
        while self._is_open() and search.step in steps:
            steps[search.step]()
            if self._journal.elapsed() > saved_at + _SECONDS_BETWEEN_SAVES:
                saved_at = self._journal.elapsed()
                self._report()
                self._save()
        self._save()

    def _cost(self) -> float:
        assert self._dispatch.best
        return self._dispatch.best.cost

    def _gap(self) -> float:
        return self._cost() - self._search.bound

    def _is_open(self) -> bool:
        """Whether there is a gap to close, and time for it. A cost of zero has no relative gap."""
        return (
            self._gap() > self._target * abs(self._cost())
            and self._cost() != 0
            and not self._journal.stop_cause()
        )

    def _report(self) -> None:
        self._journal.record(None, cost=self._cost(), lower_bound=self._search.bound)

    def _start(self) -> None:
        self._solve_root(self._search.sets)
        self._search.step = "moments"

    def _add_moments(self) -> None:
        search = self._search
        added = hot_spots.new_sets(
            self._network, search.blame, search.sets, _SET_SIZES[search.level], _SETS_PER_STEP
        )
        kept = [
            buses
            for buses in search.sets
            if not any(np.isin(buses, larger).all() for larger in added)
        ]
        if not ((added and self._solve_root([*kept, *added])) or self._journal.stop_cause()):
            search.step = "limits"

    def _narrow_limits(self) -> None:
        search = self._search
        search.cutoff = min(search.cutoff, self._cost() + _CUTOFF_MARGIN * abs(self._cost()))
        if not search.pending:
            search.pending = hot_spots.quantities_to_narrow(
                self._network, search.blame, search.limits, search.breadth
            ).tolist()
        if search.pending:
            self._narrow_some()
        if search.pending or self._journal.stop_cause():
            return
        paid = self._solve_root(search.sets)
        self._look_for_dispatch(search.limits)
        search.step = "limits" if paid else "moments"
        if not paid:
            exhausted = (
                search.breadth >= len(self._network.branches)
                and search.level == len(_SET_SIZES) - 1
            )
            search.breadth *= 2
            search.level = min(search.level + 1, len(_SET_SIZES) - 1)
            if exhausted:
                search.step = "branch"

    def _narrow_some(self) -> None:
        search, count = self._search, self._workers.size
        batch = np.array(
            search.pending[: count * max(1, _BUSES_PER_CALL // len(self._network.buses))]
        )
        tasks = [
            (search.limits, batch[turn::count], search.cutoff, self._journal.seconds_left())
            for turn in range(count)
        ]
        found = self._workers.call(Tightener.narrow, tasks)
        search.lower = np.max([own.lower for own in found], axis=0)
        search.upper = np.min([own.upper for own in found], axis=0)
        search.pending = search.pending[len(batch) :]

    def _solve_root(self, sets: list[Ints]) -> bool:
        """Returns whether the bound rose enough to be worth the step."""
        search, before = self._search, self._gap()
        (solved,) = self._solve([search.limits], sets)
        search.blame = solved.blame
        if solved.bound > search.root_bound:
            search.root_bound, search.proof = solved.bound, vars(solved.proof)
            search.sets = [
                own
                for own, push in zip(sets, solved.influence, strict=True)
                if push > _LEAST_INFLUENCE * solved.influence.max()
            ]
            self._raise_bound(solved.bound)
        if self._is_open():
            self._dispatch.polish(
                solved.point, "a tightened relaxation's point", strictly_better=True
            )
        return self._gap() < (1 - _WORTHWHILE) * before

    def _branch(self) -> None:
        """Solve the open nodes with the lowest bounds, one per worker, and split each."""
        search = self._search
        if not search.nodes:
            (plain,) = self._solve([search.limits], [])
            # Moments make a node a hundred times dearer: they stay only if they halve the gap.
            search.sets = search.sets if self._cost() - plain.bound > 2 * self._gap() else []
            search.leaves = [{"bound": search.root_bound, "splits": []}]
        search.leaves.sort(key=lambda leaf: leaf["bound"])
        taken = [leaf for leaf in search.leaves[: self._workers.size] if not leaf.get("final")]
        if not taken or search.leaves[0].get("final"):
            search.step = "exhausted"
            return
        boxes = [search.limits_after(leaf["splits"]) for leaf in taken]
        results = self._solve(boxes, search.sets)
        if (search.nodes + len(taken)).bit_length() > search.nodes.bit_length():
            self._look_for_dispatch(boxes[0])
        for leaf, limits, solved in zip(taken, boxes, results, strict=True):
            search.nodes += 1
            search.leaves = [other for other in search.leaves if other is not leaf]
            bound = max(leaf["bound"], solved.bound)
            if bound >= search.cutoff:
                continue
            split = hot_spots.branching(self._network, solved.blame, solved.values, limits)
            sides = (
                [[*leaf["splits"], [*split, side]] for side in ("below", "above")]
                if split
                else [leaf["splits"]]
            )
            search.leaves += [
                {"bound": bound, "splits": splits, "final": split is None} for splits in sides
            ]
        self._raise_bound(min((leaf["bound"] for leaf in search.leaves), default=np.inf))

    def _solve(self, boxes: list[Limits], sets: list[Ints]) -> list[Solved]:
        idle = [None] * (self._workers.size - len(boxes))
        tasks = [(limits, sets, self._journal.seconds_left()) for limits in [*boxes, *idle]]
        return [solved for solved in self._workers.call(Tightener.solve, tasks) if solved]

    def _look_for_dispatch(self, limits: Limits) -> None:
        if self._is_open():
            tasks = [
                (own, self._journal.seconds_left())
                for own in [limits, *[None] * (self._workers.size - 1)]
            ]
            if point := self._workers.call(Tightener.rank_one_point, tasks)[0]:
                self._dispatch.polish(
                    point, "NOA's point under tightened limits", strictly_better=True
                )

    def _raise_bound(self, bound: float) -> None:
        """A dispatch outside the narrowed limits costs more than the one in hand."""
        if (bound := min(bound, self._cost())) > self._search.bound:
            self._search.bound = bound
            self._report()
