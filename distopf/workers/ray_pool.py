"""A pool of Ray actors, one CPU each. It shrinks when they die."""

import os
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError
from threadpoolctl import threadpool_limits

from distopf.errors import WorkersUnavailable
from distopf.workers.group import Group, Member
from distopf.workers.host import Action, Batch, Host, Replies
from distopf.workers.machine import peak_memory
from distopf.workers.pool import Pool, WorkerLost, WorkerUsage

_START_SECONDS, _RELEASE_SECONDS = 180.0, 5.0
# To report each of many short calls to the dashboard would slow them.
_ACTOR: dict[str, Any] = {"scheduling_strategy": "SPREAD", "enable_task_events": False}


def usable_cpus(wanted: int) -> int:
    """The free CPUs of the Ray cluster; one if there is none, for which an actor may wait."""
    # Ray takes a moment to count the CPUs of an earlier solve's actors as free again.
    possible = min(wanted, ray.cluster_resources().get("CPU", 0))
    deadline = time.monotonic() + _RELEASE_SECONDS
    while (free := ray.available_resources().get("CPU", 0)) < possible:
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
    return max(1, int(free))


class RemoteHost(Host):
    """Messages travel as bytes, which can be counted and which unpack to writable arrays."""

    def introduce(self, warm_up: Callable[[], object]) -> tuple[str, int]:
        """Load the solvers while the driver builds the model. Returns the node and process ids."""
        warm_up()
        threadpool_limits(1)
        return ray.get_runtime_context().get_node_id(), os.getpid()

    def answer(self, message: bytes) -> bytes:
        replies = self.run(*pickle.loads(message))
        return pickle.dumps((replies, peak_memory()), pickle.HIGHEST_PROTOCOL)


class RayPool(Pool):
    backend = "ray"

    def __init__(self, workers: int, warm_up: Callable[[], object]) -> None:
        """Asks for the actors and returns at once; `wait` finishes the start."""
        super().__init__()
        self._warm_up = warm_up
        self._actors: dict[tuple[str, int], Any] = {}
        self._starting = self._launch(workers)

    def wait(self) -> None:
        """Go on with the actors that have started in time. Ray would wait for ever."""
        starting, self._starting = self._starting, {}
        ready, _ = ray.wait(list(starting), num_returns=len(starting), timeout=_START_SECONDS)
        cause = f"{ray.available_resources().get('CPU', 0):g} are free"
        for introduction, actor in starting.items():
            try:
                identity = ray.get(introduction) if introduction in ready else None
            except RayError as error:
                identity, cause = None, f"a worker failed: {str(error).strip().splitlines()[-1]}"
            if identity:
                self._actors[identity] = actor
                self.usage.workers.append(WorkerUsage(*identity))
            else:
                ray.kill(actor)
        if not self.workers:
            raise WorkersUnavailable(
                f"no Ray worker started; {len(starting)} CPUs were asked for and {cause}"
            )

    def create(
        self, factory: Callable[..., Member], arguments: Sequence[tuple[Any, ...]]
    ) -> Group[Member]:
        if not self.workers:
            self._starting = self._launch(1)
            self.wait()
        return super().create(factory, arguments)

    def close(self) -> None:
        for actor in [*self._actors.values(), *self._starting.values()]:
            with suppress(RayError):
                ray.kill(actor)

    def _launch(self, count: int) -> dict[Any, Any]:
        remote_host = ray.remote(num_cpus=1, **_ACTOR)(RemoteHost)
        actors: list[Any] = [remote_host.remote() for _ in range(count)]
        return {actor.introduce.remote(self._warm_up): actor for actor in actors}

    def _exchange(self, action: Action, batches: list[Batch]) -> list[Replies]:
        pairs = zip(self._alive(), batches, strict=True)
        pending = [(worker, self._send(worker, action, batch)) for worker, batch in pairs]
        answers, losses = [], []
        for worker, call in pending:
            try:
                answers.append(self._receive(worker, call))
            except WorkerLost as loss:
                losses.append(str(loss))
        if losses:
            raise WorkerLost(", ".join(losses))
        return answers

    def _as_they_end(
        self, method: str, tasks: Iterator[tuple[Any, ...]]
    ) -> Iterator[tuple[int, tuple[Any, float]]]:
        workers, running = self._alive(), dict[Any, int]()

        def keep_busy(turn: int) -> None:
            if (task := next(tasks, None)) is not None:
                running[self._send(workers[turn], method, {turn: task})] = turn

        for turn in range(len(workers)):
            keep_busy(turn)
        while running:
            (call,), _ = ray.wait(list(running))
            replies = self._receive(workers[turn := running.pop(call)], call)
            keep_busy(turn)
            yield turn, replies[turn]

    def _send(self, worker: WorkerUsage, action: Action, batch: Batch) -> Any:
        message = pickle.dumps((action, batch), pickle.HIGHEST_PROTOCOL)
        self.usage.bytes_exchanged += len(message)
        return self._actors[worker.node, worker.pid].answer.remote(message)

    def _receive(self, worker: WorkerUsage, call: Any) -> Replies:
        try:
            answer = ray.get(call)
        except RayTaskError:
            raise
        except RayError as error:
            worker.lost, kind = True, type(error).__name__
            raise WorkerLost(f"process {worker.pid} on node {worker.node[:8]} ({kind})") from None
        self.usage.bytes_exchanged += len(answer)
        replies: Replies
        replies, worker.peak_memory_bytes = pickle.loads(answer)
        return replies
