"""Turning `auto` settings into decisions, from the sizes of the bags (`docs/performance.md`)."""

from dataclasses import dataclass, replace

import numpy as np

from distopf.arrays import Floats
from distopf.decomposition.bags import Bags
from distopf.decomposition.chordal import chordal_bags
from distopf.decomposition.star import star_bags
from distopf.errors import InputError
from distopf.network.model import Network
from distopf.settings import Settings
from distopf.workers import machine

# Two workers save about a third of a solve, which has to repay some 8 s of Ray's start-up.
_SECONDS_THAT_REPAY_RAY = 30.0
_ROUNDS = {"admm": 200, "newton": 70}  # typical, with NOA's solves
_TIGHTENING_FACTOR = 20


@dataclass(frozen=True)
class Plan:
    method: str
    backend: str
    workers: int
    clusters: int


def decompose(network: Network, settings: Settings) -> Bags:
    return (star_bags if settings.bags == "star" else chordal_bags)(network.adjacency())


def seconds_per_round(bags: Bags, method: str) -> Floats:
    """What each bag adds to a round on one core. Only the proportions need be right."""
    size = bags.sizes.astype(float)
    if method == "admm":
        return 1e-6 * (33 + 8.4 * size**2)
    return 1e-6 * (2 + 1.4 * size**2 + 0.0124 * size**4)


def make_plan(bags: Bags, settings: Settings) -> Plan:
    """The plan, before Ray has said how many CPUs it has."""
    central = settings.method == "central" or settings.solver != "native"
    family = "admm" if settings.method == "admm" else "newton"
    attached = bool(settings.address) or machine.inside_ray_job()
    parallel = (
        min(settings.workers or machine.cpu_count(), machine.cpu_count(), settings.clusters or 2)
        > 1
    )
    seconds = _ROUNDS[family] * seconds_per_round(bags, family).sum()
    seconds *= 1 if settings.gap is None else _TIGHTENING_FACTOR
    repays = not central and parallel and seconds > _SECONDS_THAT_REPAY_RAY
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
    wanted = 1 if backend == "serial" else settings.workers or _useful_workers(seconds)
    plan = Plan(method, backend, wanted, 1 if method == "central" else clusters or 0)
    return plan if attached and backend == "ray" else fit_to_cpus(plan, bags, machine.cpu_count())


def _useful_workers(seconds: float) -> int:
    """Past this, a worker's share of the solve is shorter than its own start."""
    return max(2, int(seconds / 5))


def fit_to_cpus(plan: Plan, bags: Bags, cpus: int) -> Plan:
    """No more workers than CPUs or clusters, and no more clusters than bags."""
    workers = min(plan.workers, cpus)
    clusters = min(plan.clusters or max(2, workers), len(bags))
    return replace(plan, workers=min(workers, clusters), clusters=clusters)


def estimated_memory(bags: Bags, settings: Settings) -> float:
    """Bytes for the whole solve. A bag of k buses puts k^4 entries into the Newton matrix."""
    size = bags.sizes.astype(float)
    blocks = 30 * np.sum(size**4) + 40 * size.max() ** 4
    return float(4e8 + 3000 * np.sum(size**2) + blocks * (1 if settings.solver == "native" else 16))


def require_memory(name: str, bags: Bags, plan: Plan, settings: Settings) -> None:
    """Refuse a case that cannot fit. A Ray cluster's memory is not known here."""
    remote = plan.backend == "ray" and (settings.address or machine.inside_ray_job())
    if remote and not settings.memory_limit:
        return
    needed = estimated_memory(bags, settings)
    limit = 1e9 * settings.memory_limit if settings.memory_limit else machine.free_memory()
    if needed > limit:
        cheaper = "--bags star for a weaker bound, " if settings.bags == "chordal" else ""
        raise InputError(
            f"{name} needs about {needed / 1e9:.1f} GB, "
            f"with {len(bags)} bags of up to {bags.sizes.max()} buses, "
            f"but {limit / 1e9:.1f} GB are available. Try {cheaper}a Ray cluster with more memory "
            "(--address), or a higher --memory-limit to run it anyway"
        )
