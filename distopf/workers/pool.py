"""A place for a group's members: this process, or Ray actors. It holds one group at a time."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from time import perf_counter
from typing import Any, cast

from distopf.runtime.journal import Journal
from distopf.workers.group import Group, Member, Reply, StandIn
from distopf.workers.host import Host
from distopf.workers.messages import Action, Answer, Layout, Lead, Loss, Order, Step, Task, scatter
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
        self.crew: list[WorkerUsage] = []  # the first `holders` of them have the group
        self.is_dealing = False  # while tasks run beside the driver's own work
        self._journal, self._tree, self.holders = journal, Tree(0), 0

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
        context: object = None,
    ) -> Group[Member]:
        """Build one member from each tuple of arguments, in place of the previous group."""
        self.wait()
        self.crew = self._alive()[: len(arguments)]
        self._tree, self.holders = Tree(len(arguments), work=tuple(work)), len(self.crew)
        self.run(factory, range(len(arguments)), arguments, context)
        return _PooledGroup(self, len(arguments))

    def join(self, branches: Branches, joints: Sequence[object]) -> int:
        """Build the tree of joints, and return its root."""
        self._tree = replace(self._tree, branches=branches)
        layouts = self._tree.layouts(self.holders, joints)
        self._accept(self._gather([self._send_layout(*entry) for entry in layouts.items()]))
        return self._tree.root

    def run(
        self,
        action: Action,
        nodes: Sequence[int],
        arguments: Sequence[tuple[Any, ...]],
        context: object = None,
    ) -> list[Any]:
        batch = dict(zip(nodes, arguments, strict=True))
        order = Order(action, batch, context=context)
        return self._run(order, self._tree, self.crew[: self.holders])

    def apply(
        self, function: Callable[..., Reply], context: object, tasks: Sequence[tuple[Any, ...]]
    ) -> list[Reply]:
        """Call `function(context, *task)` for each task, beside the group.

        Each worker gets a run of the tasks, as it does of members.
        """
        if not tasks:
            return []
        self.wait()
        alive = self._alive()
        if any(worker.lost for worker in self.crew):
            self.crew = []
        self.crew += [worker for worker in alive if not any(worker is one for one in self.crew)]
        order = Order(Task(function), dict(enumerate(tasks)), context=context)
        return self._run(order, Tree(len(tasks)), self.crew[: len(tasks)])

    def _run(self, order: Order, tree: Tree, crew: list[WorkerUsage]) -> list[Any]:
        began, trace, nodes = perf_counter(), self._trace(), list(order.batch)
        order, places = order._replace(is_weighed=trace is not None), tree.places(len(crew))
        receipts = scatter(self, order, {node: places[node] for node in nodes})
        answer = self._accept(self._gather(receipts.values()))
        is_led = isinstance(order.action, Lead)
        calls = answer.calls if is_led else [(perf_counter() - began, answer.steps)]
        self.usage.add_calls(calls, crew, tree)
        if trace:
            phase, caller = self._phase(), 0 if is_led else DRIVER
            trace.entries.extend(Call(phase, wall, tree, nodes, of, caller) for wall, of in calls)
        return [answer.replies[node] for node in nodes]

    def share_out(
        self,
        factory: Callable[..., Member],
        arguments: tuple[Any, ...],
        method: Callable[..., Reply],
        tasks: Iterable[tuple[Any, ...]],
        context: object = None,
    ) -> Iterator[Reply]:
        """Build a member on each worker, and give each task to the first that is idle.

        It is for tasks of very unequal lengths. Their replies come in any order, and the next
        task is drawn only after each, so it may depend on them.
        """
        self.wait()
        began, trace = perf_counter(), self._trace()
        building = Order(factory, {0: arguments}, trace is not None, context)
        orders = (Order(method.__name__, {0: task}, trace is not None) for task in tasks)
        built, done = Step(0.0), dict[int, tuple[int, Step, float]]()
        self.is_dealing = True
        try:
            for number, place, (*first, answer) in self._as_they_end(building, orders):
                built = first[0].steps[0] if first else built
                handed_over = perf_counter()
                yield answer.replies[0]
                done[number] = place, answer.steps[0], perf_counter() - handed_over
        finally:
            self.is_dealing = False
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
        self._pool, self.size, self._root = pool, size, 0

    def call(
        self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Reply]:
        return self._pool.run(method.__name__, range(self.size), arguments)

    def as_one(self, branches: Branches, joints: Sequence[object]) -> Member:
        pool, root = self._pool, self._pool.join(branches, joints)
        self._root = root
        return cast(Member, StandIn(lambda method, given: pool.run(method, [root], [given])[0]))

    def lead(self, function: Callable[..., Reply], *arguments: Any) -> Reply:
        reply: Reply = self._pool.run(Lead(function), [self._root], [arguments])[0]
        return reply


class SerialPool(Pool):
    """This process as the only worker. It does an order when the answer is asked for."""

    backend = "serial"

    def __init__(self, journal: Journal | None = None) -> None:
        super().__init__(journal)
        self._host = Host()
        self.usage.workers.append(WorkerUsage("driver", os.getpid()))

    def _run(self, order: Order, tree: Tree, crew: list[WorkerUsage]) -> list[Any]:
        """Act directly for a lone node. On a small grid, an order takes as long as its work."""
        if tree.members > 1 or callable(order.action) or self._trace():
            return super()._run(order, tree, crew)
        began = perf_counter()
        reply = self._host.act(order, 0)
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
