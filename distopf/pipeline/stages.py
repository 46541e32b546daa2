"""The stages that `outline.py` puts in order."""

import math
from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING

from distopf.conic.problem import Status
from distopf.coordination.by_name import require_solver
from distopf.decomposition.bags import Bags
from distopf.pipeline.bag_choice import choose_bags, require_memory, tightening_cap
from distopf.pipeline.progress import Progress, Stage
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.pipeline.starts import polish_lifted_points, try_flat_starts
from distopf.recovery.noa import noa_iterates
from distopf.recovery.start import recover_point
from distopf.relaxation.estimates import estimate
from distopf.runtime.journal import Countdown
from distopf.studies.study import Study

if TYPE_CHECKING:
    from distopf.tightening.search import Search

_COMPILING_SECONDS, _AMPLE_ROUNDS = 30.0, 700  # ten times the usual number
_FAR_FROM_FEASIBLE, _LEAST_REFUTING_SECONDS = 1e-2, 10.0


def _supervised(
    *due_at: Stage, leads_to: Stage = Stage.DONE
) -> Callable[[Callable[[Run], bool]], Callable[[Run], None]]:
    """Make a stage of some work, which returns whether it has finished."""

    def decorate(work: Callable[[Run], bool]) -> Callable[[Run], None]:
        @wraps(work)
        def stage(run: Run) -> None:
            run.supervisor.attend(partial(work, run), due_at, leads_to)

        return stage

    return decorate


def decompose(request: Request, study: Study, earlier: Progress | None) -> Bags:
    """The bags, or a refusal if the solver cannot take them."""
    grid, settings, journal = study.merged, request.settings, request.journal
    require_solver(settings)
    with journal.phase("decompose"):
        memory = request.memory
        bags = earlier.bags if earlier else choose_bags(grid, settings, memory, journal.note)
        require_memory(grid, bags, settings, memory)
    return bags


def time_may_run_out(run: Run) -> bool:
    """Before there is a dispatch. Only the engine's own time can be foreseen."""
    limit = run.settings.time_limit
    if not limit or run.incumbent.dispatch:
        return False
    if run.progress.method == "admm" or run.settings.solver != "native":
        return True
    round_seconds = estimate(run.study.merged, run.relaxation.bags).round_seconds
    return limit < _COMPILING_SECONDS + _AMPLE_ROUNDS * round_seconds


@_supervised(*Stage)
def secure_a_dispatch(run: Run) -> bool:
    run.incumbent.polish_flat_start()
    return False  # the stage that is due stays so


@_supervised(Stage.RELAXATION, leads_to=Stage.NOA)
def solve_relaxation(run: Run) -> bool:
    method = run.supervisor.method()
    with run.journal.phase("relaxation"):
        status = method.relax(run.bound, run.supervisor.mark_in_passing)
        run.progress.relaxed_x = method.variables()
        if status is Status.INTERRUPTED:
            return False
        if not run.bound.infeasible:
            run.progress.defects = method.linearise()
            if status is not Status.SOLVED:
                run.journal.note(
                    f"The relaxation ended short of its tolerance ({status.value}), "
                    "so the bound may be weak."
                )
    return True


@_supervised(Stage.NOA, leads_to=Stage.POLISH)
def drive_to_rank_one(run: Run) -> bool:
    method, progress = run.supervisor.method(), run.progress
    with run.journal.phase("noa"):
        for iterate in noa_iterates(method, run.settings, run.journal, progress.noa_iteration):
            point = recover_point(run.relaxation, iterate.x)
            progress.noa_iteration, progress.noa_x = iterate.iteration, iterate.x
            progress.noa = {
                "iterations": iterate.iteration,
                "rank_one_bags": int((iterate.defects <= run.settings.rank_tolerance).sum()),
                "objective": run.relaxation.cost(iterate.x),
                "max_violation": run.study.check(point).max_violation,
            }
            run.supervisor.mark()
    return not run.journal.stop_cause()


@_supervised(Stage.RELAXATION, Stage.NOA, Stage.POLISH)
def polish(run: Run) -> bool:
    """It is due after an earlier stage was cut short too, so that a stop leaves a dispatch."""
    polish_lifted_points(run)
    try_flat_starts(run)
    return not run.journal.stop_cause()


@_supervised(*Stage)
def diagnose(run: Run) -> bool:
    """The solution with soft limits is also a last start, from which a dispatch may be found."""
    from distopf.recovery.diagnosis import least_changes  # few runs need it

    journal = run.journal
    if journal.stop_cause():
        return False
    with journal.phase("diagnosis"):
        found = least_changes(
            run.study, run.settings.polish_iterations, lambda: bool(journal.stop_cause())
        )
    if found and not (run.is_proved_infeasible() and found.changes):
        run.incumbent.polish(found.dispatch.point, "the solution with soft limits")
    run.diagnosis = None if run.incumbent.dispatch else found
    return True


@_supervised(Stage.DONE)
def tighten(run: Run) -> bool:
    from distopf.tightening.search import Search  # it loads the engine

    _search(run, partial(Search, incumbent=run.incumbent, target=run.study.target))
    return True


def may_be_infeasible(run: Run) -> bool:
    """A study that has no dispatch yet, and whose relaxation NOA could not bring near to one."""
    if not run.study.network.is_linked or run.incumbent.dispatch or run.is_proved_infeasible():
        return False
    is_far = (run.progress.noa or {}).get("max_violation", 0.0) > _FAR_FROM_FEASIBLE
    return is_far or run.progress.stage is Stage.DONE


@_supervised(Stage.POLISH, Stage.DONE)
def refute(run: Run) -> bool:
    """For as long as the run has taken so far; once the polish has failed, `--gap` lifts that."""
    from distopf.tightening.search import Refutation

    is_last = run.progress.stage is Stage.DONE
    is_unlimited = run.settings.gap is not None and is_last
    seconds = (
        math.inf
        if is_unlimited
        else max(_LEAST_REFUTING_SECONDS, run.journal.elapsed() - run.began)
    )
    incumbent = run.incumbent if is_last else None
    _search(run, partial(Refutation, within=Countdown.of(seconds), incumbent=incumbent))
    run.diagnosis = None if run.incumbent.dispatch else run.diagnosis
    return True


def _search(run: Run, make: Callable[..., "Search"]) -> None:
    from distopf.tightening.frontier import Frontier
    from distopf.tightening.search import first_leaf

    progress, mark = run.progress, run.supervisor.mark_in_passing
    with run.journal.phase("tightening"):
        progress.search = progress.search or Frontier()
        search = make(run.study.merged, progress.search, journal=run.journal, mark=mark)
        root, cap = first_leaf(run.bound, progress.relaxed_x), tightening_cap(progress.bags)
        search.run(run.pool, root, progress.clusters, cap, run.request.memory)
