"""What one worker, or the driver, holds of the current group, and its part in a call."""

import pickle
from collections.abc import Iterator
from time import perf_counter
from typing import Any

from distopf.workers.group import Merging
from distopf.workers.messages import Answer, Layout, Order, Post, Step, scatter


class Host:
    def __init__(self) -> None:
        self._members: dict[int, Any] = {}
        self.layout = Layout({}, {})

    def run(self, order: Order, post: Post) -> Answer:
        """Pass the order down through its joints, send on what is not here, and work back up."""
        if not isinstance(order.action, str):
            self._members, self.layout = {}, Layout({}, {})
        answer, away = Answer(), self.layout.away
        begun = dict(self._descend(order))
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
                reply = self._act(order, node)
            seconds = perf_counter() - began
            sizes = map(_size, (order.batch[node], reply)) if order.is_weighed else ()
            answer.replies[node], answer.steps[node] = reply, Step(seconds, before, *sizes)
        for receipt in receipts.values():
            answer.add(post.receive(receipt))
        return answer

    def call(self, member: int, method: str, arguments: tuple[Any, ...]) -> Any:
        return getattr(self._members[member], method)(*arguments)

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

    def _act(self, order: Order, node: int) -> Any:
        if isinstance(order.action, str):
            return self.call(node, order.action, order.batch[node])
        self._members[node] = order.action(*order.batch[node])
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
