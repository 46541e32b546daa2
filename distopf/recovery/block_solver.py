"""A worker's side of the polish: a block of states, or its share of one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from distopf.recovery.local_solver import Attempt, LocalSolver
from distopf.recovery.polish import NATIVE
from distopf.runtime.journal import Countdown
from distopf.studies.by_state import (
    KeptPoint,
    KeptPrices,
    keep_points,
    keep_prices,
    point_in,
    prices_in,
)
from distopf.studies.shared_study import Site
from distopf.studies.window import Window
from distopf.workers.meetings import Peers

if TYPE_CHECKING:
    from distopf.recovery.share import Share


@dataclass(frozen=True, eq=False)
class StudyAttempt:
    """An `Attempt` by state."""

    start: list[KeptPoint]
    cost_scale: float
    near: bool
    iterations: int
    guess: list[KeptPrices] | None = None  # if it is empty, the limits are still screened
    may_fall_back: bool = True


class Deadline(NamedTuple):
    left: Countdown
    grace: Countdown  # it holds even after a stop


class Ending(NamedTuple):
    converged: bool
    message: str
    solver: str = NATIVE


class BlockTask(NamedTuple):
    states: range
    with_halo: bool
    attempt: StudyAttempt  # with the entries of the window's states alone
    deadline: Deadline


class SolvedBlock(NamedTuple):
    states: range
    points: list[KeptPoint]
    prices: list[KeptPrices]  # in $/h per unit
    guess: list[KeptPrices]  # the same in the model's units, if the block may be solved again
    ending: Ending


class BlockWorker:
    def __init__(self, site: Site) -> None:
        self._site = site

    def solve(self, task: BlockTask) -> SolvedBlock:
        solved = _solve(
            self._site, self._site.study.window(task.states, task.with_halo), task, None
        )
        assert solved
        return solved


def solve_share(
    site: Site, peers: Peers, task: BlockTask, number: int, count: int
) -> SolvedBlock | None:
    from distopf.recovery.share import Share  # it loads the engine

    window = site.study.window(task.states, task.with_halo)
    by_the_engine = task._replace(attempt=replace(task.attempt, may_fall_back=False))
    return _solve(site, window, by_the_engine, Share(peers, window, number, count))


def _solve(site: Site, window: Window, task: BlockTask, share: Share | None) -> SolvedBlock | None:
    """Solve a block or a share. Of several shares of one state, only the first replies."""
    shelf, given, (left, grace) = site.shelf, task.attempt, task.deadline
    start = point_in(shelf, window, dict(zip(window.states, given.start, strict=True)))
    guess = None
    if given.guess is not None:
        guess = prices_in(shelf, window, dict(zip(window.states, given.guess, strict=False)))
    attempt = Attempt(start, given.cost_scale, given.near, guess, given.may_fall_back)
    left = site.heeding_the_driver(left)

    def must_stop() -> bool:
        return left.is_over() and grace.is_over()

    found = LocalSolver(window.live, given.iterations, must_stop, share).solve(attempt)
    if share and not share.is_first:
        return None
    in_money = {name: given.cost_scale * values for name, values in found.multipliers.items()}
    is_reused = guess is not None and not window.is_whole
    return SolvedBlock(
        task.states,
        keep_points(shelf, window, found.point),
        keep_prices(shelf, window, in_money),
        keep_prices(shelf, window, found.multipliers) if is_reused else [],
        Ending(found.converged, found.message, found.solver),
    )
