"""The method, from top to bottom. The numbers are the sections of `docs/method.md`.

`run` holds the workers and the checkpoint. The workers build and hold the states.
A step that a checkpoint has finished returns at once with what it found then.
"""

from typing import NamedTuple

from distopf.network.model import Diagnosis
from distopf.pipeline import steps
from distopf.pipeline.launch import launch
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.results.findings import Findings
from distopf.studies.shared_study import StudyDispatch


class OpfSolution(NamedTuple):
    relaxed: steps.Relaxed
    dispatch: StudyDispatch | None = None
    diagnosis: Diagnosis | None = None  # only without a dispatch


def solve_ac(request: Request) -> Findings:
    # Split the grid into bags (1), and start the workers, which write the relaxation (2, 3).
    run = launch(request, request.study)
    relaxed, dispatch, diagnosis = solve_opf(run)

    # Raise the bound to meet the cost, by cuts, bound tightening and branching (10).
    if dispatch and run.settings.gap is not None:
        steps.branch_and_bound(run, relaxed)
    return run.finish(diagnosis)


def solve_opf(run: Run) -> OpfSolution:
    """Find a lower bound and a dispatch, or say why there is no dispatch."""
    if steps.time_may_run_out(run):
        steps.find_first_dispatch(run)

    # Solve the relaxation across the clusters (4, 6). Its multipliers prove the lower bound (5).
    relaxed = steps.solve_relaxation(run)
    if run.settings.bound_only:
        return OpfSolution(relaxed)
    if relaxed.proves_infeasibility:
        return _without_dispatch(run, relaxed)

    # NOA drives every bag to rank one (7). If it cannot, the links between states may be met only
    # by wasting power, and cuts may prove that there is no dispatch (13).
    rank_one = steps.drive_to_rank_one(run)
    is_in_doubt = rank_one.suggests_infeasibility and not steps.find_first_dispatch(run)
    if is_in_doubt and steps.prove_infeasibility(run, relaxed):
        return _without_dispatch(run, relaxed)

    # A local solver polishes NOA's point, which is then checked (8).
    if dispatch := steps.polish(run, relaxed, rank_one):
        return OpfSolution(relaxed, dispatch)
    return _without_dispatch(run, relaxed)


def _without_dispatch(run: Run, relaxed: steps.Relaxed) -> OpfSolution:
    """Find the changes that would allow a dispatch (8), and try for a proof that there is none.

    Either search may yet come upon a dispatch.
    """
    diagnosis = steps.diagnose(run)
    steps.prove_infeasibility(run, relaxed)
    dispatch = run.incumbent.dispatch
    return OpfSolution(relaxed, dispatch, None if dispatch else diagnosis)
