"""The steps that `outline.py` puts in order.

Each does its work under `run.supervisor`, which skips what a checkpoint has finished, saves, and
goes on after a worker is lost. So each keeps what it finds in `run.progress`, and returns that.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from distopf.conic.problem import SolverStatus
from distopf.network.model import Diagnosis
from distopf.pipeline.bag_choice import tightening_cap
from distopf.pipeline.progress import Stage
from distopf.pipeline.run import Run
from distopf.recovery.incumbent import FLAT_START
from distopf.recovery.noa import noa_iterates
from distopf.recovery.section_starts import guess_of, points_of
from distopf.relaxation.estimates import estimate
from distopf.runtime.journal import Countdown
from distopf.sections.bound import BestBound
from distopf.sections.sections import ByState
from distopf.studies.by_state import KeptPoint
from distopf.studies.shared_study import StudyDispatch

if TYPE_CHECKING:
    from distopf.tightening.branch_and_bound import BranchAndBound

_COMPILING_SECONDS, _AMPLE_ROUNDS = 30.0, 700  # ten times the usual number
_FAR_FROM_FEASIBLE, _LEAST_REFUTING_SECONDS = 1e-2, 10.0
# Whether the cost is scaled, and up to how many branches in a state. Beyond, Ipopt's time from a
# flat start grows like the rest's, and can exceed it.
_FEW_BRANCHES = 100
_CHEAP_FLAT_STARTS = ((False, 600), (True, _FEW_BRANCHES))
_LITTLE_TO_GAIN = 1e-3  # within this gap, the engine tries the flat start in a fifth of the time


class Relaxed(NamedTuple):
    """The relaxation's solution."""

    x: ByState | None  # None if the solve was cut short
    bound: BestBound
    proves_infeasibility: bool


class RankOne(NamedTuple):
    """Where NOA ended."""

    point: list[KeptPoint] | None
    iterations: int
    suggests_infeasibility: bool  # the states are linked, and the point is far from feasible


def time_may_run_out(run: Run) -> bool:
    """Say whether the time limit may fall before there is a dispatch."""
    settings = run.settings
    if not settings.time_limit or settings.bound_only:
        return False
    if run.progress.model.method == "admm" or settings.solver != "native":
        return True  # only the engine's own time can be foreseen
    round_seconds = estimate(run.study.extent, run.progress.model.bags).round_seconds
    return settings.time_limit < _COMPILING_SECONDS + _AMPLE_ROUNDS * round_seconds


def find_first_dispatch(run: Run) -> StudyDispatch | None:
    """Run Ipopt from a flat start, unless there is a dispatch already."""
    if not run.incumbent.dispatch:
        run.supervisor.guard(run.incumbent.polish_flat_start)
    return run.incumbent.dispatch


def solve_relaxation(run: Run) -> Relaxed:
    def solve() -> bool:
        method = run.supervisor.method()
        with run.journal.phase("relaxation"):
            status = method.relax(run.bound, run.supervisor.mark_in_passing)
            run.progress.relaxed_x = method.variables()
            if status is SolverStatus.INTERRUPTED or run.bound.infeasible:
                return status is not SolverStatus.INTERRUPTED
            run.progress.defects = method.defects()
            if status is not SolverStatus.SOLVED:
                ending = f"The relaxation ended short of its tolerance ({status.value})"
                run.journal.note(f"{ending}, so the bound may be weak.")
        return True

    run.supervisor.attend(solve, [Stage.RELAXATION], leads_to=Stage.NOA)
    x = None if run.progress.stage is Stage.RELAXATION else run.progress.relaxed_x
    return Relaxed(x, run.bound, run.is_proved_infeasible())


def drive_to_rank_one(run: Run) -> RankOne:
    progress, leaves_some = run.progress, False

    def iterate() -> bool:
        nonlocal leaves_some
        method = run.supervisor.method()
        with run.journal.phase("noa"):
            for latest in noa_iterates(method, run.settings, run.journal, progress.noa_iteration):
                point = points_of(run.sections(), method.variables())
                verdict = run.shared.judge(point).verdict if point else None
                progress.noa_iteration, progress.noa_point = latest.iteration, point
                leaves_some = latest.leaves_some
                progress.noa = {
                    "iterations": latest.iteration,
                    "rank_one_bags": latest.rank_one_bags,
                    "objective": latest.cost,
                    "max_violation": verdict.max_violation if verdict else math.inf,
                }
                run.supervisor.mark_in_passing()
        return not run.journal.stop_cause()

    run.supervisor.attend(iterate, [Stage.NOA], leads_to=Stage.POLISH)
    is_far = (progress.noa or {}).get("max_violation", 0.0) > _FAR_FROM_FEASIBLE and not leaves_some
    return RankOne(progress.noa_point, progress.noa_iteration, is_far and run.study.is_linked)


def polish(run: Run, relaxed: Relaxed, rank_one: RankOne) -> StudyDispatch | None:
    """Polish NOA's point into a checked dispatch.

    Runs even if an earlier step was stopped, so that the user still gets a dispatch.
    """

    def try_all_starts() -> bool:
        _polish_first_that_converges(run, relaxed, _starts(run, relaxed, rank_one))
        _try_flat_starts(run, relaxed)
        return not run.journal.stop_cause()

    due_at = [Stage.RELAXATION, Stage.NOA, Stage.POLISH]
    had_workers = run.shared.pool is run.pool
    run.supervisor.attend(try_all_starts, due_at, leads_to=Stage.DONE)
    if had_workers and run.shared.pool is not run.pool:
        # They were lost, so it is the driver's turn.
        run.supervisor.attend(try_all_starts, due_at, leads_to=Stage.DONE)
    return run.incumbent.dispatch


