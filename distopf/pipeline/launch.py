"""From bags to a run: the plan, its workers, and what the user is told of them."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from distopf.conic.native.threads import engine_threads
from distopf.coordination.by_name import load_method
from distopf.decomposition.bags import Bags
from distopf.decomposition.clusters import cluster_bags
from distopf.pipeline.plan import Plan, fit_to_cpus, make_plan
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.pipeline.run import Run
from distopf.pipeline.stages import decompose
from distopf.relaxation.estimates import work_of_bags
from distopf.relaxation.model import build_relaxation
from distopf.runtime.journal import Journal, logger
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.workers.pool import Pool, SerialPool

if TYPE_CHECKING:
    from distopf.outages.ledger import Ledger


def launch(request: Request, study: Study, ledger: Ledger | None = None) -> Run:
    """The relaxation is written while the workers start."""
    settings, journal, resources = request.settings, request.journal, request.resources
    resumed, fixed = request.resumed, settings
    bags = decompose(request, study, resumed)
    if resumed:
        fixed = replace(settings, method=resumed.method, clusters=resumed.clusters)
    wanted = make_plan(study.merged, bags, fixed, len(study.security or ()))
    request.accept()
    with journal.phase("start"), ThreadPoolExecutor(1) as background:
        building = background.submit(build_relaxation, study.merged, bags, settings.cuts)
        pool, plan = _start_workers(wanted, bags, settings.address, resources)
        relaxation = building.result()
    resources.enter_context(threadpool_limits(1))
    resources.enter_context(engine_threads(plan.threads))
    _announce(plan, bags, settings, journal)
    return Run(
        request, study, relaxation, resumed or _first_progress(plan, bags, ledger), plan, pool
    )


def relaunch(run: Run, request: Request, study: Study, ledger: Ledger | None) -> Run:
    """Other states of the grid, on the same workers."""
    bags = decompose(request, study, None)
    with run.journal.phase("setup"):
        relaxation = build_relaxation(study.merged, bags, run.settings.cuts)
        progress = _first_progress(run.plan, bags, ledger)
    return Run(request, study, relaxation, progress, run.plan, run.pool)


def _first_progress(plan: Plan, bags: Bags, ledger: Ledger | None) -> Progress:
    clusters = cluster_bags(bags, work_of_bags(bags, plan.method), min(plan.clusters, len(bags)))
    return Progress(plan.method, bags, clusters, ledger=ledger)


def _start_workers(
    plan: Plan, bags: Bags, address: str | None, resources: ExitStack
) -> tuple[Pool, Plan]:
    if plan.backend == "serial":
        load_method(plan.method)
        return SerialPool(), plan
    from distopf.workers.ray_pool import RayPool, usable_cpus
    from distopf.workers.ray_session import ray_session

    resources.enter_context(ray_session(address, plan.workers))
    plan = fit_to_cpus(plan, bags, usable_cpus(plan.workers))
    pool = RayPool(plan.workers, partial(load_method, plan.method))
    resources.callback(pool.close)
    load_method(plan.method)
    pool.wait()
    for worker in pool.usage.workers:
        logger.info(
            "A worker started: process %d on node %s.",
            worker.pid,
            worker.node[:8],
            extra={"worker_pid": worker.pid},
        )
    return pool, replace(plan, workers=pool.workers)


def _announce(plan: Plan, bags: Bags, settings: Settings, journal: Journal) -> None:
    chosen = " (chosen automatically)" if settings.method == "auto" else ""
    logger.info(
        f"Method {plan.method}{chosen}, backend {plan.backend}; workers: {plan.workers}, "
        f"threads: {plan.threads}, clusters: {plan.clusters}, "
        f"bags: {len(bags)} of up to {bags.sizes.max()} buses ({bags.kind})."
    )
    if plan.clusters < (settings.clusters or 0):
        journal.note(
            f"{settings.clusters} clusters were asked for, but the number of bags is {len(bags)}."
        )
    if plan.workers < (settings.workers or 0):
        cause = (
            "it runs in one process"
            if plan.backend == "serial"
            else "there are no more free CPUs or clusters"
        )
        journal.note(
            f"{settings.workers} workers were asked for, "
            f"but the solve uses {plan.workers}: {cause}."
        )
