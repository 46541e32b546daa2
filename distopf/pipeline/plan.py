"""Turning `auto` settings into decisions, from the sizes of the bags (`docs/performance.md`)."""

import sys
from dataclasses import dataclass, replace

from distopf.decomposition.bags import Bags
from distopf.network.model import Network
from distopf.relaxation.estimates import estimate, work_of_bags
from distopf.settings import Settings
from distopf.workers import machine

# Two workers save about a third of a solve, which has to repay some 5 s of Ray's start-up.
_SECONDS_THAT_REPAY_RAY = 30.0
_ADMM_ROUNDS, _NEWTON_ROUNDS = 200, 70  # typical, with NOA's solves
_TIGHTENING_FACTOR = 20
_TESTING_SECONDS_PER_BUS = 3e-4  # of one outage, over all rounds


@dataclass(frozen=True)
class Plan:
    method: str
    backend: str
    workers: int
    clusters: int
    threads: int  # of each worker


def make_plan(network: Network, bags: Bags, settings: Settings, outages: int = 0) -> Plan:
    """It has the workers to ask for: no more than there are clusters or outages."""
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
    # Outages are tested in processes, since Ipopt's linear solver takes no threads.
    testing = _TESTING_SECONDS_PER_BUS * outages * len(network.buses) / network.state_count
    repays = repays or (cpus > 1 and testing > _SECONDS_THAT_REPAY_RAY)
    backend = (
        settings.backend
        if settings.backend != "auto"
        else "ray"
        if attached or repays
        else "serial"
    )

    clusters = settings.clusters
    split = (clusters > 1 if clusters else backend == "ray") and not central
    method = settings.method if settings.method != "auto" else "newton" if split else "central"
    wanted = 1 if backend == "serial" else settings.workers or _useful_workers(seconds + testing)
    own = machine.own_cpus() if backend == "serial" and settings.solver == "native" else 1
    threads = min(settings.threads or own, own)
    workers = min(wanted, limit)
    clusters = 1 if method == "central" else min(clusters or max(2, workers), len(bags))
    return Plan(method, backend, min(workers, max(clusters, outages)), clusters, threads)


def _useful_workers(seconds: float) -> int:
    """Past this, a worker's share of the solve is shorter than its own start."""
    return max(2, int(seconds / 5))


def for_workers(plan: Plan, workers: int, settings: Settings) -> Plan:
    """With those that Ray has given. Unless the clusters are set, there is one for each."""
    clusters = plan.clusters if settings.clusters else min(plan.clusters, max(2, workers))
    return replace(plan, workers=workers, clusters=clusters)
