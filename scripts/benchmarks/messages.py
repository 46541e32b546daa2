"""What Ray and pickle take for a message on this machine: the constants of the projection."""

import time
from statistics import median

import numpy as np

from distopf.arrays import Floats
from distopf.runtime.journal import Journal
from distopf.workers.messages import Order
from distopf.workers.ray_pool import RayPool
from distopf.workers.ray_session import ray_session

CALLS, LARGE = 1000, 8_000_000


class Sweeper:
    """Its work empties the caches and lets Ray's threads fall asleep, as a solver's does."""

    def __init__(self) -> None:
        self._values = np.zeros(4_000_000)

    def sweep(self, given: Floats) -> tuple[Floats, Floats]:
        self._values += 1
        return given, given + 1


def back_to_back(pool: RayPool, size: int, calls: int) -> tuple[float, float]:
    """A call's seconds on the clock, and of the caller's thread. The answer has so many bytes."""
    pool.create(np.zeros, [(size // 8,)])
    order, clock, busy = Order("view", {0: ()}), [], []
    for _ in range(calls):
        began = time.perf_counter(), time.thread_time()
        pool.receive(pool.send(0, order))
        clock.append(time.perf_counter() - began[0])
        busy.append(time.thread_time() - began[1])
    return median(clock), median(busy)


def beside_work(pool: RayPool) -> float:
    """The mean seconds that a call takes beyond its work."""
    group = pool.create(Sweeper, [()])
    (worker,) = pool.crew
    before = worker.waiting_seconds
    for _ in range(CALLS):
        group.each(Sweeper.sweep, np.zeros(100))
    return (worker.waiting_seconds - before) / CALLS


def main() -> None:
    with ray_session(None, cpus=1):
        pool = RayPool(1, bool, Journal(), wait=60)
        small, busy = back_to_back(pool, 8, CALLS)
        large, _ = back_to_back(pool, LARGE, CALLS // 20)
        whole = beside_work(pool)
    # A call is two messages, each with two ends.
    print(f"Seconds per end: {busy / 2:.1e}, per byte and end: {(large - small) / LARGE / 2:.1e}")
    print(f"Seconds in Ray: {whole / 2 - busy:.1e}")


if __name__ == "__main__":
    from scripts.benchmarks import messages  # workers cannot import a class of `__main__`

    messages.main()
