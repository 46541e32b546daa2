"""The polish of a schedule, shared among the workers (`docs/method.md`, section 13).

Ramps that do not bind are left out, so that the day falls into spans that are solved apart. If the
spans then break such a ramp, they are joined and solved again. What is left is an optimum of the
whole, with its prices.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.network.dispatch import Dispatch
from distopf.network.model import Network
from distopf.recovery.local_solver import Attempt, LocalSolver
from distopf.recovery.polish import Polished
from distopf.recovery.spans import Span, copied, costs_by_period, joined_periods
from distopf.runtime.countdown import Countdown
from distopf.workers.pool import Pool

LIKELY_TO_BIND, _SLACK = 0.6, 0.999  # shares of a ramp
_MOST_SPANS = 256  # to cut one out takes time in proportion to the whole


class SpanWorker:
    def __init__(self, iterations: int) -> None:
        self._iterations = iterations

    def solve(self, tasks: list[tuple[Network, Attempt]], left: Countdown) -> list[Polished]:
        return [
            Polished(attempt.start, {}, {}, False, "user requested stop")
            if left.is_over()
            else LocalSolver(network, self._iterations, left.is_over).solve(attempt)
            for network, attempt in tasks
        ]


def polish_by_spans(
    live: Network, attempt: Attempt, joined: Bools, iterations: int, pool: Pool, left: Countdown
) -> Polished:
    """`joined` is a first guess at the periods that must be solved with the one before."""
    workers = pool.create(SpanWorker, [(iterations,)] * pool.workers)
    point, solved = copied(attempt.start), set[Span]()
    multipliers: dict[str, Floats] = {}
    joined = joined | (np.arange(len(joined)) % -(-len(joined) // _MOST_SPANS) > 0)
    while spans := [span for span in Span.all_of(live, joined) if span not in solved]:
        for shares in _turns(spans, workers.size):
            tasks = [([_task(span, attempt) for span in share], left) for share in shares]
            for share, replies in zip(shares, workers.call(SpanWorker.solve, tasks), strict=True):
                for span, found in zip(share, replies, strict=True):
                    span.put(found.point, found.multipliers, point, multipliers)
                    if not found.converged:
                        return replace(found, point=point, multipliers=multipliers)
        solved.update(spans)
        joined = joined | joined_periods(live, point, 1.0)
        if attempt.guess is not None:
            attempt = replace(attempt, start=copied(point), guess=dict(multipliers))
    return Polished(point, {}, multipliers, True, found.message)


def _task(span: Span, attempt: Attempt) -> tuple[Network, Attempt]:
    guess = attempt.guess and span.of_multipliers(attempt.guess)
    return span.network(), replace(attempt, start=span.of_point(attempt.start), guess=guess)


def _turns(spans: list[Span], workers: int) -> Iterator[list[list[Span]]]:
    """In each, one worker takes the longest span that is left, and the others as much as that."""
    left = sorted(spans, key=len, reverse=True)
    while left:
        shares: list[list[Span]] = [[] for _ in range(workers)]
        loads, longest = np.zeros(workers, int), len(left[0])
        for span in list(left):
            if loads[idlest := loads.argmin()] + len(span) <= longest:
                shares[idlest].append(span)
                loads[idlest] += len(span)
                left.remove(span)
        yield shares


def best_of_both(live: Network, one: Dispatch, other: Dispatch) -> Dispatch | None:
    """The cheaper of each span that is apart in both. The ramps between them are not checked."""
    if one.multipliers is None or other.multipliers is None:
        return None
    joined = joined_periods(live, one.point, _SLACK) | joined_periods(live, other.point, _SLACK)
    saving = costs_by_period(live, one.point) - costs_by_period(live, other.point)
    spans = Span.all_of(live, joined)
    better = [span for span in spans if saving[span.first : span.end].sum() > 0]
    if len(better) in (0, len(spans)):
        return None
    point, prices = copied(one.point), {name: own.copy() for name, own in one.multipliers.items()}
    for span in better:
        span.put(span.of_point(other.point), span.of_multipliers(other.multipliers), point, prices)
    is_new = other.source not in one.source
    source = f"{one.source} and, for some periods, {other.source}" if is_new else one.source
    return Dispatch(point, prices, live.cost(point), source)
