"""What one worker holds: the members of the current group that were assigned to it."""

import time
from collections.abc import Callable
from typing import Any, TypeAlias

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
