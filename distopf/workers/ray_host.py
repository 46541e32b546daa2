"""A host as a Ray actor, and the messages to one.

They travel as bytes, which can be counted and which unpack to writable arrays.
"""

import gc
import os
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import ray
from ray.exceptions import RayError, RayTaskError

from distopf.workers.blas import one_blas_thread
from distopf.workers.host import Host
from distopf.workers.machine import keep_freed_memory, peak_memory
from distopf.workers.messages import Answer, Layout, Loss, Order
from distopf.workers.ray_internals import error_log
from distopf.workers.threads import context_with_threads

_CONTEXTS_KEPT = 2
_published: WeakKeyDictionary[object, Any] = WeakKeyDictionary()


class Receipt(NamedTuple):
    place: int
    call: Any
    bytes_sent: int


def send(actor: Any, place: int, order: Order) -> Receipt:
    if order.context is None:
        message = _packed(order)
        return Receipt(place, actor.answer.remote(message), len(message))
    if order.context not in _published:
        _published[order.context] = ray.put(_packed(order.context))
    # In a list, Ray leaves it to the worker whether to fetch the context.
    message, context = _packed(order._replace(context=None)), [_published[order.context]]
    return Receipt(place, actor.answer.remote(message, context), len(message))


def receive(receipt: Receipt) -> Answer:
    try:
        message = ray.get(receipt.call)
    except RayTaskError:
        raise
    except RayError as error:
        return Answer(losses={receipt.place: loss_by(error)})
    answer: Answer
    answer, peak = pickle.loads(message)
    answer.peak_memory[receipt.place] = peak
    answer.bytes_exchanged += receipt.bytes_sent + len(message)
    return answer


def loss_by(error: Exception) -> Loss:
    """Describe a loss in Ray's own words, without its guesses at a cause."""
    lines = [line for line in str(error).splitlines() if line and not line[0].isspace()]
    told = lines[-1:] if isinstance(error, RayTaskError) else lines[:2]
    return Loss(type(error).__name__, " ".join(told).partition(" Some common causes")[0])


def _packed(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


class RemoteHost:
    def __init__(self, threads: int) -> None:
        self._with_threads = context_with_threads(threads)
        self._peers: dict[int, Any] = {}
        self._host = Host()
        self._contexts: dict[str, object] = {}

    def introduce(self) -> tuple[str, int, str]:
        """Return this worker's node, its process, and the file that gets its errors."""
        return ray.get_runtime_context().get_node_id(), os.getpid(), error_log()

    def warm_up(self, load_solvers: Callable[[], object]) -> None:
        load_solvers()
        one_blas_thread()
        keep_freed_memory()
        gc.freeze()  # what the imports made lives on, so the collector need not scan it

    def arrange(self, layout: bytes, peers: dict[int, Any]) -> bytes:
        self._host.layout, self._peers = pickle.loads(layout), peers
        return _packed((Answer(), peak_memory()))

    def answer(self, message: bytes, context: list[Any] | None = None) -> bytes:
        order = pickle.loads(message)._replace(context=context and self._fetched(context[0]))
        answer = self._with_threads.run(self._host.run, order, self)
        return _packed((answer, peak_memory()))

    def _fetched(self, reference: Any) -> object:
        context = self._contexts.pop(reference.hex(), None) or pickle.loads(ray.get(reference))
        recent = [*self._contexts.items(), (reference.hex(), context)]
        self._contexts = dict(recent[-_CONTEXTS_KEPT:])
        return context

    def send(self, place: int, order: Order) -> Receipt:
        return send(self._peers[place], place, order)

    def receive(self, receipt: Receipt) -> Answer:
        return receive(receipt)


def send_layout(actors: list[Any], place: int, layout: Layout) -> Receipt:
    message, peers = _packed(layout), {place: actors[place] for place in layout.away.values()}
    return Receipt(place, actors[place].arrange.remote(message, peers), len(message))
