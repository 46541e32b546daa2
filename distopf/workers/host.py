"""What one worker holds of the current group, and its part in a call."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import Any

from distopf.workers.group import Merging, StandIn
from distopf.workers.messages import Answer, Layout, Lead, Order, Post, Step, Task, scatter


class _PeerLost(Exception):
    """A lead cannot go on."""


class Host:
    def __init__(self) -> None:
        self._members: dict[int, Any] = {}
        self.layout = Layout({}, {})

    def run(self, order: Order, post: Post) -> Answer:
        """Pass the order down through its joints, send on what is not here, and work back up."""
        if isinstance(order.action, Lead):
            return self._lead(order.action, order, post)
        if callable(order.action):
            self._members, self.layout = {}, Layout({}, {})
        is_method = isinstance(order.action, str)
        answer, away = Answer(), self.layout.away if is_method else {}
        begun = dict(self._descend(order)) if is_method else {}
        receipts = scatter(post, order, away)
        for node in sorted(order.batch.keys() - away.keys()):
            children = self.layout.joints[node][1] if node in begun else ()
            for place in receipts.keys() & {away.get(child) for child in children}:
                answer.add(post.receive(receipts.pop(place)))
            if answer.losses:
                break
            merging, before = begun.get(node, (None, 0.0))
            began = perf_counter() - before
            if merging:
                reply = _resumed(merging, [answer.replies.pop(child) for child in children])
            else:
                reply = self.act(order, node)
            seconds = perf_counter() - began
            sizes = map(_size, (order.batch[node], reply)) if order.is_weighed else ()
            answer.replies[node], answer.steps[node] = reply, Step(seconds, before, *sizes)
        for receipt in receipts.values():
            answer.add(post.receive(receipt))
        return answer

    def _lead(self, lead: Lead, order: Order, post: Post) -> Answer:
        """Make the function's calls from here, which spares each of them the way to the driver."""
        ((root, arguments),), answer = order.batch.items(), Answer()

        def call(method: str, arguments: tuple[Any, ...]) -> Any:
            began = perf_counter()
            of_call = self.run(Order(method, {root: arguments}, order.is_weighed), post)
            answer.add(replace(of_call, replies={}, steps={}))
            answer.calls.append((perf_counter() - began, of_call.steps))
            if of_call.losses:
                raise _PeerLost
            return of_call.replies[root]

        with suppress(_PeerLost):
            answer.replies[root] = lead.function(StandIn(call), *arguments)
        return answer

    def _descend(self, order: Order) -> Iterator[tuple[int, tuple[Merging[Any], float]]]:
        """Begin each joint's method, and add its children to the batch."""
        nodes = list(order.batch)
        for node in nodes:
            if node in self.layout.joints:
                (joint, children), began = self.layout.joints[node], perf_counter()
                merging = getattr(joint, str(order.action))(*order.batch[node])
                order.batch.update(zip(children, next(merging), strict=True))
                nodes += children
                yield node, (merging, perf_counter() - began)

    def act(self, order: Order, node: int) -> Any:
        """Do what the order asks of one node that is no joint."""
        action, arguments = order.action, order.batch[node]
        if isinstance(action, str):
            return getattr(self._members[node], action)(*arguments)
        if isinstance(action, Lead):
            return action.function(self._members[node], *arguments)
        arguments = (order.context,) * (order.context is not None) + arguments
        if isinstance(action, Task):
            return action.function(*arguments)
        self._members[node] = action(*arguments)
        return None


def _resumed(merging: Merging[Any], replies: list[Any]) -> Any:
    try:
        merging.send(replies)
    except StopIteration as end:
        return end.value
    raise RuntimeError("a joint calls its children once")


def _size(value: object) -> int:
    """Measure a value as a message, without copying its arrays."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, pickle.HIGHEST_PROTOCOL, buffer_callback=arrays.append)
    return len(rest) + sum(array.raw().nbytes for array in arrays)
