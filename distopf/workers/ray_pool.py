"""A pool of Ray actors. It takes them in as they start, and replaces the lost."""

import math
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import ray

from distopf.errors import WorkersUnavailable
from distopf.runtime.journal import Countdown, Journal, logger
from distopf.workers import ray_host
from distopf.workers.messages import Answer, Layout, Loss, Order
from distopf.workers.pool import Pool
from distopf.workers.ray_actors import Actor, Actors
from distopf.workers.ray_host import Peer, Receipt
from distopf.workers.ray_session import no_worker_started
from distopf.workers.usage import WorkerUsage

_POLL_SECONDS, _SILENT_SECONDS = 0.5, 15.0
_GRACE_SECONDS = 10.0  # for the next worker, where the CPUs exist but may be another job's
_DETOUR = (
    "Some workers cannot reach each other's ports, so their messages take longer, through Ray."
)


class RayPool(Pool):
    backend = "ray"

    def __init__(
        self,
        workers: int,
        load_solvers: Callable[[], object],
        journal: Journal,
        wait: float,
        threads: int = 1,
    ) -> None:
        """Ask for the actors and return at once. With none, it will `wait` so many seconds."""
        super().__init__(journal)
        self._wanted, self._wait, self._stop_cause = workers, wait, journal.stop_cause
        self._actors = Actors(workers, threads, load_solvers)
        self._threads = threads
        self._by_process: dict[tuple[str, int], Actor] = {}

    def start(self) -> None:
        """Wait for one worker, and briefly for those that the Ray cluster has CPUs for now."""
        self.wait()
        while (count := self.workers) < min(self._wanted, self._room()):
            if not self._wait_for(count + 1, _GRACE_SECONDS):
                return

    def wait(self) -> None:
        """Wait for a worker, for a limited time. Ray itself would wait for ever."""
        left = Countdown.of(self._wait)
        if self._wait_for(1, min(self._wait, _SILENT_SECONDS)):
            return
        if self._is_worth_waiting(left):
            logger.info("Waiting up to %g s for Ray to start a worker.", self._wait)
        if self._wait_for(1, left.seconds_left()):
            return
        if error := not self._actors.awaited and self._actors.last_error():
            raise WorkersUnavailable(f"the Ray workers fail as they start: {error}")
        raise no_worker_started(self._wanted, self._threads, self._wait - left.seconds_left())

    def memory_for(self, needed: float, clusters: int, overhead: float) -> float:
        """Return the bytes that equal clusters can take in all. Wait if more workers might help.

        Each worker after the first needs the `overhead` of a process.
        """
        left, is_told = Countdown.of(self._wait), False
        while (memory := self._memory(clusters, overhead)) < needed and self._is_worth_waiting(
            left
        ):
            if not is_told:
                logger.info(
                    "Waiting up to %g s for Ray to give nodes with more memory.", self._wait
                )
            is_told = True
            self._take_in(_POLL_SECONDS)
        return memory

    def _memory(self, clusters: int, overhead: float) -> float:
        """Find the node that is full first, if each worker has an equal share."""
        offers = {node["NodeID"]: node["Resources"].get("memory", math.inf) for node in ray.nodes()}
        holders = Counter(worker.node for worker in self._alive()[:clusters])
        each = min((offers[node] / count for node, count in holders.items()), default=0.0)
        return overhead + (each - overhead) * holders.total()

    def last_error(self) -> str:
        return self._actors.last_error() or super().last_error()

    def close(self) -> None:
        self._actors.close()

    def _room(self) -> int:
        """Count the workers that the nodes could hold."""
        nodes = (node["Resources"] for node in ray.nodes() if node["Alive"])
        return sum(int(node.get("CPU", 0)) // self._threads for node in nodes)

    def _wait_for(self, count: int, seconds: float) -> bool:
        left = Countdown.of(seconds)
        while self.workers < count:
            if not self._is_worth_waiting(left):
                return False
            self._take_in(_POLL_SECONDS)
        return True

    def _is_worth_waiting(self, left: Countdown) -> bool:
        return self._actors.awaited > 0 and not (left.is_over() or self._stop_cause())

    def _take_in(self, seconds: float) -> None:
        for actor in self._actors.arrivals(seconds):
            self._by_process[actor.node, actor.pid] = actor
            self.usage.workers.append(WorkerUsage(actor.node, actor.pid))
            self.most_workers = max(self.most_workers, len(super()._alive()))
            text = f"A worker started: process {actor.pid} on node {actor.node[:8]}."
            logger.info(text, extra={"worker_pid": actor.pid})

    def _alive(self) -> list[WorkerUsage]:
        self._take_in(0.0)
        return super()._alive()

    def _actor(self, worker: WorkerUsage) -> Actor:
        return self._by_process[worker.node, worker.pid]

    def _give_up(self, worker: WorkerUsage, loss: Loss) -> str:
        self._actors.replace(self._actor(worker), loss.explanation)
        return super()._give_up(worker, loss)

    def send(self, place: int, order: Order) -> Receipt:
        return ray_host.send(self._actor(self.crew[place]).handle, place, order)

    def receive(self, receipt: Receipt) -> Answer:
        answer = ray_host.receive(receipt)
        if answer.has_detour and self._journal and _DETOUR not in self._journal.notes:
            self._journal.note(_DETOUR)
        return answer

    def _send_layout(self, place: int, layout: Layout) -> Receipt:
        crew = [Peer(actor.handle, actor.address) for actor in map(self._actor, self.crew)]
        return ray_host.send_layout(crew, place, layout)

    def _first_done(self, receipts: Collection[Any]) -> Receipt | None:
        by_call = {receipt.call: receipt for receipt in receipts}
        done, _ = ray.wait(list(by_call), timeout=_POLL_SECONDS if self._actors.awaited else None)
        return by_call[done[0]] if done else None
