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
from typing import NamedTuple

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.recovery.block_solver import (
    BlockTask,
    BlockWorker,
    Deadline,
    Ending,
    SolvedBlock,
    StudyAttempt,
    solve_share,
)
from distopf.recovery.polish import IPOPT, NATIVE
from distopf.studies.by_state import (
    KeptPoint,
    KeptPrices,
)
from distopf.studies.runs import StateRun, divided
from distopf.studies.shared_study import Judgement, SharedStudy, StudyDispatch
from distopf.studies.study import Study
from distopf.workers.meetings import in_concert

LIKELY_TO_BIND, _SLACK = 0.6, 0.999  # shares of a ramp
_MOST_BLOCKS = 256  # so that each is worth its messages
# A step has a dozen meetings, for which a smaller share would wait longer than it computes.
_BUSES_PER_SHARE = 4000
_UNFAIR = 1.25  # times a worker's part of the states
_BYTES_PER_BUS = 60e3  # for Ipopt, which needs a block in one place


class Means(NamedTuple):
    """What a polish may use."""

    shares: int = 1  # at most, of one solve
    memory: float = math.inf  # bytes, in one place


@dataclass
class StudyPolished:
    points: list[KeptPoint]
    prices: dict[int, KeptPrices] = field(default_factory=dict)
    guess: dict[int, KeptPrices] = field(default_factory=dict)
    ending: Ending = field(default=Ending(True, ""))

    def add(self, solved: SolvedBlock) -> None:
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
        for solved in pool.share_out(BlockWorker, (), BlockWorker.solve, tasks, site):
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
            *filter(None, in_concert(self.shared.pool, solve_share, self.shared.site, tasks))
        ]
        is_over = all(countdown.is_over() for countdown in self.deadline)
        if is_final := replies[0].ending.converged or is_over or not self.attempt.may_fall_back:
            for solved in replies:
                self.polished.add(solved)
        return is_final

    def _task(self, states: range, with_halo: bool) -> BlockTask:
        attempt = self.attempt
        window = [*(self.shared.study.halo_of(states) if with_halo else ()), *states]
        guess = attempt.guess and [attempt.guess[state] for state in window]
        own = replace(attempt, start=[attempt.start[state] for state in window], guess=guess)
        return BlockTask(states, with_halo, own, self.deadline)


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
