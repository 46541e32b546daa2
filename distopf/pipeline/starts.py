"""Where the polish starts from, and in which order (`docs/method.md`, section 8)."""

from collections.abc import Iterator

import numpy as np

from distopf.network.model import OperatingPoint
from distopf.pipeline.progress import Stage
from distopf.pipeline.run import Run
from distopf.recovery.incumbent import FLAT_START
from distopf.recovery.start import recover_multipliers, recover_point

# Whether the cost is scaled, and up to how many branches in a state. Beyond, Ipopt's time from a
# flat start grows like the rest's, and can exceed it.
_CHEAP_FLAT_STARTS = ((False, 600), (True, 100))


def polish_lifted_points(run: Run) -> None:
    """Finish NOA's point. Other starts are for when that fails, and the result names them."""
    for attempt, (point, source) in enumerate([*_lifted_points(run), (None, FLAT_START)]):
        if run.journal.stop_cause() and (run.incumbent.dispatch or attempt):
            return
        if attempt:
            run.journal.note(f"The polish did not converge; trying again from {source}.")
        if point is None:
            run.incumbent.polish_flat_start()
        elif _polish_from(run, point, source, priced=not attempt):
            return


def try_flat_starts(run: Run) -> None:
    """By size and not by the clock, so that a case always gets the same dispatch."""
    for scaled, most_branches in _CHEAP_FLAT_STARTS:
        best = run.incumbent.dispatch
        is_open = not (best and run.study.target.is_met(best.cost, run.bound.value))
        is_cheap = len(run.study.live.branches) <= most_branches * run.study.live.state_count
        if is_open and is_cheap and not run.journal.stop_cause():
            run.incumbent.polish_flat_start(scaled)


def _lifted_points(run: Run) -> Iterator[tuple[OperatingPoint, str]]:
    progress = run.progress
    lifted = {"NOA's point": progress.noa_x, "the relaxation's point": progress.relaxed_x}
    if progress.noa_iteration == 0 and progress.noa_x is not None:
        del lifted["the relaxation's point"]
    for source, x in lifted.items():
        if x is not None and progress.stage is not Stage.RELAXATION and np.isfinite(x).all():
            yield recover_point(run.relaxation, x), source


def _polish_from(run: Run, point: OperatingPoint, source: str, priced: bool) -> bool:
    """The relaxation's multipliers halve the work, but can mislead where the gap is wide."""
    has_same_rows = run.study.merged is run.study.live
    if priced and has_same_rows and run.bound.multipliers is not None:
        guess = recover_multipliers(run.relaxation, run.bound.multipliers, point)
        if run.incumbent.polish(point, source, guess=guess):
            return True
        if run.journal.stop_cause():
            return False
        run.journal.note("The polish did not converge; trying again without multipliers.")
    return run.incumbent.polish(point, source)
