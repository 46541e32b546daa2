"""The polish of a study, shared among the workers (`docs/method.md`, sections 8 and 13).

Ramp limits that do not bind are left out, so that the horizon falls into blocks of periods that are
solved apart. If the blocks then break such a limit, they are joined and solved again. What is left
is an optimum of the whole, with its prices. A large block is solved by several workers together.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.recovery.local_solver import Attempt, LocalSolver
from distopf.recovery.polish import IPOPT, NATIVE
from distopf.runtime.journal import Countdown
from distopf.studies.by_state import (
    KeptPoint,
    KeptPrices,
    keep_points,
    keep_prices,
    point_in,
    prices_in,
)
from distopf.studies.runs import StateRun, divided
from distopf.studies.shared_study import Judgement, SharedStudy, Site, StudyDispatch
from distopf.studies.study import Study
from distopf.studies.window import Window
from distopf.workers.meetings import Peers, in_concert

if TYPE_CHECKING:
    from distopf.recovery.share import Share

LIKELY_TO_BIND, _SLACK = 0.6, 0.999  # shares of a ramp
_MOST_BLOCKS = 256  # so that each is worth its messages
# A step has a dozen meetings, for which a smaller share would wait longer than it computes.
_BUSES_PER_SHARE = 4000
_UNFAIR = 1.25  # times a worker's part of the states
_BYTES_PER_BUS = 60e3  # for Ipopt, which needs a block in one place


@dataclass(frozen=True, eq=False)
class StudyAttempt:
    """An `Attempt` by state."""

    start: list[KeptPoint]
    cost_scale: float
    near: bool
    iterations: int
    guess: list[KeptPrices] | None = None  # if it is empty, the limits are still screened
    may_fall_back: bool = True


class Means(NamedTuple):
    """What a polish may use."""

    shares: int = 1  # at most, of one solve
    memory: float = math.inf  # bytes, in one place


class Deadline(NamedTuple):
    left: Countdown
    grace: Countdown  # it holds even after a stop


class Ending(NamedTuple):
    converged: bool
    message: str
    solver: str = NATIVE


class _Task(NamedTuple):
    states: range
    with_halo: bool
    attempt: StudyAttempt  # with the entries of the window's states alone
    deadline: Deadline


class _Solved(NamedTuple):
    states: range
    points: list[KeptPoint]
    prices: list[KeptPrices]  # in $/h per unit
    guess: list[KeptPrices]  # the same in the model's units, if the block may be solved again
    ending: Ending


@dataclass
class StudyPolished:
    points: list[KeptPoint]
    prices: dict[int, KeptPrices] = field(default_factory=dict)
    guess: dict[int, KeptPrices] = field(default_factory=dict)
    ending: Ending = field(default=Ending(True, ""))

    def add(self, solved: _Solved) -> None:
        self.points[solved.states[0] : solved.states.stop] = solved.points
        self.prices.update(zip(solved.states, solved.prices, strict=True))
        self.guess.update(zip(solved.states, solved.guess, strict=False))
        if self.ending.converged:
            solver = either({self.ending.solver, solved.ending.solver})
            self.ending = (
                solved.ending._replace(solver=solver) if solved.ending.converged else solved.ending
            )


def joined_periods(study: Study, ramp_use: Floats, share: float) -> Bools:
    """Mark the periods that storage, or a ramp used to this share, joins to the one before."""
    joined = (ramp_use >= share) | study.case.storage.in_service.any()
    joined[0] = False
    return joined


def polish_by_blocks(
    shared: SharedStudy, attempt: StudyAttempt, joined: Bools, means: Means, deadline: Deadline
) -> tuple[StudyPolished, Judgement]:
    """Polish all states. `joined` is a first guess at those that go with the one before."""
    polished, solved = StudyPolished(list(attempt.start)), set[range]()
    joined = joined | (np.arange(len(joined)) % -(-len(joined) // _MOST_BLOCKS) > 0)
    while True:
        blocks = [block for block in _blocks(joined) if block not in solved]
        _Round(shared, attempt, polished, means, deadline).solve(blocks)
        solved.update(blocks)
        judgement = shared.judge(polished.points)
        if joined[1:].all() or not polished.ending.converged:
            return polished, judgement
        if not (broken := joined_periods(shared.study, judgement.ramp_use, 1.0) > joined).any():
            return polished, judgement
        joined = joined | broken
        if attempt.guess is not None:
            guess = [polished.guess[state] for state in range(len(joined))]
            attempt = replace(attempt, start=list(polished.points), guess=guess)


def _blocks(joined: Bools) -> list[range]:
    starts = np.flatnonzero(~joined).tolist()
    return [range(first, end) for first, end in pairwise([*starts, len(joined)])]


@dataclass(frozen=True)
class _Round:
    shared: SharedStudy
    attempt: StudyAttempt
    polished: StudyPolished
    means: Means
    deadline: Deadline

    def solve(self, blocks: list[range]) -> None:
        """Solve the large blocks as one program on many workers, and then deal out the others."""
        runs = {block: self._runs(block) for block in blocks}
        large = [block for block in blocks if sum(run.parts for run in runs[block]) > 1]
        if large and self._solve_together({block: runs[block] for block in large}):
            blocks = [block for block in blocks if block not in large]
        longest_first = sorted(blocks, key=len, reverse=True)
        if blocks and _BYTES_PER_BUS * self._buses(longest_first[0]) > self.means.memory:
            self.polished.ending = Ending(False, "no node has the memory for it", IPOPT)
        due = takewhile(lambda _: self.polished.ending.converged, longest_first)
        tasks = ((self._task(block, with_halo=False),) for block in due)
        pool, site = self.shared.pool, self.shared.site
        for solved in pool.share_out(_BlockWorker, (), _BlockWorker.solve, tasks, site):
            self.polished.add(solved)

    def _buses(self, block: range) -> int:
        return len(block) * len(self.shared.study.case.buses)

    def _runs(self, block: range) -> list[StateRun]:
        study, most = self.shared.study, self.means.shares
        fair = len(block) * most / study.state_count
        shares = min(round(fair), self._buses(block) // _BUSES_PER_SHARE) if fair > _UNFAIR else 1
        if _BYTES_PER_BUS * self._buses(block) > self.means.memory:
            shares = max(math.ceil(fair), 2)
        return divided(block, max(shares, 1) if self.attempt.near else 1, study.period_count)

    def _solve_together(self, runs: dict[range, list[StateRun]]) -> bool:
        """Say whether that is the end of them. If the engine fails, Ipopt may get each whole."""
        tasks = [
            (self._task(states, with_halo=states[0] > block[0]), number, parts)
            for block in runs
            for states, parts in runs[block]
            for number in range(parts)
        ]
        replies = [
            *filter(None, in_concert(self.shared.pool, _solve_share, self.shared.site, tasks))
        ]
        is_over = all(countdown.is_over() for countdown in self.deadline)
        if is_final := replies[0].ending.converged or is_over or not self.attempt.may_fall_back:
            for solved in replies:
                self.polished.add(solved)
        return is_final

    def _task(self, states: range, with_halo: bool) -> _Task:
        attempt = self.attempt
        window = [*(self.shared.study.halo_of(states) if with_halo else ()), *states]
        guess = attempt.guess and [attempt.guess[state] for state in window]
        own = replace(attempt, start=[attempt.start[state] for state in window], guess=guess)
        return _Task(states, with_halo, own, self.deadline)


class _BlockWorker:
    def __init__(self, site: Site) -> None:
        self._site = site

    def solve(self, task: _Task) -> _Solved:
        solved = _solve(
            self._site, self._site.study.window(task.states, task.with_halo), task, None
        )
        assert solved
        return solved


def _solve_share(site: Site, peers: Peers, task: _Task, number: int, count: int) -> _Solved | None:
    from distopf.recovery.share import Share  # it loads the engine

    window = site.study.window(task.states, task.with_halo)
    by_the_engine = task._replace(attempt=replace(task.attempt, may_fall_back=False))
    return _solve(site, window, by_the_engine, Share(peers, window, number, count))


def _solve(site: Site, window: Window, task: _Task, share: Share | None) -> _Solved | None:
    """Solve a block or a share. Of several shares of one state, only the first replies."""
    shelf, given, (left, grace) = site.shelf, task.attempt, task.deadline
    start = point_in(shelf, window, dict(zip(window.states, given.start, strict=True)))
    guess = None if given.guess is None else dict(zip(window.states, given.guess, strict=False))
    prices = guess and prices_in(shelf, window, guess)
    attempt = Attempt(
        start,
        given.cost_scale,
        given.near,
        None if guess is None else prices or {},
        given.may_fall_back,
    )
    left = site.heeding_the_driver(left)

    def must_stop() -> bool:
        return left.is_over() and grace.is_over()

    found = LocalSolver(window.live, given.iterations, must_stop, share).solve(attempt)
    if share and not share.is_first:
        return None
    in_money = {name: given.cost_scale * values for name, values in found.multipliers.items()}
    is_reused = guess is not None and not window.is_whole
    return _Solved(
        task.states,
        keep_points(shelf, window, found.point),
        keep_prices(shelf, window, in_money),
        keep_prices(shelf, window, found.multipliers) if is_reused else [],
        Ending(found.converged, found.message, found.solver),
    )


def either(solvers: set[str | None]) -> str:
    """Name the solver of a whole horizon. It is the engine only if that solved every block."""
    return NATIVE if solvers == {NATIVE} else IPOPT


def best_of_both(study: Study, one: StudyDispatch, other: StudyDispatch) -> StudyDispatch | None:
    """Take the cheaper of each block that is apart in both. Ramps between them go unchecked."""
    if one.prices is None or other.prices is None:
        return None
    blocks = _blocks(joined_periods(study, np.maximum(one.ramp_use, other.ramp_use), _SLACK))
    saving = one.costs - other.costs
    takes_other = np.concatenate([[saving[block].sum() > 0] * len(block) for block in blocks])
    if takes_other.all() or not takes_other.any():
        return None

    def mixed(ours: Sequence[KeptPoint], theirs: Sequence[KeptPoint]) -> Iterator[KeptPoint]:
        return (pair[bool(which)] for which, *pair in zip(takes_other, ours, theirs, strict=True))

    is_new = other.source not in one.source
    return replace(
        one,
        points=[*mixed(one.points, other.points)],
        prices=[*mixed(one.prices, other.prices)],
        costs=np.where(takes_other, other.costs, one.costs),
        source=f"{one.source} and, for some periods, {other.source}" if is_new else one.source,
        solver=either({one.solver, other.solver}),
    )
