"""`distopf.solve`. The public readers are imported from their own modules, with no solver."""

from typing import Any

from distopf.io.cases import CaseLike
from distopf.pipeline.driver import solve_case
from distopf.results.result import Result
from distopf.settings import Settings, with_overrides


def solve(case: CaseLike, settings: Settings | None = None, **overrides: Any) -> Result:
    """Find a checked dispatch and a certified lower bound.

    `case` is a network, or anything that `read_case` takes. Keyword arguments override fields of
    `settings`. Bad input raises `InputError` before any worker starts. Ctrl-C ends the solve
    early, and the best found so far is returned. Progress goes to the `distopf` logger.
    """
    return solve_case(case, with_overrides(settings or Settings(), overrides))
