"""Files by way of the driver, for workers that cannot see its folder.

Ray lets nobody call a driver. So a worker leaves its request with a small actor, from which a
thread of the driver fetches one at a time.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from threading import Thread
from typing import Any

import ray
from ray.exceptions import RayError

from distopf.errors import DistopfError
from distopf.runtime.shelf import Files

_HEAD = "node:__internal_head__"  # a Ray cluster does not outlive that node
_CLOSING_SECONDS = 5.0


class _Counter:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._requests: asyncio.Queue[Any] = asyncio.Queue()
        self._replies: asyncio.Queue[Any] = asyncio.Queue()

    async def ask(self, request: list[Any]) -> Any:
        async with self._turn:
            await self._requests.put(request)
            return await self._replies.get()

    async def next_request(self) -> Any:
        return await self._requests.get()

    async def reply(self, reply: list[Any]) -> None:
        await self._replies.put(reply)


class Relay:
    """A worker's side. Requests and replies are in lists, so that only references wait."""

    def __init__(self, counter: Any) -> None:
        self._counter = counter

    def read(self, name: str) -> bytes | None:
        data: bytes | None = self._ask("read", name)
        return data

    def write(self, files: dict[str, bytes]) -> None:
        self._ask("write", files)

    def _ask(self, method: str, argument: object) -> Any:
        (reply,) = ray.get(self._counter.ask.remote([ray.put((method, argument))]))
        if isinstance(value := ray.get(reply), DistopfError):
            raise value
        return value


@contextmanager
def relay_to(files: Files, note: Callable[[str], None]) -> Iterator[Relay]:
    on_the_head = {_HEAD: 1e-4} if _HEAD in ray.cluster_resources() else {}
    counter: Any = ray.remote(num_cpus=0, resources=on_the_head)(_Counter).remote()
    server = Thread(target=_serve, args=(counter, files, note), name="distopf-relay", daemon=True)
    server.start()
    try:
        yield Relay(counter)
    finally:
        with suppress(RayError):
            ray.kill(counter)
        server.join(_CLOSING_SECONDS)


def _serve(counter: Any, files: Files, note: Callable[[str], None]) -> None:
    with suppress(RayError):  # the counter is ended when the solve is
        for served in count():
            (request,) = ray.get(counter.next_request.remote())
            if not served:
                note("Some workers cannot use the driver's folder, so it passes their files on.")
            try:
                method, argument = ray.get(request)
                reply = getattr(files, method)(argument)
            except (DistopfError, RayError) as error:  # the latter if the worker has died
                reply = DistopfError(str(error))
            counter.reply.remote([ray.put(reply)])
