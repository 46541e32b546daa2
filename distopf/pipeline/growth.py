"""When a relaxation is dealt out again, for workers that have come since it began."""

import math

from distopf.arrays import Ints
from distopf.pipeline.progress import Progress
from distopf.pipeline.request import Request
from distopf.relaxation.owners import choose_clusters
from distopf.workers.pool import Pool

_LEAST_GAIN = 1.25  # in speed, since to set the solvers up again takes several rounds' time


def clusters_wanted(present: int, pool: Pool, request: Request) -> int:
    is_fixed = request.settings.clusters or present == 1
    return present if is_fixed else max(present, pool.workers)


def clusters_for_arrivals(progress: Progress, pool: Pool, request: Request) -> Ints | None:
    """The cluster of each bag; None if the solve is better left as it is."""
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
