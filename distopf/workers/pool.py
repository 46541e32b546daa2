"""A place for a group's members: this process, or Ray actors. It holds one group at a time."""

import heapq
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from distopf.workers.group import Group, Member, Reply
from distopf.workers.host import Action, Batch, Host, Replies

_PROJECTED_WORKERS = (1, 2, 4, 8, 16, 32, 64)


class WorkerLost(Exception):
    """A worker died, and the group with it. The pool can hold a new one."""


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


class Pool(ABC):
    backend: str

    def __init__(self) -> None:
        self.usage = Usage()

    @property
    def workers(self) -> int:
        return len(self._alive())

    def create(
        self, factory: Callable[..., Member], arguments: Sequence[tuple[Any, ...]]
    ) -> Group[Member]:
        """Build one member from each tuple of arguments, in place of the previous group."""
        self.run(factory, arguments)
        return _PooledGroup(self, len(arguments))

    def run(self, action: Action, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """One message per worker, to which the members are dealt in turn."""
        alive, members = self._alive(), range(len(arguments))
        batches = [
            {index: arguments[index] for index in members[turn :: len(alive)]}
            for turn in range(len(alive))
        ]
        began = time.perf_counter()
        answers = self._exchange(action, batches)
        wall = time.perf_counter() - began
        replies, seconds = zip(
            *(answers[index % len(alive)][index] for index in members), strict=True
        )
        self.usage.calls += 1
        longest = {
            count: max(sum(seconds[turn::count]) for turn in range(min(count, len(seconds))))
            for count in {*_PROJECTED_WORKERS, len(alive)}
        }
        busy = [sum(seconds[turn :: len(alive)]) for turn in range(len(alive))]
        self._account(alive, wall, busy, longest)
        return list(replies)

    def share_out(
        self,
        factory: Callable[..., Member],
        arguments: tuple[Any, ...],
        method: Callable[..., Reply],
        tasks: Iterable[tuple[Any, ...]],
    ) -> Iterator[Reply]:
        """Build a member on each worker, and give each task to the first that is idle.

        It is for tasks of very unequal lengths. Their replies come in any order.
        """
        self.create(factory, [arguments] * max(self.workers, 1))
        alive, began = self._alive(), time.perf_counter()
        busy, ends = (
            [0.0] * len(alive),
            {own: [0.0] * own for own in {*_PROJECTED_WORKERS, len(alive)}},
        )
        try:
            for turn, (reply, seconds) in self._as_they_end(method.__name__, iter(tasks)):
                self.usage.calls += 1
                busy[turn] += seconds
                for own in ends.values():
                    heapq.heapreplace(own, own[0] + seconds)
                yield reply
        finally:
            longest = {count: max(own) for count, own in ends.items()}
            self._account(alive, time.perf_counter() - began, busy, longest)

    def _account(
        self, alive: list[WorkerUsage], wall: float, busy: list[float], longest: dict[int, float]
    ) -> None:
        self.usage.call_seconds += wall
        for worker, seconds in zip(alive, busy, strict=True):
            worker.compute_seconds += seconds
            worker.waiting_seconds += wall - seconds
        paths = self.usage.critical_path_seconds
        paths.update({count: paths.get(count, 0) + own for count, own in longest.items()})

    def _alive(self) -> list[WorkerUsage]:
        return [worker for worker in self.usage.workers if not worker.lost]

    @abstractmethod
    def _exchange(self, action: Action, batches: list[Batch]) -> list[Replies]: ...

    @abstractmethod
    def _as_they_end(
        self, method: str, tasks: Iterator[tuple[Any, ...]]
    ) -> Iterator[tuple[int, tuple[Any, float]]]:
        """For each task: the place of its worker among those alive, its reply and its seconds."""


class _PooledGroup(Group[Member]):
    def __init__(self, pool: Pool, size: int) -> None:
        self._pool, self.size = pool, size

    def call(
        self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Reply]:
        return self._pool.run(method.__name__, arguments)


class SerialPool(Pool):
    backend = "serial"

    def __init__(self) -> None:
        super().__init__()
        self._host = Host()
        self.usage.workers.append(WorkerUsage("driver", os.getpid()))

    def _exchange(self, action: Action, batches: list[Batch]) -> list[Replies]:
        return [self._host.run(action, batch) for batch in batches]

    def _as_they_end(
        self, method: str, tasks: Iterator[tuple[Any, ...]]
    ) -> Iterator[tuple[int, tuple[Any, float]]]:
        return ((0, self._host.run(method, {0: task})[0]) for task in tasks)
