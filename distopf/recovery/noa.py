"""NOA: penalise each bag's rank defect, solve again, repeat (`docs/method.md`, section 7)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.conic.problem import SolverStatus
from distopf.coordination.method import Method, Wanted
from distopf.coordination.rank_penalty import Weights
from distopf.runtime.journal import Journal
from distopf.settings import Settings

_FIRST_PENALTY = 0.25  # in typical marginal costs of one per unit
_ELASTIC_PRICE = 0.5  # of stretching a tracking row, as a share of the penalty
# Once the penalty is this share of the cost, the rank defect must fall by a tenth in so many
# stages.
_PRESSING, _PATIENCE = 0.1, 3
# From so many bags on, the polish settles the last ones far sooner than solves of the whole grid.
_LARGE_GRID, _LEFTOVER, _FIRST_PENALTY_IF_LARGE = 1000, 0.1, 1.0


@dataclass(frozen=True, eq=False)
class NoaIterate:
    iteration: int  # zero is the relaxation itself
    cost: float
    rank_one_bags: int
    leaves_some: bool  # it is the last because few bags are left above rank one


def noa_iterates(
    method: Method[Any], settings: Settings, journal: Journal, first: int = 0
) -> Iterator[NoaIterate]:
    """Yield at each iterate, from the present one, `first`, until enough bags have rank one."""
    scale, patience, defect_sums = method.cost_scale, _PATIENCE * settings.noa_stage_length, []
    leftover = _leftover(method, settings)
    first_penalty = _FIRST_PENALTY_IF_LARGE if leftover else _FIRST_PENALTY
    first_penalty = settings.noa_penalty / scale if settings.noa_penalty else first_penalty
    steps_back = 0  # in the schedule of penalties
    for iteration in range(first, max(first, settings.noa_iterations) + 1):
        journal.noa_iteration = iteration
        weights = _weights(iteration - steps_back, settings, first_penalty)
        if iteration > first:
            status = method.solve_penalised(weights, _wanted(iteration, settings, leftover))
            if status is SolverStatus.INTERRUPTED:
                return
            if status is not SolverStatus.SOLVED:
                sdp = f"The SDP of NOA's iteration {iteration}"
                journal.note(f"{sdp} ended short of its tolerance: {status.value}.")
        ranks, cost = method.linearise(), method.cost()
        defect_sums.append(ranks.of_tracked + ranks.of_others)
        penalty = scale * (weights.tracked * ranks.of_tracked + weights.untracked * ranks.of_others)
        journal.record(
            None,
            cost=cost,
            penalty=scale * weights.untracked,
            penalised_cost=cost + penalty,
            rank_defect=defect_sums[-1],
            rank_one_bags=ranks.tracked,
        )
        is_rank_one = ranks.tracked == ranks.bags
        leaves_some = iteration > 0 and 0 < (ranks.bags - ranks.tracked) / ranks.bags <= leftover
        yield NoaIterate(iteration, cost, ranks.tracked, leaves_some)
        if is_rank_one and method.is_held_back() and not journal.stop_cause():
            # New eigenvectors free the point. The penalty is eased the first time, then held.
            steps_back += 1 if steps_back else 2
            continue
        pressing = scale * weights.untracked * defect_sums[-1] > _PRESSING * abs(cost)
        earlier = defect_sums[-1 - patience] if len(defect_sums) > patience else np.inf
        stalled = pressing and defect_sums[-1] > 0.9 * earlier
        if is_rank_one or leaves_some or stalled or journal.stop_cause():
            return


def _is_plain(settings: Settings) -> bool:
    """Say whether no hard rows and no falling cost rest on a solve, as they do in the paper."""
    is_elastic = settings.noa_tracking != "hard" and settings.noa_stage_length == 1
    return is_elastic and settings.noa_matrix == "scaled"


def _wanted(iteration: int, settings: Settings, leftover: float) -> Wanted:
    if not _is_plain(settings) or iteration == settings.noa_iterations:
        return Wanted.OPTIMUM
    return Wanted.RANKS if leftover else Wanted.EIGENVECTORS


def _leftover(method: Method[Any], settings: Settings) -> float:
    """Return the share of the bags that may be left to the polish."""
    if settings.noa_leftover is not None:
        return settings.noa_leftover
    is_large = len(method.sections.site.model.bags) >= _LARGE_GRID
    return _LEFTOVER * (is_large and method.SOLVES_ACCURATELY and _is_plain(settings))


def _weights(iteration: int, settings: Settings, first: float) -> Weights:
    mu = first * settings.noa_growth ** (max(iteration - 1, 0) // settings.noa_stage_length)
    tracked = {
        # A tracking row's value is never negative, so an elastic row is a price on that value.
        "elastic": mu * (1 + _ELASTIC_PRICE),
        # The rows hold these bags. A rising penalty would only keep them from making room.
        "hard": first,
        "off": mu,
    }
    return Weights(mu, tracked[settings.noa_tracking])
