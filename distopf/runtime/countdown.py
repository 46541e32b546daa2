"""The time that a piece of work has left, wherever it runs."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any


class Countdown:
    """In the driver it also ends at Ctrl-C. A worker's copy counts on the worker's own clock."""

    def __init__(self, seconds_left: Callable[[], float]) -> None:
        self.seconds_left = seconds_left

    @classmethod
    def of(cls, seconds: float) -> Countdown:
        deadline = time.perf_counter() + seconds
        return cls(lambda: deadline - time.perf_counter())

    def is_over(self) -> bool:
        return self.seconds_left() <= 0

    def less(self, seconds: float) -> Countdown:
        return Countdown(lambda: self.seconds_left() - seconds)

    def __reduce__(self) -> tuple[Any, ...]:
        return Countdown.of, (self.seconds_left(),)
