"""From bags to a run: the plan, its workers, and what the user is told of them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from distopf.coordination.by_name import require_solver
from distopf.decomposition.study_bags import StudyBags
from distopf.errors import InputError
from distopf.pipeline.bag_choice import choose_study_bags, require_memory
from distopf.pipeline.plan import Plan, clusters_wanted, for_workers, make_plan
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.pipeline.start_workers import start_workers
from distopf.relaxation.estimates import estimate
from distopf.runtime.journal import Journal, logger
from distopf.sections.layout import Layout
from distopf.sections.site import Model
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.workers import machine
from distopf.workers.blas import one_blas_thread
from distopf.workers.threads import engine_threads

if TYPE_CHECKING:
    from distopf.contingencies.record import ScreeningRecord


def launch(request: Request, study: Study, record: ScreeningRecord | None = None) -> Run:
    """Choose the bags and the plan, and start the workers."""
    settings, journal, resources = request.settings, request.journal, request.resources
    resumed = request.resumed
    bags = _decompose(request, study, resumed)
    fixed = replace(settings, method=resumed.model.method) if resumed else settings
    needed = estimate(study.extent, bags, settings.solver).memory
    _require_room_for_search(study, settings, needed)
    request.accept()
    with journal.phase("start"):
        wanted, pool = start_workers(partial(make_plan, study, bags, fixed), request, needed)
    plan = replace(for_workers(wanted, pool.workers, settings), backend=pool.backend)
    resources.enter_context(one_blas_thread())
    resources.enter_context(engine_threads(plan.threads if plan.backend == "serial" else 1))
    with journal.phase("decompose"):
        progress = resumed or _first_progress(plan, study, bags, record)
    plan = replace(plan, clusters=progress.clusters)
    _announce(plan, wanted, bags, settings, journal)
    return Run(request, study, progress, plan, pool)


def relaunch(run: Run, request: Request, study: Study, record: ScreeningRecord | None) -> Run:
    """Begin a run for other states of the grid, on the same workers."""
    bags = _decompose(request, study, None)
    with run.journal.phase("setup"):
        plan = replace(run.plan, clusters=clusters_wanted(run.plan.clusters, run.pool, request))
        progress = _first_progress(plan, study, bags, record)
    return Run(request, study, progress, plan, run.pool)


def _decompose(request: Request, study: Study, resumed: Progress | None) -> StudyBags:
    """Return the bags, or refuse if the solver or the memory cannot take them."""
    settings, journal, memory = request.settings, request.journal, request.memory
    require_solver(settings)
    with journal.phase("decompose"):
        known = resumed.model.bags if resumed else None
        bags = known or choose_study_bags(study, settings, memory, journal.note)
        require_memory(study, bags, settings, memory)
    return bags


def _require_room_for_search(study: Study, settings: Settings, needed: float) -> None:
    is_asked = settings.gap is not None and not settings.memory_limit
    if is_asked and needed > (memory := machine.free_memory()):
        raise InputError(
            f"--gap builds all states of {study.case.name} in the driver, which has "
            f"{memory / 1e9:.1f} GB, and they need about {needed / 1e9:.1f} GB. Leave --gap out, "
            "or try fewer periods (--period-range)"
        )


def _first_progress(
    plan: Plan, study: Study, bags: StudyBags, record: ScreeningRecord | None
) -> Progress:
    layout = Layout.chosen(study, bags, plan.method, plan.clusters)
    return Progress(Model(plan.method, bags, layout, study.survey.scales), record=record)


def _announce(
    plan: Plan, wanted: Plan, bags: StudyBags, settings: Settings, journal: Journal
) -> None:
    chosen = " (chosen automatically)" if settings.method == "auto" else ""
    logger.info(
        f"Method {plan.method}{chosen}, backend {plan.backend}; workers: {plan.workers}, "
        f"threads: {plan.threads}, clusters: {plan.clusters}, "
        f"bags: {len(bags)} of up to {bags.largest} buses ({bags.first.kind})."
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
