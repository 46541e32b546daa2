"""When no dispatch is feasible: few and small changes of loads and limits that allow one."""

from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile

import numpy as np

from distopf.model.devices import declare
from distopf.network.model import Diagnosis, Dispatch, Network
from distopf.recovery.ac_model import AcModel, flat_point
from distopf.recovery.changes import checked_changes, easing_weights, link_families
from distopf.recovery.polish import Polished, Polisher
from distopf.recovery.soft_models import soft_links, soft_model, weighted_slack
from distopf.studies.window import Window

_WORTH_FEWER = 1.05  # fewer changes may add up to this much more
_MOST_BUSES_TO_REWEIGH = 1000  # of a schedule, where the second solve takes thrice the first


def least_changes(
    window: Window, iterations: int, must_stop: Callable[[], bool]
) -> Diagnosis | None:
    """Find changes that allow a dispatch. Links alone are eased first, which is twice as quick."""
    live = window.live
    if live.is_linked and link_families(declare(live)):
        # If the first attempt fails, some period is infeasible by itself.
        of_links = _best(takewhile(bool, _attempts(window, soft_links, iterations, must_stop)))
        if of_links or must_stop():
            return of_links
    return _best(_attempts(window, soft_model, iterations, must_stop))


def _best(attempts: Iterable[tuple[Diagnosis, float] | None]) -> Diagnosis | None:
    best, best_size = None, np.inf
    for diagnosis, size in filter(None, attempts):
        if size < _WORTH_FEWER * best_size:
            best, best_size = diagnosis, size
    return best


def _attempts(
    window: Window,
    soften: Callable[[Network, Polished | None], AcModel],
    iterations: int,
    must_stop: Callable[[], bool],
) -> Iterator[tuple[Diagnosis, float] | None]:
    """Minimise the weighted sum of the changes, then again with small changes made dearer.

    Each gives its changes and that sum, unless they fail the check.
    """
    live = window.live
    start, earlier, weights = flat_point(live), None, easing_weights(declare(live))
    is_large = live.state_count > 1 and len(live.buses) > _MOST_BUSES_TO_REWEIGH
    for _ in range(1 if is_large else 2):
        earlier = Polisher(live, soften(live, earlier), iterations, False, must_stop).polish(start)
        start, changes = earlier.point, checked_changes(window, earlier.point, earlier.values)
        dispatch = Dispatch(start, None, live.cost(start), "soft limits")
        size = weighted_slack(earlier, weights)
        yield None if changes is None else (Diagnosis(changes, dispatch), size)
