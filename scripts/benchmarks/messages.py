"""What a message takes here, through Ray and on a line: the constants of the projection."""

import time
from statistics import median

import numpy as np

from distopf.arrays import Floats
from distopf.runtime.journal import Journal
from distopf.workers.group import Merging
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


class Answerer:
    def __init__(self, size: int) -> None:
        self._values = np.zeros(size // 8)

    def answer(self) -> Floats:
        return self._values


class Joint:
    def answer(self) -> Merging[Floats]:
        return (yield [(), ()])[0]


def led(whole: Answerer, calls: int) -> tuple[float, float]:
    clock, busy = [], []
    for _ in range(calls):
        time.sleep(0.001)  # so that the other worker has fallen asleep
        began = time.perf_counter(), time.thread_time()
        whole.answer()
        clock.append(time.perf_counter() - began[0])
        busy.append(time.thread_time() - began[1])
    return median(clock), median(busy)


def on_a_line(pool: RayPool, size: int, calls: int) -> tuple[float, float]:
    """Like `back_to_back`, from one worker to another."""
    group = pool.create(Answerer, [(8,), (size,)])
    group.as_one(((0, 1),), [Joint()])
    return group.lead(led, calls)


def main() -> None:
    with ray_session(None, cpus=2):
        pool = RayPool(2, bool, Journal(), wait=60)
        pool.start()
        small, busy = back_to_back(pool, 8, CALLS)
        large, _ = back_to_back(pool, LARGE, CALLS // 20)
        show("Through Ray", busy, large - small, beside_work(pool))
        small, busy = on_a_line(pool, 8, CALLS)
        large, _ = on_a_line(pool, LARGE, CALLS // 20)
        show("On a line", busy, large - small, small)


def show(way: str, busy: float, more_if_large: float, whole: float) -> None:
    """A call is two messages, each with two ends."""
    per_byte, on_the_way = more_if_large / LARGE / 2, max(whole / 2 - busy, 0)
    print(f"{way}: {busy / 2:.1e} s per end, {per_byte:.1e} per byte, {on_the_way:.1e} on the way")


if __name__ == "__main__":
    from scripts.benchmarks import messages  # workers cannot import a class of `__main__`

    messages.main()
