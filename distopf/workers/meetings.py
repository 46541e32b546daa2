"""One function on every member of a group, with meetings at which they pool what they know.

The function is written as if for one process. Wherever it needs the others, it calls `peers.meet`
with a topic and its contribution. All members must come to the same meetings, in the same order.

A **topic** is a generator that a joint runs: it gets its children's contributions, yields their
merger, is sent the outcome, and returns each child's share of that. At the top of the tree, the
merger is the outcome.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Generator, Hashable, Iterable, Mapping, Sequence
from contextvars import copy_context
from queue import SimpleQueue
from threading import Thread
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from distopf.arrays import Floats
from distopf.workers.group import Merging, Reply
from distopf.workers.pool import Pool

_Key = TypeVar("_Key", bound=Hashable)
Discussion: TypeAlias = Generator[Any, Any, list[Any]]
# The first argument is the joint's notes, which last from meeting to meeting.
Topic: TypeAlias = Callable[[dict[str, Any], list[Any]], Discussion]
_CHILDREN = 4  # of a joint. A level of the tree costs as much as a few more messages.


class _Request(NamedTuple):
    topic: Topic
    contribution: Any


class _Abandoned(BaseException):
    """The group is gone, and so the member's thread must end."""


class Peers:
    """The other members, as the function sees them."""

    def __init__(self) -> None:
        self.requests: SimpleQueue[_Request | BaseException] = SimpleQueue()
        self.outcomes: SimpleQueue[Any] = SimpleQueue()

    def meet(self, topic: Topic, contribution: Any) -> Any:
        self.requests.put(_Request(topic, contribution))
        if (outcome := self.outcomes.get()) is _Abandoned:
            raise _Abandoned
        return outcome

    def any(self, holds: object) -> bool:
        return bool(self.meet(_either, bool(holds)))

    def pooled(self, offers: Mapping[_Key, Floats], wanted: Iterable[_Key]) -> dict[_Key, Floats]:
        """Return, for each wanted key that has any, the sum of all members' offers."""
        keys = set(wanted)
        asked = self.meet(_union, keys) & offers.keys()
        sums, _ = self.meet(_sums_by_key, ({key: offers[key] for key in asked}, keys))
        return dict(sums)


def in_concert(
    pool: Pool, function: Callable[..., Reply], context: object, tasks: Sequence[tuple[Any, ...]]
) -> list[Reply]:
    """Call `function(context, peers, *task)` for all tasks at once, as the pool's new group."""
    group = pool.create(_Delegate, [(function, *task) for task in tasks], context=context)
    nodes, branches = list(range(len(tasks))), list[tuple[int, ...]]()
    while len(nodes) > 1:
        first = len(tasks) + len(branches)
        families = np.array_split(nodes, -(-len(nodes) // _CHILDREN))
        branches += [tuple(family.tolist()) for family in families]
        nodes = list(range(first, first + len(families)))
    group.as_one(tuple(branches), [_Joint(len(children)) for children in branches])
    return group.lead(_hold_meetings)


def _hold_meetings(everyone: _Delegate) -> list[Any]:
    request = everyone.resume(None)
    while request.topic is not _replies:
        request = everyone.resume(request.contribution)
    return list(request.contribution)


class _Delegate:
    """A member. The function has a thread of its own, but runs only while its caller waits."""

    def __init__(self, context: object, function: Callable[..., Any], *arguments: Any) -> None:
        peers = self._peers = Peers()

        def work() -> None:
            try:
                peers.requests.put(_Request(_replies, [function(context, peers, *arguments)]))
            except BaseException as error:
                peers.requests.put(error)

        self._thread = Thread(target=copy_context().run, args=(work,), daemon=True)
        weakref.finalize(self, peers.outcomes.put, _Abandoned)

    def resume(self, outcome: Any) -> _Request:
        if self._thread.ident:
            self._peers.outcomes.put(outcome)
        else:
            self._thread.start()
        if isinstance(request := self._peers.requests.get(), BaseException):
            raise request
        return request


class _Joint:
    def __init__(self, children: int) -> None:
        self._children = children
        self._notes: dict[str, Any] = {}
        self._discussion: Discussion | None = None

    def resume(self, outcome: Any) -> Merging[_Request]:
        shares = [None] * self._children
        if self._discussion:
            try:
                self._discussion.send(outcome)
            except StopIteration as end:
                shares = end.value
        requests = yield [(share,) for share in shares]
        (topic,) = {request.topic for request in requests}
        self._discussion = topic(self._notes, [request.contribution for request in requests])
        return _Request(topic, next(self._discussion))


def _replies(_: dict[str, Any], theirs: list[list[Any]]) -> Discussion:
    yield [reply for replies in theirs for reply in replies]
    return []


def _either(_: dict[str, Any], theirs: list[bool]) -> Discussion:
    return [(yield any(theirs))] * len(theirs)


def _union(_: dict[str, Any], theirs: list[set[Any]]) -> Discussion:
    return [(yield set().union(*theirs))] * len(theirs)


def _sums_by_key(_: dict[str, Any], theirs: list[tuple[dict[Any, Floats], set[Any]]]) -> Discussion:
    sums: dict[Any, Floats] = {}
    for offers, _keys in theirs:
        sums |= {key: sums.get(key, 0.0) + values for key, values in offers.items()}
    sums, _all = yield sums, set().union(*(keys for _offers, keys in theirs))
    return [({key: sums[key] for key in keys & sums.keys()}, keys) for _offers, keys in theirs]
