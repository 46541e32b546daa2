"""The method, from top to bottom. The sections are those of `docs/method.md`.

Saving, resuming and lost workers are handled around each stage, by `supervisor.py`.
"""

from distopf.pipeline import stages
from distopf.pipeline.launch import launch
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.results.findings import Findings


def solve_ac(request: Request) -> Findings:
    # Split the grid into bags (1), and write the relaxation on them (2, 3).
    run = launch(request, request.study)
    bound_and_dispatch(run)

    # With a dispatch, raise the bound to meet its cost, by cuts, narrower limits and splits (10).
    if run.incumbent.dispatch and run.settings.gap is not None:
        stages.tighten(run)
    return run.finish()


def bound_and_dispatch(run: Run) -> None:
    if not run.settings.bound_only and stages.time_may_run_out(run):
        stages.secure_a_dispatch(run)

    # Solve it across the clusters (4, 6). Its multipliers prove the lower bound (5).
    stages.solve_relaxation(run)
    if run.settings.bound_only:
        return

    # NOA drives every bag to rank one (7). Ipopt polishes that point, which is then checked (8).
    if not run.bound.infeasible:
        stages.drive_to_rank_one(run)
    # If links between states are met only by wasting power, cuts may prove it infeasible (13).
    if stages.may_be_infeasible(run):
        stages.secure_a_dispatch(run)
    if stages.may_be_infeasible(run):
        stages.refute(run)
    if not run.is_proved_infeasible():
        stages.polish(run)

    # Without a dispatch, find the changes that would allow one (8).
    if not run.incumbent.dispatch:
        stages.diagnose(run)
    if stages.may_be_infeasible(run):
        stages.refute(run)
