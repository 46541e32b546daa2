"""What a run has done so far. It prints nothing: displays listen to the `distopf` logger."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

logger = logging.getLogger("distopf")


class Countdown:
    """The time that is left. In the driver it ends at Ctrl-C too; a worker's has its own clock."""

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


@dataclass(frozen=True)
class Round:
    """A row of `iterations.parquet`: one round of a solver, or one outer iteration of NOA."""

    phase: str
    noa_iteration: int
    round: int | None
    seconds: float
    cost: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    step_size: float | None = None
    lower_bound: float | None = None
    penalty: float | None = None
    penalised_cost: float | None = None
    rank_defect: float | None = None
    rank_one_bags: int | None = None


class Journal:
    def __init__(self, time_limit: float | None = None, silent: bool = False) -> None:
        self._log = logging.Logger("silent", logging.CRITICAL) if silent else logger
        self._began = time.perf_counter()
        self._deadline = self._began + (time_limit or math.inf)
        self._interruption: str | None = None
        self.on_interruption: Callable[[], None] = lambda: None
        self.present_phase = ""
        self.noa_iteration = 0
        self.seconds: dict[str, float] = {}
        self.rounds: list[Round] = []
        self.notes: list[str] = []

    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def countdown(self) -> Countdown:
        """Count down to the time limit, or to whatever stops the run before that."""
        return Countdown(lambda: 0.0 if self.stop_cause() else self.seconds_left())

    def continue_from(self, elapsed: float) -> None:
        """Count the time of the run that this one resumes. The time limit is this run's alone."""
        self._began -= elapsed

    def interrupt(self, cause: str) -> None:
        is_first, self._interruption = not self._interruption, self._interruption or cause
        if is_first:
            self.on_interruption()

    def stop_cause(self) -> str | None:
        """Why the run must wind up now, if it must. Every loop asks after each round."""
        if time.perf_counter() > self._deadline:
            self.interrupt("the time limit")
        return self._interruption

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time spent in a nested phase counts for that phase alone."""
        outer, self.present_phase, began = self.present_phase, name, time.perf_counter()
        self._log.debug("%s", name, extra={"phase": name})
        try:
            yield
        finally:
            spent, self.present_phase = time.perf_counter() - began, outer
            self.seconds[name] = self.seconds.get(name, 0.0) + spent
            if outer:
                self.seconds[outer] = self.seconds.get(outer, 0.0) - spent

    def record(self, number: int | None, **figures: float | None) -> None:
        """Add a round; a row without a number sums up a whole solve."""
        row = Round(self.present_phase, self.noa_iteration, number, self.elapsed(), **figures)  # type: ignore[arg-type]
        self.rounds.append(row)
        self._log.debug("%s", row, extra={"round": row})

    def note(self, text: str) -> None:
        """Tell the user of a choice or a setback, now and in the result."""
        self.notes.append(text)
        self._log.info("%s", text)
