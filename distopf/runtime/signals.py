"""Ending a run in good order on Ctrl-C or SIGTERM."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_NAMES: dict[int, str] = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}
_running: list[Callable[[str], None]] = []  # a batch, and the solve within it


@contextmanager
def graceful_signals(interrupt: Callable[[str], None]) -> Iterator[None]:
    """Wind the run up on the first Ctrl-C or SIGTERM, and abandon it on a second Ctrl-C."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            _running.append(interrupt)
            stack.callback(_running.pop)
            for number in _NAMES:
                earlier = signal.signal(number, _wind_up) or signal.SIG_DFL
                stack.callback(signal.signal, number, earlier)
        yield


def _wind_up(number: int, _: object) -> None:
    if number == signal.SIGINT:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    for interrupt in _running:
        interrupt(_NAMES[number])
