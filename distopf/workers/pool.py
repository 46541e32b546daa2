"""A place for a group's members: this process, or Ray actors. It holds one group at a time."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from time import perf_counter
from typing import Any, cast

from distopf.runtime.journal import Journal
from distopf.workers.group import Group, Member, Reply
from distopf.workers.host import Host
from distopf.workers.messages import Action, Answer, Layout, Loss, Order, Step, scatter
from distopf.workers.tree import DRIVER, Branches, Tree
from distopf.workers.usage import (
    Call,
    Dealing,
    Trace,
    Usage,
    WorkerUsage,
    current_trace,
)


class WorkerLost(Exception):
    """A worker died, and the group with it. The pool can hold a new one."""


class Pool(ABC):
    """The workers, and the driver's messages to them. A place is a position in the crew."""

    backend: str

    def __init__(self, journal: Journal | None = None) -> None:
        """Make a pool. Only one with a journal is traced."""
        self.usage, self.most_workers = Usage(), 1
        self.crew: list[WorkerUsage] = []  # the workers that hold the group
        self._journal, self._driver = journal, Host()

    @property
    def workers(self) -> int:
        """Those that the next group could use."""
        return len(self._alive())

    def wait(self) -> None:  # noqa: B027 (a pool that loses no workers has nothing to do)
        """Wait until there is a worker."""

    def last_error(self) -> str:
        """Return the error of the worker that was lost last."""
        return "none is known"

    def create(
        self,
        factory: Callable[..., Member],
        arguments: Sequence[tuple[Any, ...]],
        work: Sequence[float] = (),
    ) -> Group[Member]:
        """Build one member from each tuple of arguments, in place of the previous group."""
        self.wait()
        self.crew = self._alive()[: len(arguments)]
        self._arrange(Tree(len(arguments), work=tuple(work)), ())
        self.run(factory, range(len(arguments)), arguments)
        return _PooledGroup(self, len(arguments))

    def join(self, branches: Branches, joints: Sequence[object]) -> int:
        """Build the tree of joints, and return its root."""
        layouts = self._arrange(replace(self._tree, branches=branches), joints)
        self._accept(self._gather([self._send_layout(*entry) for entry in layouts.items()]))
        return self._tree.root

    def run(
        self, action: Action, nodes: Sequence[int], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        began, trace = perf_counter(), self._trace()
        order = Order(action, dict(zip(nodes, arguments, strict=True)), trace is not None)
        if isinstance(action, str):
            answer = self._driver.run(order, self)
        else:
            answer = self._gather(scatter(self, order, self._driver.layout.away).values())
        self._accept(answer)
        wall = perf_counter() - began
        self.usage.add_call(wall, self.crew, self._tree, answer.steps)
        if trace:
            trace.entries.append(Call(self._phase(), wall, self._tree, nodes, answer.steps))
        return [answer.replies[node] for node in nodes]

    def share_out(
        self,
        factory: Callable[..., Member],
        arguments: tuple[Any, ...],
        method: Callable[..., Reply],
        tasks: Iterable[tuple[Any, ...]],
    ) -> Iterator[Reply]:
        """Build a member on each worker, and give each task to the first that is idle.

        It is for tasks of very unequal lengths. Their replies come in any order, and the next
        task is drawn only after each, so it may depend on them.
        """
        self.wait()
        began, trace = perf_counter(), self._trace()
        building = Order(factory, {0: arguments}, trace is not None)
        orders = (building._replace(action=method.__name__, batch={0: task}) for task in tasks)
        built, done = Step(0.0), dict[int, tuple[int, Step, float]]()
        try:
            for number, place, (*first, answer) in self._as_they_end(building, orders):
                built = first[0].steps[0] if first else built
                handed_over = perf_counter()
                yield answer.replies[0]
                done[number] = place, answer.steps[0], perf_counter() - handed_over
        finally:
            wall, ordered = perf_counter() - began, [done[number] for number in sorted(done)]
            placed = [(place, step.seconds) for place, step, _ in ordered]
            self.usage.add_tasks(wall, self.crew, built.seconds, placed)
            if trace:
                timed = [(step, seconds) for _, step, seconds in ordered]
                trace.entries.append(Dealing(self._phase(), wall, built, timed))

    def _as_they_end(
        self, building: Order, orders: Iterator[Order]
    ) -> Iterator[tuple[int, int, list[Answer]]]:
        """Yield each task's number, place and answer. The answer to `building` may come first."""
        self.crew, numbers = [], count()
        running: dict[Any, tuple[int, int, list[Any]]] = {}

        def give(place: int, *orders: Order) -> None:
            receipts = [self.send(place, order) for order in orders]
            running[receipts[-1]] = next(numbers), place, receipts

        while True:
            for worker in self._alive()[len(self.crew) :]:
                if order := next(orders, None):
                    self.crew.append(worker)
                    give(len(self.crew) - 1, building, order)
            if not running:
                return
            if (receipt := self._first_done(running)) is not None:
                number, place, receipts = running.pop(receipt)
                answers = [self._accept(self.receive(receipt)) for receipt in receipts]
                yield number, place, answers
                if order := next(orders, None):
                    give(place, order)

    def _arrange(self, tree: Tree, joints: Sequence[object]) -> dict[int, Layout]:
        """Take the driver's share of the tree. Returns the shares of the workers with joints."""
        self._tree, layouts = tree, tree.layouts(len(self.crew), joints)
        self._driver.layout = layouts.pop(DRIVER)
        return layouts

    def _gather(self, receipts: Iterable[Any]) -> Answer:
        answer = Answer()
        for receipt in receipts:
            answer.add(self.receive(receipt))
        return answer

    def _accept(self, answer: Answer) -> Answer:
        self.usage.bytes_exchanged += answer.bytes_exchanged
        for place, peak in answer.peak_memory.items():
            self.crew[place].peak_memory_bytes = peak
        if answer.losses:
            lost = (self._give_up(self.crew[at], loss) for at, loss in answer.losses.items())
            raise WorkerLost(", ".join(lost))
        return answer

    def _give_up(self, worker: WorkerUsage, loss: Loss) -> str:
        worker.lost = True
        return f"process {worker.pid} on node {worker.node[:8]} ({loss.kind})"

    def _alive(self) -> list[WorkerUsage]:
        return [worker for worker in self.usage.workers if not worker.lost]

    def _phase(self) -> str:
        return self._journal.present_phase if self._journal else ""

    def _trace(self) -> Trace | None:
        return current_trace.get() if self._journal else None

    @abstractmethod
    def send(self, place: int, order: Order) -> Any: ...

    @abstractmethod
    def receive(self, receipt: Any) -> Answer: ...

    @abstractmethod
    def _send_layout(self, place: int, layout: Layout) -> Any: ...

    @abstractmethod
    def _first_done(self, receipts: Collection[Any]) -> Any:
        """Wait a while for an answer. None lets the caller look for new workers."""


class _PooledGroup(Group[Member]):
    def __init__(self, pool: Pool, size: int) -> None:
        self._pool, self.size = pool, size

    def call(
        self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Reply]:
        return self._pool.run(method.__name__, range(self.size), arguments)

    def as_one(self, branches: Branches, joints: Sequence[object]) -> Member:
        return cast(Member, _Root(self._pool, self._pool.join(branches, joints)))


class _Root:
    def __init__(self, pool: Pool, node: int) -> None:
        self._pool, self._node = pool, node

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *arguments: self._pool.run(method, [self._node], [arguments])[0]


class SerialPool(Pool):
    """This process as the only worker. It does an order when the answer is asked for."""

    backend = "serial"

    def __init__(self, journal: Journal | None = None) -> None:
        super().__init__(journal)
        self._host = Host()
        self.usage.workers.append(WorkerUsage("driver", os.getpid()))

    def run(
        self, action: Action, nodes: Sequence[int], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        """Call a lone member directly. On a small grid, an order takes as long as its work."""
        if not isinstance(action, str) or self._tree.members > 1 or self._trace():
            return super().run(action, nodes, arguments)
        began = perf_counter()
        reply = self._host.call(0, action, arguments[0])
        self.usage.add_lone_call(perf_counter() - began)
        return [reply]

    def send(self, place: int, order: Order) -> Callable[[], Answer]:
        return lambda: self._host.run(order, self)

    def receive(self, receipt: Callable[[], Answer]) -> Answer:
        return receipt()

    def _send_layout(self, place: int, layout: Layout) -> Callable[[], Answer]:
        self._host.layout = layout
        return Answer

    def _first_done(self, receipts: Collection[Any]) -> Any:
        return next(iter(receipts))
