"""The workers of a plan: this process, or Ray's."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from distopf.coordination.by_name import load_method
from distopf.errors import DistopfError, InputError, WorkersUnavailable
from distopf.pipeline.plan import Plan
from distopf.pipeline.request import Request
from distopf.studies.memory import PROCESS_BYTES
from distopf.workers import machine
from distopf.workers.pool import Pool, SerialPool
from distopf.workers.usage import off_the_clock

if TYPE_CHECKING:
    from distopf.workers.ray_pool import RayPool


def start_workers(
    plan_for: Callable[..., Plan], request: Request, needed: float
) -> tuple[Plan, Pool]:
    """Return the plan and its workers, which must have the `needed` bytes among them."""
    plan, journal = plan_for(), request.journal
    if plan.backend == "serial":
        load_method(plan.method)
        return plan, SerialPool(journal)
    with off_the_clock(and_at_the_end_of=request.resources):
        plan, pool = _ask_ray(plan, plan_for, request)
        try:
            pool.start()
            if request.memory == math.inf:  # a Ray cluster's is known only now
                memory = pool.memory_for(needed, plan.clusters, PROCESS_BYTES)
                _require_memory(request, needed, memory, plan)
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
    from distopf.workers.ray_relay import relay_to
    from distopf.workers.ray_session import largest_node, ray_session

    settings, resources = request.settings, request.resources
    has_own_nodes = machine.has_ray_cluster(settings.address)
    resources.enter_context(ray_session(settings.address, plan.workers * plan.threads))
    if has_own_nodes and (fitted := plan_for(largest_node())).backend == "ray":
        plan = fitted
    load = partial(load_method, plan.method)
    pool = RayPool(plan.workers, load, request.journal, settings.worker_wait, plan.threads)
    resources.callback(pool.close)
    relay = None
    if has_own_nodes:
        with suppress(DistopfError):  # with no folder at all, the driver holds what it would keep
            relay = resources.enter_context(relay_to(request.shelf.folder, request.journal.note))
    request.shelf.share(relay)
    return plan, pool


def _require_memory(request: Request, needed: float, memory: float, plan: Plan) -> None:
    if needed > memory and not request.journal.stop_cause():
        more = "--method newton, " if plan.clusters == 1 else "more nodes and --workers, "
        fewer = "fewer periods (--period-range), " * (request.study.period_count > 1)
        raise InputError(
            f"{request.study.case.name} needs about {needed / 1e9:.1f} GB, but the nodes of its "
            f"workers have {memory / 1e9:.1f} GB for it. Try {more}{fewer}"
            f"or --memory-limit {needed / 1e9 + 0.05:.1f} to run it anyway"
        )
