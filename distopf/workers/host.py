"""What one worker holds: the members of the current group that were assigned to it."""

import os
import pickle
import resource
import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

# A factory builds the members; a name calls that method on them.
Action: TypeAlias = Callable[..., Any] | str
Batch: TypeAlias = dict[int, tuple[Any, ...]]
Replies: TypeAlias = dict[int, tuple[Any, float]]  # each with its seconds


class Host:
    def __init__(self) -> None:
        self._members: dict[int, Any] = {}

    def run(self, action: Action, batch: Batch) -> Replies:
        if not isinstance(action, str):
            self._members.clear()
        replies: Replies = {}
        for index, arguments in batch.items():
            began, reply = time.perf_counter(), None
            if isinstance(action, str):
                reply = getattr(self._members[index], action)(*arguments)
            else:
                self._members[index] = action(*arguments)
            replies[index] = (reply, time.perf_counter() - began)
        return replies


class RemoteHost(Host):
    """Messages travel as bytes, which can be counted and which unpack to writable arrays."""

    def introduce(self, warm_up: Callable[[], object]) -> tuple[str, int]:
        """Load the solvers while the driver builds the model. Returns the node and process ids."""
        import ray

        warm_up()
        threadpool_limits(1)
        return ray.get_runtime_context().get_node_id(), os.getpid()

    def answer(self, message: bytes) -> bytes:
        replies = self.run(*pickle.loads(message))
        return pickle.dumps((replies, peak_memory()), pickle.HIGHEST_PROTOCOL)


def peak_memory() -> int:
    """Of this process, in bytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
