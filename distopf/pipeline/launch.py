"""From bags to a run: the plan, its workers, and what the user is told of them."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from distopf.coordination.by_name import load_method, require_solver
from distopf.decomposition.bags import Bags
from distopf.errors import WorkersUnavailable
from distopf.pipeline.bag_choice import choose_bags, require_memory
from distopf.pipeline.plan import Plan, clusters_wanted, for_workers, make_plan
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.relaxation.model import build_relaxation
from distopf.relaxation.owners import choose_clusters
from distopf.runtime.journal import Journal, logger
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.workers import machine
from distopf.workers.blas import one_blas_thread
from distopf.workers.pool import Pool, SerialPool
from distopf.workers.threads import engine_threads
from distopf.workers.usage import current_trace, off_the_clock

if TYPE_CHECKING:
    from distopf.contingencies.record import ScreeningRecord
    from distopf.workers.ray_pool import RayPool

_FEW_BAGS = 1000  # whose relaxation is not worth a thread


def launch(request: Request, study: Study, record: ScreeningRecord | None = None) -> Run:
    """Choose the bags and the plan, and write the relaxation while the workers start."""
    settings, journal, resources = request.settings, request.journal, request.resources
    resumed = request.resumed
    bags = _decompose(request, study, resumed)
    fixed = replace(settings, method=resumed.method) if resumed else settings
    plan_for = partial(make_plan, study.merged, bags, fixed, len(study.security or ()))
    request.accept()
    build = partial(build_relaxation, study.merged, bags, settings.cuts)
    # An experiment leaves out Ray's start, so nothing may hide behind it.
    meanwhile = len(bags) > _FEW_BAGS and current_trace.get() is None
    with journal.phase("start"), ThreadPoolExecutor(1) as background:
        building = background.submit(build) if meanwhile else None
        wanted, pool = _start_workers(plan_for, request)
        relaxation = building.result() if building else build()
    plan = replace(for_workers(wanted, pool.workers, settings), backend=pool.backend)
    plan = replace(plan, clusters=resumed.clusters) if resumed else plan
    resources.enter_context(one_blas_thread())
    resources.enter_context(engine_threads(plan.driver_threads))
    _announce(plan, wanted, bags, settings, journal)
    progress = resumed or _first_progress(plan, bags, record)
    return Run(request, study, relaxation, progress, plan, pool)


def relaunch(run: Run, request: Request, study: Study, record: ScreeningRecord | None) -> Run:
    """Begin a run for other states of the grid, on the same workers."""
    bags = _decompose(request, study, None)
    with run.journal.phase("setup"):
        relaxation = build_relaxation(study.merged, bags, run.settings.cuts)
        plan = replace(run.plan, clusters=clusters_wanted(run.plan.clusters, run.pool, request))
        progress = _first_progress(plan, bags, record)
    return Run(request, study, relaxation, progress, plan, run.pool)


def _decompose(request: Request, study: Study, resumed: Progress | None) -> Bags:
    """Return the bags, or refuse if the solver or the memory cannot take them."""
    grid, settings, journal = study.merged, request.settings, request.journal
    require_solver(settings)
    with journal.phase("decompose"):
        memory = request.memory
        bags = resumed.bags if resumed else choose_bags(grid, settings, memory, journal.note)
        require_memory(grid, bags, settings, memory)
    return bags


def _first_progress(plan: Plan, bags: Bags, record: ScreeningRecord | None) -> Progress:
    clusters = choose_clusters(bags, plan.method, plan.clusters)
    return Progress(plan.method, bags, clusters, record=record)


def _start_workers(plan_for: Callable[..., Plan], request: Request) -> tuple[Plan, Pool]:
    plan, journal = plan_for(), request.journal
    if plan.backend == "serial" or current_trace.get():
        load_method(plan.method)
    if plan.backend == "serial":
        return plan, SerialPool(journal)
    with off_the_clock(and_at_the_end_of=request.resources):
        plan, pool = _ask_ray(plan, plan_for, request)
        load_method(plan.method)
        try:
            pool.start()
        except WorkersUnavailable:
            if not (cause := journal.stop_cause()):
                raise
            journal.note(
                f"No Ray worker had started before {cause}, so the run winds up in the driver."
            )
            return replace(plan, threads=1), SerialPool(journal)
    return plan, pool


def _ask_ray(plan: Plan, plan_for: Callable[..., Plan], request: Request) -> tuple[Plan, RayPool]:
    """Connect, fit the plan to the nodes of a Ray cluster, and ask for its workers."""
    from distopf.workers.ray_pool import RayPool
    from distopf.workers.ray_session import largest_node, ray_session

    settings, resources = request.settings, request.resources
    has_own_nodes = settings.address or machine.inside_ray_job() or machine.is_connected_to_ray()
    resources.enter_context(ray_session(settings.address, plan.workers * plan.threads))
    if has_own_nodes and (fitted := plan_for(largest_node())).backend == "ray":
        plan = fitted
    load = partial(load_method, plan.method)
    pool = RayPool(plan.workers, load, request.journal, settings.worker_wait, plan.threads)
    resources.callback(pool.close)
    return plan, pool


def _announce(plan: Plan, wanted: Plan, bags: Bags, settings: Settings, journal: Journal) -> None:
    chosen = " (chosen automatically)" if settings.method == "auto" else ""
    logger.info(
        f"Method {plan.method}{chosen}, backend {plan.backend}; workers: {plan.workers}, "
        f"threads: {plan.threads}, clusters: {plan.clusters}, "
        f"bags: {len(bags)} of up to {bags.sizes.max()} buses ({bags.kind})."
    )
    if plan.clusters < (settings.clusters or 0):
        asked = f"{settings.clusters} clusters were asked for"
        journal.note(f"{asked}, but the number of bags is {len(bags)}.")
    if plan.threads < (settings.threads or 0):
        asked = f"{settings.threads} threads were asked for"
        journal.note(f"{asked}, but the solve uses {plan.threads}.")
    each = plan.threads if plan.backend == "ray" else 0
    if settings.backend != "serial" and each < (settings.worker_threads or 0):
        cause = f"there are only {each} CPUs" if each else "the solve runs in one process"
        journal.note(f"{settings.worker_threads} threads per worker were asked for, but {cause}.")
    if plan.workers < (settings.workers or 0):
        if plan.backend == "serial":
            cause = "it runs in one process"
        elif plan.workers < wanted.workers:
            cause = "Ray has given no more yet, and others join as they start"
        else:
            cause = "there are no more CPUs or clusters"
        asked = f"{settings.workers} workers were asked for"
        journal.note(f"{asked}, but the solve uses {plan.workers}: {cause}.")