def _starts(run: Run, relaxed: Relaxed, rank_one: RankOne) -> Iterator[tuple[list[KeptPoint], str]]:
    """Yield the points to polish from, the best first, each with its name."""
    if rank_one.point:
        yield rank_one.point, "NOA's point"
    is_other = rank_one.iterations or not rank_one.point
    if is_other and relaxed.x and (point := points_of(run.sections(), relaxed.x)):
        yield point, "the relaxation's point"


def _polish_first_that_converges(
    run: Run, relaxed: Relaxed, starts: Iterable[tuple[list[KeptPoint], str]]
) -> None:
    """Try each start, and at last a flat one, until one converges. The result names them."""
    for attempt, (point, name) in enumerate(chain(starts, [(None, FLAT_START)])):
        if run.journal.stop_cause() and (run.incumbent.dispatch or attempt):
            return
        if attempt:
            run.journal.note(f"The polish did not converge; trying again from {name}.")
        if point is None:
            run.incumbent.polish_flat_start()
        elif _polish_from(run, point, name, None if attempt else relaxed.bound.multipliers):
            return


def _polish_from(run: Run, point: list[KeptPoint], name: str, multipliers: ByState | None) -> bool:
    """Polish one point. Multipliers halve the work, but can mislead where the gap is wide."""
    if multipliers and (guess := guess_of(run.sections(), multipliers, point)):
        if run.incumbent.polish(point, name, guess=guess):
            return True
        if run.journal.stop_cause():
            return False
        run.journal.note("The polish did not converge; trying again without multipliers.")
    return run.incumbent.polish(point, name)


def _try_flat_starts(run: Run, relaxed: Relaxed) -> None:
    """Look for a cheaper local optimum while the gap is open.

    The grid's size decides, and not the clock, so that a case always gets the same dispatch.
    """
    extent = run.study.extent
    for is_scaled, most_branches in _CHEAP_FLAT_STARTS:
        best = run.incumbent.dispatch
        is_open = not (best and run.study.target.is_met(best.cost, relaxed.bound.value))
        is_cheap = extent.branches <= most_branches * extent.states
        if is_open and is_cheap and not run.journal.stop_cause():
            if best and extent.branches > _FEW_BRANCHES and _is_nearly_closed(best, relaxed):
                run.incumbent.try_flat_start_quickly()
                return
            run.incumbent.polish_flat_start(is_scaled)


def _is_nearly_closed(best: StudyDispatch, relaxed: Relaxed) -> bool:
    return best.cost - relaxed.bound.value <= _LITTLE_TO_GAIN * abs(best.cost)


def diagnose(run: Run) -> Diagnosis | None:
    """Solve with soft limits. That solution is also a last start for the polish."""
    from distopf.recovery.diagnosis import least_changes  # few runs need it

    journal, diagnosis = run.journal, None

    def solve() -> None:
        nonlocal diagnosis
        with journal.phase("diagnosis"):
            iterations = run.settings.polish_iterations
            diagnosis = least_changes(run.study.whole, iterations, journal.countdown().is_over)
        if diagnosis and not (run.is_proved_infeasible() and diagnosis.changes):
            run.incumbent.polish(diagnosis.dispatch.point, "the solution with soft limits")

    is_due = not (run.incumbent.dispatch or journal.stop_cause())
    if is_due and run.has_room_for("The search for changes that would help"):
        run.supervisor.guard(solve)
    return diagnosis


def branch_and_bound(run: Run, relaxed: Relaxed) -> StudyDispatch | None:
    """Raise the bound until the gap meets its target. Returns the cheapest dispatch that it saw."""
    from distopf.tightening.branch_and_bound import BranchAndBound  # it loads the engine

    make_search = partial(BranchAndBound, incumbent=run.incumbent, target=run.study.target)
    run.supervisor.guard(lambda: _search(run, relaxed, make_search), [Stage.DONE])
    return run.incumbent.dispatch


def prove_infeasibility(run: Run, relaxed: Relaxed) -> bool:
    """Search for a proof that linked states have no dispatch, and say whether there is one.

    It gets as long as the run has taken so far. Once the polish has failed, `--gap` lifts that.
    """
    is_open = not (run.incumbent.dispatch or run.is_proved_infeasible())
    is_due = is_open and run.study.is_linked and not run.journal.stop_cause()
    if is_due and run.has_room_for("The search for a proof of infeasibility"):
        from distopf.tightening.branch_and_bound import Refutation  # it loads the engine

        is_last_try = run.progress.stage is Stage.DONE
        seconds = max(_LEAST_REFUTING_SECONDS, run.journal.elapsed() - run.began)
        within = Countdown.of(math.inf if is_last_try and run.settings.gap is not None else seconds)
        incumbent = run.incumbent if is_last_try else None
        make_search = partial(Refutation, within=within, incumbent=incumbent)
        run.supervisor.guard(lambda: _search(run, relaxed, make_search), [Stage.POLISH, Stage.DONE])
    return run.is_proved_infeasible()


def _search(run: Run, relaxed: Relaxed, make_search: Callable[..., BranchAndBound]) -> None:
    from distopf.tightening.branch_and_bound import first_leaf
    from distopf.tightening.open_nodes import OpenNodes

    progress, mark = run.progress, run.supervisor.mark_in_passing
    with run.journal.phase("tightening"):
        progress.search = progress.search or OpenNodes()
        grid, cap = run.study.whole.merged, tightening_cap(progress.model.bags.first)
        search = make_search(grid, progress.search, journal=run.journal, mark=mark)
        first = run.sections().whole(relaxed.x, relaxed.bound.multipliers)
        root = first_leaf(first, relaxed.bound.value)
        search.run(run.shared.pool, root, progress.clusters, cap, run.request.memory)
