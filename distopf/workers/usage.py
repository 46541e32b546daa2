"""What the workers have done: the sums that a result reports, and a trace for projections."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import perf_counter, process_time

import numpy as np

from distopf.workers.messages import Step
from distopf.workers.tree import DRIVER, Tree

PROJECTED_WORKERS = (1, 2, 4, 8, 16, 32, 64)


@dataclass
class WorkerUsage:
    node: str
    pid: int
    compute_seconds: float = 0.0
    waiting_seconds: float = 0.0  # for slower workers and for messages, while a call was open
    peak_memory_bytes: int = 0
    lost: bool = False


@dataclass
class Usage:
    workers: list[WorkerUsage] = field(default_factory=list)
    calls: int = 0
    call_seconds: float = 0.0
    bytes_exchanged: int = 0
    # By number of workers: what all calls would take if each lasted as long as its busiest worker.
    critical_path_seconds: dict[int, float] = field(default_factory=dict)

    def add_calls(
        self,
        calls: Sequence[tuple[float, Mapping[int, Step]]],
        crew: Sequence[WorkerUsage],
        tree: Tree,
    ) -> None:
        """Record calls, each with its time on the wall and its steps."""
        seconds = np.zeros((len(calls), tree.root + 1))
        for of_call, (_, steps) in zip(seconds, calls, strict=True):
            of_call[list(steps)] = [step.seconds for step in steps.values()]
        busy = {count: min(count, tree.members) for count in self._counts(crew)}
        loads = {}
        for workers in set(busy.values()):
            loads[workers] = np.zeros((workers, len(calls)))
            np.add.at(loads[workers], tree.places(workers), seconds.T)
        longest = {count: [float(loads[of].max(axis=0).sum())] for count, of in busy.items()}
        self.calls += len(calls)
        self._add(
            sum(wall for wall, _ in calls), crew, loads[len(crew)].sum(axis=1).tolist(), longest
        )

    def add_lone_call(self, seconds: float) -> None:
        """Record a call that kept the only worker busy, and could not have been shared."""
        self.calls, self.call_seconds = self.calls + 1, self.call_seconds + seconds
        self.workers[0].compute_seconds += seconds
        for count in PROJECTED_WORKERS:
            self.critical_path_seconds[count] = self.critical_path_seconds.get(count, 0) + seconds

    def add_tasks(
        self,
        wall: float,
        crew: Sequence[WorkerUsage],
        building: float,
        tasks: Sequence[tuple[int, float]],
    ) -> None:
        """Record tasks, each with its place and its seconds."""
        busy = [building] * len(crew)
        loads = {count: [building] * count for count in self._counts(crew)}
        for place, seconds in tasks:
            busy[place] += seconds
            for heap in loads.values():
                heapq.heapreplace(heap, heap[0] + seconds)
        self.calls += len(tasks)
        self._add(wall, crew, busy, loads)

    def _counts(self, crew: Sequence[WorkerUsage]) -> set[int]:
        alive = sum(not worker.lost for worker in self.workers)
        return {*PROJECTED_WORKERS, len(crew), alive} - {0}

    def _add(
        self,
        wall: float,
        crew: Sequence[WorkerUsage],
        busy: Sequence[float],
        loads: Mapping[int, Sequence[float]],
    ) -> None:
        self.call_seconds += wall
        for worker, seconds in zip(crew, busy, strict=True):
            worker.compute_seconds += seconds
            worker.waiting_seconds += wall - seconds
        for count, of_workers in loads.items():
            so_far = self.critical_path_seconds.get(count, 0)
            self.critical_path_seconds[count] = so_far + max(of_workers)


@dataclass(frozen=True)
class Call:
    phase: str
    wall: float
    tree: Tree
    nodes: Sequence[int]  # that were called
    steps: Mapping[int, Step]
    caller: int = DRIVER  # or the place of a lead


@dataclass(frozen=True)
class Dealing:
    """Tasks that were given to whichever worker was idle."""

    phase: str
    wall: float
    building: Step  # of a worker's member, before its first task
    tasks: Sequence[tuple[Step, float]]  # in order, with the seconds that the driver spent on each


class Stopwatch:
    """Seconds on the wall and of this process's CPUs, while it runs."""

    def __init__(self) -> None:
        self.seconds = self.cpu_seconds = 0.0
        self._since: tuple[float, float] | None = None

    def start(self) -> None:
        self._since = perf_counter(), process_time()

    def stop(self) -> None:
        if self._since:
            self.seconds += perf_counter() - self._since[0]
            self.cpu_seconds += process_time() - self._since[1]
        self._since = None


@dataclass(frozen=True)
class Trace:
    entries: list[Call | Dealing] = field(default_factory=list)
    clock: Stopwatch = field(default_factory=Stopwatch)  # all but Ray's start and end


current_trace: ContextVar[Trace | None] = ContextVar("trace", default=None)


@contextmanager
def traced() -> Iterator[Trace]:
    """Time a solve, and record its calls to the workers."""
    token = current_trace.set(trace := Trace())
    trace.clock.start()
    try:
        yield trace
    finally:
        trace.clock.stop()
        current_trace.reset(token)


@contextmanager
def off_the_clock(and_at_the_end_of: ExitStack) -> Iterator[None]:
    """Leave out of a trace's time what starts here, and the closing of it by that stack."""
    clock = trace.clock if (trace := current_trace.get()) else Stopwatch()
    clock.stop()
    yield
    and_at_the_end_of.callback(clock.stop)
    clock.start()
