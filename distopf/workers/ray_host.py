"""A host as a Ray actor, and the messages to one.

They travel as bytes, which can be counted and which unpack to writable arrays. The driver's
go through Ray, and those between workers on direct lines.
"""

import gc
import os
import pickle
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from threading import Lock
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import ray
from ray.exceptions import RayError, RayTaskError

from distopf.recent import LastUsed
from distopf.workers.blas import one_blas_thread
from distopf.workers.host import Host
from distopf.workers.lines import Address, Line, listen
from distopf.workers.machine import keep_freed_memory, peak_memory
from distopf.workers.messages import Answer, Layout, Loss, Order
from distopf.workers.ray_internals import error_log
from distopf.workers.threads import context_with_threads

_CONTEXTS_KEPT = 2
_SECONDS_BETWEEN_PINGS, _SECONDS_BETWEEN_PEAKS = 5.0, 0.5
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
    return _unpacked(message, receipt.place, receipt.bytes_sent)


def _unpacked(message: bytes | bytearray, place: int, bytes_sent: int) -> Answer:
    answer: Answer | Exception
    answer, peak = pickle.loads(message)
    if isinstance(answer, Exception):
        raise answer
    answer.peak_memory[place] = peak
    answer.bytes_exchanged += bytes_sent + len(message)
    return answer


def loss_by(error: Exception) -> Loss:
    """Describe a loss in Ray's own words, without its guesses at a cause."""
    lines = [line for line in str(error).splitlines() if line and not line[0].isspace()]
    told = lines[-1:] if isinstance(error, RayTaskError) else lines[:2]
    return Loss(type(error).__name__, " ".join(told).partition(" Some common causes")[0])


def _packed(value: object) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


class Peer(NamedTuple):
    actor: Any
    address: Address | None  # None if it cannot listen


class RemoteHost:
    def __init__(self, threads: int) -> None:
        self._with_threads = context_with_threads(threads)
        self._host, self._turn = Host(), Lock()
        self._contexts = LastUsed[object](_CONTEXTS_KEPT)
        self._peers: dict[int, Peer] = {}
        self._lines: dict[Address | None, Line | None] = {None: None}  # None to go through Ray
        self._peak, self._next_peak = 0, 0.0

    def introduce(self) -> tuple[str, int, str, Address | None]:
        """Return this worker's node, its process, the file that gets its errors, and its line."""
        address = None
        with suppress(OSError):
            address = listen(ray.util.get_node_ip_address(), self._answer_on_line)
        return ray.get_runtime_context().get_node_id(), os.getpid(), error_log(), address

    def warm_up(self, load_solvers: Callable[[], object]) -> None:
        load_solvers()
        one_blas_thread()
        keep_freed_memory()
        gc.freeze()  # what the imports made lives on, so the collector need not scan it

    def is_alive(self) -> bool:
        return True

    def arrange(self, layout: bytes, peers: dict[int, Peer]) -> bytes:
        with self._turn:
            self._host.layout, self._peers = pickle.loads(layout), peers
            has_detour = not all([*map(self._line_to, peers.values())])
        return _packed((Answer(has_detour=has_detour), peak_memory()))

    def _line_to(self, peer: Peer) -> Line | None:
        if (line := self._lines.get(peer.address)) and line.is_awaited:  # from before a failure
            line.close()
            del self._lines[peer.address]
        if peer.address and peer.address not in self._lines:
            self._lines[peer.address] = None
            with suppress(OSError):
                self._lines[peer.address] = Line.to(peer.address)
        return self._lines[peer.address]

    def answer(self, message: bytes, context: list[Any] | None = None) -> bytes:
        order = pickle.loads(message)._replace(context=context and self._fetched(context[0]))
        return _packed((self._run(order), peak_memory()))

    def _answer_on_line(self, message: bytearray) -> bytes:
        if (now := time.perf_counter()) > self._next_peak:  # it costs as much as a message
            self._peak, self._next_peak = peak_memory(), now + _SECONDS_BETWEEN_PEAKS
        try:
            return _packed((self._run(pickle.loads(message)), self._peak))
        except Exception as error:
            error.add_note(f"On worker {os.getpid()}:\n{traceback.format_exc()}")
            return _packed((error, self._peak))

    def _run(self, order: Order) -> Answer:
        with self._turn:  # an order of a worker that has since been lost may still be running
            return self._with_threads.run(self._host.run, order, self)

    def _fetched(self, reference: Any) -> object:
        return self._contexts.get(reference.hex(), lambda: pickle.loads(ray.get(reference)))

    def send(self, place: int, order: Order) -> Receipt:
        peer = self._peers[place]
        if not (line := self._lines[peer.address]):
            return send(peer.actor, place, order)
        with suppress(OSError):  # it shows again when the answer is asked for
            line.send(message := _packed(order))
        return Receipt(place, line, len(message))

    def receive(self, receipt: Receipt) -> Answer:
        place, line, bytes_sent = receipt
        if not isinstance(line, Line):
            return receive(receipt)
        try:
            while not line.has_message(_SECONDS_BETWEEN_PINGS):
                # A node that dies closes no line, but Ray notices.
                ray.get(self._peers[place].actor.is_alive.remote())
            message = line.receive()
        except (OSError, RayError) as error:
            return Answer(losses={place: loss_by(error)})
        return _unpacked(message, place, bytes_sent)


def send_layout(crew: list[Peer], place: int, layout: Layout) -> Receipt:
    message, peers = _packed(layout), {place: crew[place] for place in layout.away.values()}
    return Receipt(place, crew[place].actor.arrange.remote(message, peers), len(message))
