"""Decisions on the method, the workers and the clusters (`docs/method.md`).

They are made from the sizes of the bags, and again when more workers come.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace
from typing import NamedTuple

from distopf.decomposition.study_bags import StudyBags
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.relaxation.estimates import estimate, work_of_bags
from distopf.sections.layout import Layout
from distopf.settings import Settings
from distopf.studies.memory import PROCESS_BYTES
from distopf.studies.study import Study
from distopf.workers import machine
from distopf.workers.machine import NodeSize
from distopf.workers.pool import Pool

# Two workers save about a third of a solve, which has to repay some 5 s of Ray's start-up.
_SECONDS_THAT_REPAY_RAY = 30.0
_ADMM_ROUNDS, _NEWTON_ROUNDS = 200, 70  # typical, with NOA's solves
_TIGHTENING_FACTOR = 20
_TESTING_SECONDS_PER_BUS = 4e-5  # of one outage, over all rounds
_WORKERS_PER_NODE, _MOST_THREADS = 4, 8
_LEAST_GAIN = 1.25  # in speed, since to set the solvers up again takes several rounds' time


@dataclass(frozen=True)
class Plan:
    method: str
    backend: str
    workers: int
    clusters: int
    threads: int  # of each worker
    node_memory: float = math.inf  # bytes, on the largest node of a Ray cluster


class _Work(NamedTuple):
    """Estimates for one process with one thread."""

    solving: float  # seconds
    testing: float  # seconds, of the outages
    memory: float  # bytes
    falls_apart: bool  # into states or branches of a search, which share little

    @classmethod
    def of(cls, study: Study, bags: StudyBags, settings: Settings) -> _Work:
        needs, outages = estimate(study.extent, bags), len(study.security or ())
        if settings.method == "admm":
            of_round = (n * work_of_bags(pattern, "admm").sum() for pattern, n in bags.counted())
            solving = _ADMM_ROUNDS * sum(of_round)
        else:
            solving = _NEWTON_ROUNDS * needs.round_seconds
        searches = settings.gap is not None
        return cls(
            solving * (_TIGHTENING_FACTOR if searches else 1),
            _TESTING_SECONDS_PER_BUS * outages * study.extent.part(1).buses,
            needs.memory,
            falls_apart=study.state_count > 1 or outages > 0 or searches,
        )

    @property
    def is_long(self) -> bool:
        return max(self.solving, self.testing) > _SECONDS_THAT_REPAY_RAY

    @property
    def useful_cpus(self) -> int:
        """Count the CPUs whose share of the work is longer than a worker's start."""
        return max(2, int((self.solving + self.testing) / 5))


def make_plan(
    study: Study, bags: StudyBags, settings: Settings, node: NodeSize | None = None
) -> Plan:
    """Decide how to solve. It asks for no more workers than there are clusters or outages.

    `node` is the largest of a Ray cluster, once that is known.
    """
    work, outages = _Work.of(study, bags, settings), len(study.security or ())
    is_private = not machine.has_ray_cluster(settings.address)
    limit = machine.cpu_count() if is_private else sys.maxsize
    backend = _backend(work, settings, limit) if settings.backend == "auto" else settings.backend
    method = _method(work, settings, backend, node)
    if backend == "serial":
        own_cpus = machine.own_cpus() if settings.solver == "native" else 1
        workers, threads = 1, min(settings.threads or own_cpus, own_cpus)
    else:
        node_cpus = limit if is_private else node.cpus if node else 1
        usual = 1 if outages else _usual_threads(work, settings, method, node_cpus)
        threads = min(settings.worker_threads or usual, limit)
        for_memory = (
            math.ceil(work.memory / max(node.memory - PROCESS_BYTES, PROCESS_BYTES)) if node else 1
        )
        usual = max(2, work.useful_cpus // threads, for_memory)
        workers = min(settings.workers or usual, limit // threads)
    clusters = 1 if method == "central" else min(settings.clusters or max(2, workers), len(bags))
    workers = min(workers, max(clusters, outages))
    return Plan(method, backend, workers, clusters, threads, node.memory if node else math.inf)


def _is_attached(settings: Settings) -> bool:
    return bool(settings.address) or machine.inside_ray_job()


def _is_one_piece(settings: Settings) -> bool:
    return settings.method == "central" or settings.solver != "native"


def _backend(work: _Work, settings: Settings, limit: int) -> str:
    if _is_attached(settings):
        wishes = settings.address, settings.workers, settings.worker_threads
        is_asked = any(wishes) or settings.method in ("admm", "newton") or settings.clusters
        is_heavy = work.is_long or work.memory > machine.free_memory()
        return "ray" if is_asked or is_heavy else "serial"
    # Threads share a solve out as well as workers do, and start at once. Outages are tested in
    # processes, since each is too small to share among threads.
    cpus = min(settings.workers or limit, limit)
    wants_workers = (settings.method == "admm" or settings.workers) and settings.clusters != 1
    shared = work.solving if wants_workers and not _is_one_piece(settings) else 0.0
    return "ray" if cpus > 1 and max(shared, work.testing) > _SECONDS_THAT_REPAY_RAY else "serial"


def _method(work: _Work, settings: Settings, backend: str, node: NodeSize | None) -> str:
    if _is_one_piece(settings):
        return "central"
    if settings.method != "auto":
        return settings.method
    if settings.clusters or backend == "serial":
        return "newton" if (settings.clusters or 1) > 1 else "central"
    # The borders within one grid are so wide that its clusters take longer than threads do.
    is_asked = settings.backend == "ray" or settings.workers
    is_too_large = work.memory > (node.memory if node else machine.free_memory())
    pays = work.is_long and work.falls_apart
    return "newton" if is_asked or is_too_large or pays else "central"


def _usual_threads(work: _Work, settings: Settings, method: str, node_cpus: int) -> int:
    """Give a large node a few workers with threads, since fewer clusters have fewer borders.

    A worker takes only part of a node, so that it need not wait for one that is wholly free.
    """
    if settings.workers or method == "admm" or settings.solver != "native":
        return 1  # `--workers` alone is then also the number of CPUs
    share = node_cpus // (2 if method == "central" else _WORKERS_PER_NODE)
    return max(1, min(share, work.useful_cpus // 2, _MOST_THREADS, settings.threads or share))


def for_workers(plan: Plan, workers: int, settings: Settings) -> Plan:
    """Fit a plan to the workers that Ray has given. Unless the clusters are set, each has one."""
    clusters = plan.clusters if settings.clusters else min(plan.clusters, max(2, workers))
    return replace(plan, workers=workers, clusters=clusters)


def clusters_wanted(present: int, pool: Pool, request: Request) -> int:
    is_fixed = request.settings.clusters or present == 1
    return present if is_fixed else max(present, pool.workers)


def layout_for_arrivals(
    study: Study, progress: Progress, pool: Pool, request: Request
) -> Layout | None:
    """Return the clusters for the workers that there are now; None if the solve is better left."""
    (method, bags, layout, _), present = progress.model, progress.clusters
    count = min(clusters_wanted(present, pool, request), len(bags))
    now, then = _largest_share(present, pool.holders), _largest_share(count, pool.workers)
    if now < _LEAST_GAIN * then:
        return None
    return layout if count == present else Layout.chosen(study, bags, method, count)


def _largest_share(clusters: int, workers: int) -> float:
    return math.ceil(clusters / workers) / clusters
