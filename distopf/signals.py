"""Ending a run in good order on Ctrl-C or SIGTERM."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def graceful_signals(interrupt: Callable[[str], None]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM winds the solve up; a second Ctrl-C abandons it."""
    names = {signal.SIGINT: "Ctrl-C", signal.SIGTERM: "SIGTERM"}

    def wind_up(number: int, _: object) -> None:
        if number == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupt(names[signal.Signals(number)])

    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, wind_up) for number in names} if is_main else {}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
