"""Progress on stderr: a live line on a terminal, plain log lines anywhere else."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from distopf.results.description import gap_text
from distopf.runtime.journal import Round, logger

_SECONDS_BETWEEN_LINES = 5.0
_NEWSWORTHY = 0.9  # a gap that has fallen to this share of the last one gets a line of its own


@contextmanager
def shown_progress(quiet: bool = False) -> Iterator[None]:
    with ExitStack() as stack:
        if not quiet:
            write = partial(print, file=sys.stderr, flush=True)
            handler = _live(stack) if sys.stderr.isatty() else _Display(write)
            stack.callback(logger.setLevel, logger.level)
            stack.callback(logger.removeHandler, handler)
            logger.addHandler(handler)
            logger.setLevel(logging.DEBUG)
        yield


def _live(stack: ExitStack) -> logging.Handler:
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    status = stack.enter_context(console.status(""))
    return _Display(
        console.print, lambda line: status.update(Text(line, no_wrap=True, overflow="ellipsis"))
    )


class _Display(logging.Handler):
    """Shows a run's log. Without a status line, rounds are printed now and then."""

    def __init__(
        self, write: Callable[[str], None], status: Callable[[str], None] | None = None
    ) -> None:
        super().__init__()
        self._write, self._status = write, status
        self._began = self._last_line = time.perf_counter()
        self._shown_gap = math.inf

    def emit(self, record: logging.LogRecord) -> None:
        row: Round | None = getattr(record, "round", None)
        now = time.perf_counter()
        line = f"[{now - self._began:6.1f} s] {_describe(row) if row else record.getMessage()}"
        milestone = row and row.round is None and self._is_news(row)
        lasting = record.levelno > logging.DEBUG or milestone
        if self._status and not lasting:
            self._status(line)
        elif lasting or (row and now - self._last_line >= _SECONDS_BETWEEN_LINES):
            self._write(line)
            self._last_line = now

    def _is_news(self, row: Round) -> bool:
        """Say whether a round is worth a line. A bound can rise many times a second."""
        if row.phase != "tightening" or row.cost is None or row.lower_bound is None:
            return True
        is_news = row.cost - row.lower_bound < _NEWSWORTHY * self._shown_gap
        self._shown_gap = row.cost - row.lower_bound if is_news else self._shown_gap
        return is_news


def _describe(row: Round) -> str:
    title = f"NOA {row.noa_iteration}" if row.phase == "noa" else row.phase
    gap = (row.cost - row.lower_bound) / abs(row.cost) if row.cost and row.lower_bound else None
    figures = (
        ("round {}", row.round),
        ("cost {:.2f}", row.cost),
        ("lower bound {:.2f}", row.lower_bound),
        ("gap {}", None if gap is None else gap_text(gap)),
        ("violation {:.1e}" if row.phase == "polish" else "primal {:.1e}", row.primal_residual),
        ("dual {:.1e}", row.dual_residual),
        ("{} bags at rank one", row.rank_one_bags),
        ("rank defect {:.1e}", row.rank_defect),
    )
    known = [form.format(value) for form, value in figures if value is not None]
    return f"{title}: {', '.join(known) or 'infeasible'}"
