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

import numpy as np

from distopf.arrays import Floats
from distopf.conic.problem import SolverStatus
from distopf.network.model import Diagnosis, Dispatch, OperatingPoint
from distopf.pipeline.bag_choice import tightening_cap
from distopf.pipeline.progress import Stage
from distopf.pipeline.run import Run
from distopf.recovery.incumbent import FLAT_START
from distopf.recovery.noa import noa_iterates
from distopf.recovery.start import recover_multipliers, recover_point
from distopf.relaxation.certificate import BestBound
from distopf.relaxation.estimates import estimate
from distopf.runtime.journal import Countdown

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

    x: Floats | None  # None if the solve was cut short
    bound: BestBound
    proves_infeasibility: bool


class RankOne(NamedTuple):
    """Where NOA ended."""

    x: Floats | None
    iterations: int
    suggests_infeasibility: bool  # the states are linked, and the point is far from feasible


def time_may_run_out(run: Run) -> bool:
    """Say whether the time limit may fall before there is a dispatch."""
    settings = run.settings
    if not settings.time_limit or settings.bound_only:
        return False
    if run.progress.method == "admm" or settings.solver != "native":
        return True  # only the engine's own time can be foreseen
    round_seconds = estimate(run.study.merged, run.relaxation.bags).round_seconds
    return settings.time_limit < _COMPILING_SECONDS + _AMPLE_ROUNDS * round_seconds


def find_first_dispatch(run: Run) -> Dispatch | None:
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
            run.progress.defects = method.linearise()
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
                point = recover_point(run.relaxation, latest.x)
                progress.noa_iteration, progress.noa_x = latest.iteration, latest.x
                leaves_some = latest.leaves_some
                progress.noa = {
                    "iterations": latest.iteration,
                    "rank_one_bags": int((latest.defects <= run.settings.rank_tolerance).sum()),
                    "objective": run.relaxation.cost(latest.x),
                    "max_violation": run.study.check(point).max_violation,
                }
                run.supervisor.mark_in_passing()
        return not run.journal.stop_cause()

    run.supervisor.attend(iterate, [Stage.NOA], leads_to=Stage.POLISH)
    is_far = (progress.noa or {}).get("max_violation", 0.0) > _FAR_FROM_FEASIBLE and not leaves_some
    return RankOne(progress.noa_x, progress.noa_iteration, is_far and run.study.network.is_linked)


def polish(run: Run, relaxed: Relaxed, rank_one: RankOne) -> Dispatch | None:
    """Polish NOA's point into a checked dispatch.

    Runs even if an earlier step was stopped, so that the user still gets a dispatch.
    """

    def try_all_starts() -> bool:
        _polish_first_that_converges(run, relaxed, _starts(run, relaxed, rank_one))
        _try_flat_starts(run, relaxed)
        return not run.journal.stop_cause()

    due_at = [Stage.RELAXATION, Stage.NOA, Stage.POLISH]
    run.supervisor.attend(try_all_starts, due_at, leads_to=Stage.DONE)
    return run.incumbent.dispatch


def _starts(run: Run, relaxed: Relaxed, rank_one: RankOne) -> Iterator[tuple[OperatingPoint, str]]:
    """Yield the points to polish from, the best first, each with its name."""
    candidates = {"NOA's point": rank_one.x}
    if rank_one.iterations or rank_one.x is None:  # otherwise the two are the same
        candidates["the relaxation's point"] = relaxed.x
    for name, x in candidates.items():
        if x is not None and np.isfinite(x).all():
            yield recover_point(run.relaxation, x), name


def _polish_first_that_converges(
    run: Run, relaxed: Relaxed, starts: Iterable[tuple[OperatingPoint, str]]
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


def _polish_from(run: Run, point: OperatingPoint, name: str, multipliers: Floats | None) -> bool:
    """Polish one point. Multipliers halve the work, but can mislead where the gap is wide."""
    has_same_rows = run.study.merged is run.study.live
    if multipliers is not None and has_same_rows:
        guess = recover_multipliers(run.relaxation, multipliers, point)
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
    live = run.study.live
    for is_scaled, most_branches in _CHEAP_FLAT_STARTS:
        best = run.incumbent.dispatch
        is_open = not (best and run.study.target.is_met(best.cost, relaxed.bound.value))
        is_cheap = len(live.branches) <= most_branches * live.state_count
        if is_open and is_cheap and not run.journal.stop_cause():
            if best and len(live.branches) > _FEW_BRANCHES and _is_nearly_closed(best, relaxed):
                run.incumbent.try_flat_start_quickly()
                return
            run.incumbent.polish_flat_start(is_scaled)


def _is_nearly_closed(best: Dispatch, relaxed: Relaxed) -> bool:
    return best.cost - relaxed.bound.value <= _LITTLE_TO_GAIN * abs(best.cost)


def diagnose(run: Run) -> Diagnosis | None:
    """Solve with soft limits. That solution is also a last start for the polish."""
    from distopf.recovery.diagnosis import least_changes  # few runs need it

    journal, diagnosis = run.journal, None

    def solve() -> None:
        nonlocal diagnosis
        with journal.phase("diagnosis"):
            iterations = run.settings.polish_iterations
            diagnosis = least_changes(run.study, iterations, lambda: bool(journal.stop_cause()))
        if diagnosis and not (run.is_proved_infeasible() and diagnosis.changes):
            run.incumbent.polish(diagnosis.dispatch.point, "the solution with soft limits")

    if not (run.incumbent.dispatch or journal.stop_cause()):
        run.supervisor.guard(solve)
    return diagnosis


def branch_and_bound(run: Run, relaxed: Relaxed) -> Dispatch | None:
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
    if is_open and run.study.network.is_linked and not run.journal.stop_cause():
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
        search = make_search(run.study.merged, progress.search, journal=run.journal, mark=mark)
        root, cap = first_leaf(relaxed.bound, relaxed.x), tightening_cap(progress.bags)
        search.run(run.pool, root, progress.clusters, cap, run.request.memory)
