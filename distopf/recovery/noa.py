"""NOA: penalise each bag's rank defect, solve again, repeat (`docs/method.md`, section 7)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.conic.problem import SolverStatus
from distopf.coordination.method import Method
from distopf.coordination.rank_penalty import Weights
from distopf.runtime.journal import Journal
from distopf.settings import Settings

_FIRST_PENALTY = 0.25  # in typical marginal costs of one per unit
_ELASTIC_PRICE = 0.5  # of stretching a tracking row, as a share of the penalty
# Once the penalty is this share of the cost, the rank defect must fall by a tenth in so many
# stages.
_PRESSING, _PATIENCE = 0.1, 3


@dataclass(frozen=True, eq=False)
class NoaIterate:
    iteration: int  # zero is the relaxation itself
    x: Floats
    defects: Floats


def noa_iterates(
    method: Method[Any], settings: Settings, journal: Journal, first: int = 0
) -> Iterator[NoaIterate]:
    """Yield NOA's iterates from the method's present one, `first`, until all bags have rank one."""
    relaxation, patience = method.relaxation, _PATIENCE * settings.noa_stage_length
    scale, defect_sums = relaxation.cost_scale, []
    steps_back = 0  # in the schedule of penalties
    for iteration in range(first, max(first, settings.noa_iterations) + 1):
        journal.noa_iteration = iteration
        weights = _weights(iteration - steps_back, settings, scale)
        if iteration > first:
            status = method.solve_penalised(weights, _may_be_rough(iteration, settings))
            if status is SolverStatus.INTERRUPTED:
                return
            if status is not SolverStatus.SOLVED:
                journal.note(
                    f"The SDP of NOA's iteration {iteration} ended short of its "
                    f"tolerance: {status.value}."
                )
        x, defects = method.variables(), method.linearise()
        cost, tracked = relaxation.cost(x), defects <= settings.rank_tolerance
        defect_sums.append(float(defects.sum()))
        penalty = scale * float(np.where(tracked, weights.tracked, weights.untracked) @ defects)
        journal.record(
            None,
            cost=cost,
            penalty=scale * weights.untracked,
            penalised_cost=cost + penalty,
            rank_defect=defect_sums[-1],
            rank_one_bags=int(tracked.sum()),
        )
        yield NoaIterate(iteration, x, defects)
        if tracked.all() and method.is_held_back() and not journal.stop_cause():
            # New eigenvectors free the point. The penalty is eased the first time, then held.
            steps_back += 1 if steps_back else 2
            continue
        pressing = scale * weights.untracked * defect_sums[-1] > _PRESSING * abs(cost)
        stalled = (
            pressing
            and len(defect_sums) > patience
            and defect_sums[-1] > 0.9 * defect_sums[-1 - patience]
        )
        if tracked.all() or stalled or journal.stop_cause():
            return


def _may_be_rough(iteration: int, settings: Settings) -> bool:
    """Allow a rough solve, unless it is the last, or hard rows or a falling cost rest on it."""
    plain = settings.noa_tracking != "hard" and settings.noa_stage_length == 1
    return plain and settings.noa_matrix == "scaled" and iteration < settings.noa_iterations


def _weights(iteration: int, settings: Settings, cost_scale: float) -> Weights:
    first = settings.noa_penalty / cost_scale if settings.noa_penalty else _FIRST_PENALTY
    mu = first * settings.noa_growth ** (max(iteration - 1, 0) // settings.noa_stage_length)
    tracked = {
        # A tracking row's value is never negative, so an elastic row is a price on that value.
        "elastic": mu * (1 + _ELASTIC_PRICE),
        # The rows hold these bags. A rising penalty would only keep them from making room.
        "hard": first,
        "off": mu,
    }
    return Weights(mu, tracked[settings.noa_tracking])
