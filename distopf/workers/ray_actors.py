"""The actors that a solve has asked Ray for. Those that wait for a CPU make a Ray cluster grow."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import ray
from ray.exceptions import RayError

from distopf.workers.lines import Address
from distopf.workers.ray_host import RemoteHost, loss_by

# To report each of many short calls to the dashboard would slow them.
_ACTOR: dict[str, Any] = {"scheduling_strategy": "SPREAD", "enable_task_events": False}
_RETRIED_STARTS = 2  # in a row
_READ_SECONDS, _LOG_BYTES, _LOG_LINES, _LINE_LENGTH = 10.0, 50_000, 6, 200
# Ray's own marks, and the frames that Ray and Python print at a crash.
_NOISE = re.compile(r"[:\s]|PC: |\[[^]]*\] logging\.cc|\[symbolize|Stack \(most|Extension modules")


@dataclass(frozen=True)
class Actor:
    handle: Any
    node: str
    pid: int
    log: str  # on its node
    address: Address | None  # of its line


class Actors:
    def __init__(self, count: int, threads: int, load_solvers: Callable[[], object]) -> None:
        self._load_solvers, self._threads = load_solvers, threads
        self._class = ray.remote(num_cpus=threads, **_ACTOR)(RemoteHost)
        self._starting: dict[Any, tuple[Any, Any]] = {}  # by warm-up: the handle, the introduction
        self._started: list[Actor] = []
        self._failed_starts = 0
        self._last_failure: tuple[str, Actor | None] | None = None
        for _ in range(count):
            self._ask()

    @property
    def awaited(self) -> int:
        return len(self._starting)

    def arrivals(self, seconds: float = 0.0) -> list[Actor]:
        """Return the actors that have started since the last call, waiting so long for one."""
        calls, known = list(self._starting), len(self._started)
        if calls and ray.wait(calls, timeout=seconds)[0]:
            for call in ray.wait(calls, num_returns=len(calls), timeout=0)[0]:
                self._welcome(call)
        return self._started[known:]

    def replace(self, actor: Actor, explanation: str) -> None:
        """End an actor and ask for another. One that is merely out of reach would keep its CPU."""
        self._last_failure = explanation, actor
        _end(actor.handle)
        self._ask()

    def last_error(self) -> str | None:
        """Return what Ray said of the last actor that failed, and what that actor wrote last."""
        if not self._last_failure:
            return None
        explanation, actor = self._last_failure
        words = _last_words(actor) if actor and actor.log else ""
        return f"{explanation} It wrote: {words}" if words else explanation

    def close(self) -> None:
        """End all actors. The waiting ones go first, or they would take the others' CPUs."""
        for handle, _ in self._starting.values():
            _end(handle)
        for actor in self._started:
            _end(actor.handle)

    def _ask(self) -> None:
        handle: Any = self._class.remote(self._threads)
        introduction = handle.introduce.remote()
        self._starting[handle.warm_up.remote(self._load_solvers)] = handle, introduction

    def _welcome(self, warm_up: Any) -> None:
        (handle, introduction), actor = self._starting.pop(warm_up), None
        try:
            actor = Actor(handle, *ray.get(introduction))
            ray.get(warm_up)
        except RayError as error:
            self._last_failure = loss_by(error).explanation, actor
            self._failed_starts += 1
            _end(handle)
            if self._failed_starts <= _RETRIED_STARTS:
                self._ask()
        else:
            self._failed_starts = 0
            self._started.append(actor)


def _end(handle: Any) -> None:
    with suppress(RayError):
        ray.kill(handle)


def _last_words(actor: Actor) -> str:
    """Read what an actor wrote last. There is nothing if its node has gone too."""
    read = ray.remote(num_cpus=0, label_selector={"ray.io/node-id": actor.node})(_end_of)
    call = read.remote(actor.log)
    try:
        text: str = ray.get(call, timeout=_READ_SECONDS)
    except RayError:
        ray.cancel(call)
        return ""
    lines = [line for line in text.splitlines() if line and not _NOISE.match(line)]
    return " / ".join(line[:_LINE_LENGTH] for line in lines[-_LOG_LINES:])


def _end_of(path: str) -> str:
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - _LOG_BYTES, 0))
        return file.read().decode(errors="replace")
