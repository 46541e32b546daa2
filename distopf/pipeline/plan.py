"""Decisions on the method, the workers and the clusters (`docs/method.md`).

They are made from the sizes of the bags, and again when more workers come.
"""

import math
import sys
from dataclasses import dataclass, replace

from distopf.arrays import Ints
from distopf.decomposition.bags import Bags
from distopf.network.model import Network
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.relaxation.estimates import estimate, work_of_bags
from distopf.relaxation.owners import choose_clusters
from distopf.settings import Settings
from distopf.workers import machine
from distopf.workers.pool import Pool

# Two workers save about a third of a solve, which has to repay some 5 s of Ray's start-up.
_SECONDS_THAT_REPAY_RAY = 30.0
_ADMM_ROUNDS, _NEWTON_ROUNDS = 200, 70  # typical, with NOA's solves
_TIGHTENING_FACTOR = 20
_TESTING_SECONDS_PER_BUS = 4e-5  # of one outage, over all rounds
_LEAST_GAIN = 1.25  # in speed, since to set the solvers up again takes several rounds' time


@dataclass(frozen=True)
class Plan:
    method: str
    backend: str
    workers: int
    clusters: int
    threads: int  # of each worker
    driver_threads: int = 1  # for the polish


def make_plan(network: Network, bags: Bags, settings: Settings, outages: int = 0) -> Plan:
    """Decide how to solve. It asks for no more workers than there are clusters or outages."""
    central = settings.method == "central" or settings.solver != "native"
    attached = bool(settings.address) or machine.inside_ray_job()
    # Only a Ray that the solve starts itself is confined to this machine.
    limit = sys.maxsize if attached or machine.is_connected_to_ray() else machine.cpu_count()
    cpus = min(settings.workers or limit, limit)
    parallel = min(cpus, settings.clusters or 2) > 1
    if settings.method == "admm":
        seconds = _ADMM_ROUNDS * work_of_bags(bags, "admm").sum()
    else:
        seconds = _NEWTON_ROUNDS * estimate(network, bags).round_seconds
    seconds *= 1 if settings.gap is None else _TIGHTENING_FACTOR
    # Threads share the work out as well as workers do, and start at once.
    wants_workers = settings.method == "admm" or settings.workers
    repays = wants_workers and not central and parallel and seconds > _SECONDS_THAT_REPAY_RAY
    # Outages are tested in processes, since each is too small to share among threads.
    testing = _TESTING_SECONDS_PER_BUS * outages * len(network.buses) / network.state_count
    repays = repays or (cpus > 1 and testing > _SECONDS_THAT_REPAY_RAY)
    backend = settings.backend
    if backend == "auto":
        backend = "ray" if attached or repays else "serial"

    clusters = settings.clusters
    split = (clusters > 1 if clusters else backend == "ray") and not central
    method = settings.method if settings.method != "auto" else "newton" if split else "central"
    wanted = 1 if backend == "serial" else settings.workers or _useful_workers(seconds + testing)
    own_cpus = machine.own_cpus() if backend == "serial" and settings.solver == "native" else 1
    threads = min(settings.threads or own_cpus, own_cpus)
    workers = min(wanted, limit)
    clusters = 1 if method == "central" else min(clusters or max(2, workers), len(bags))
    # The workers of a private Ray are idle during the polish, so the driver can have their CPUs.
    is_private = backend == "ray" and limit < sys.maxsize
    workers = min(workers, max(clusters, outages))
    driver_threads = min(workers, settings.threads or workers) if is_private else threads
    return Plan(method, backend, workers, clusters, threads, driver_threads)


def _useful_workers(seconds: float) -> int:
    """Count the workers whose share of the solve is longer than their own start."""
    return max(2, int(seconds / 5))


def for_workers(plan: Plan, workers: int, settings: Settings) -> Plan:
    """Fit a plan to the workers that Ray has given. Unless the clusters are set, each has one."""
    clusters = plan.clusters if settings.clusters else min(plan.clusters, max(2, workers))
    return replace(plan, workers=workers, clusters=clusters)


def clusters_wanted(present: int, pool: Pool, request: Request) -> int:
    is_fixed = request.settings.clusters or present == 1
    return present if is_fixed else max(present, pool.workers)


def clusters_for_arrivals(progress: Progress, pool: Pool, request: Request) -> Ints | None:
    """Return the cluster of each bag; None if the solve is better left as it is."""
    bags, present = progress.bags, progress.clusters
    count = min(clusters_wanted(present, pool, request), len(bags))
    now, then = _largest_share(present, len(pool.crew)), _largest_share(count, pool.workers)
    if now < _LEAST_GAIN * then:
        return None
    if count == present:
        return progress.cluster_of_bag
    return choose_clusters(bags, progress.method, count)


def _largest_share(clusters: int, workers: int) -> float:
    return math.ceil(clusters / workers) / clusters
