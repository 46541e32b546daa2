"""What Ray and pickle take for a message on this machine: the constants of the projection."""

import time
from statistics import median

import numpy as np

from distopf.runtime.journal import Journal
from distopf.workers.messages import Order
from distopf.workers.ray_pool import RayPool
from distopf.workers.ray_session import ray_session

CALLS, LARGE = 1000, 8_000_000


def seconds_per_call(pool: RayPool, size: int, calls: int) -> tuple[float, float]:
    """On the clock, and of the caller's thread. The answer has so many bytes."""
    pool.create(np.zeros, [(max(size // 8, 1),)])
    order, clock, busy = Order("view", {0: ()}), [], []
    for _ in range(calls):
        began = time.perf_counter(), time.thread_time()
        pool.receive(pool.send(0, order))
        clock.append(time.perf_counter() - began[0])
        busy.append(time.thread_time() - began[1])
    return median(clock), median(busy)


if __name__ == "__main__":
    with ray_session(None, cpus=1):
        pool = RayPool(1, bool, Journal(), wait=60)
        small, busy = seconds_per_call(pool, 8, CALLS)
        large, _ = seconds_per_call(pool, LARGE, CALLS // 20)
    # A call is two messages, each with two ends.
    print(f"Seconds per end: {busy / 2:.1e}, per byte and end: {(large - small) / LARGE / 2:.1e}")
    print(f"Seconds in Ray: {small / 2 - busy:.1e}")
