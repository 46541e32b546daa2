"""The engine's threads. Until some are asked for, there is only the caller.

Every thread runs the same kernel, and takes pieces of the work from a shared counter. The pieces
do not depend on the number of threads, and so neither does any result.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np

_Piece = TypeVar("_Piece")
_Reply = TypeVar("_Reply")
_Other = TypeVar("_Other")
_SECONDS_PER_THREAD = 2e-4  # less work than this is done before a thread has woken

_helpers: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)


@contextmanager
def engine_threads(count: int) -> Iterator[None]:
    """Let the kernels that the caller runs use this many threads, its own included."""
    with ThreadPoolExecutor(max(count - 1, 1), "distopf-engine") as executor:
        token = _helpers.set((executor, count - 1))
        try:
            yield
        finally:
            _helpers.reset(token)


def context_with_threads(count: int) -> Context:
    """Return a context whose calls have so many threads, for as long as the process lives."""
    context, executor = copy_context(), ThreadPoolExecutor(max(count - 1, 1), "distopf-engine")
    context.run(_helpers.set, (executor, count - 1))
    return context


def together(seconds: float, kernel: Callable[..., _Reply], *arguments: Any) -> list[_Reply]:
    """Call `kernel(counters, *arguments)`, which takes about so long, and list the replies."""
    counters = np.zeros(2, np.int64)
    if seconds < 2 * _SECONDS_PER_THREAD or not (helpers := _helpers.get()):
        return [kernel(counters, *arguments)]
    executor, count = helpers[0], min(helpers[1], int(seconds / _SECONDS_PER_THREAD) - 1)
    started = [executor.submit(kernel, counters, *arguments) for _ in range(count)]
    here = kernel(counters, *arguments)
    return [here, *(helper.result() for helper in started if not helper.cancel())]


def share_out(seconds: float, work: Callable[[_Piece], object], pieces: Sequence[_Piece]) -> None:
    """Do the work on every piece. It must spend its time in calls that release the GIL."""
    left = iter(pieces)
    together(seconds, lambda _: [work(piece) for piece in left])


def both(
    seconds: float, one: Callable[[], _Reply], other: Callable[[], _Other]
) -> tuple[_Reply, _Other]:
    """Make two calls, at once if the shorter takes so many seconds that a thread is worth it."""
    calls: list[Callable[[], Any]] = [one, other]
    threads = 2 if seconds > _SECONDS_PER_THREAD else 1
    of_one, of_other = side_by_side(lambda call: call(), calls, threads)
    return of_one, of_other


def side_by_side(
    work: Callable[[_Piece], _Reply], pieces: Sequence[_Piece], threads: int
) -> list[_Reply]:
    """Whole solves, one to a thread, which gains more than to share out their kernels."""
    if min(threads, len(pieces)) < 2:
        return [work(piece) for piece in pieces]
    replies: dict[int, _Reply] = {}

    def alone(place: int) -> None:
        token = _helpers.set(None)
        try:
            replies[place] = work(pieces[place])
        finally:
            _helpers.reset(token)

    share_out((min(threads, len(pieces)) + 0.5) * _SECONDS_PER_THREAD, alone, range(len(pieces)))
    return [replies[place] for place in range(len(pieces))]
