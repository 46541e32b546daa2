"""NOA: penalise each bag's distance from rank one, solve again, repeat (`docs/method.md`, section 7)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from distopf.arrays import Floats
from distopf.conic.problem import Status
from distopf.coordination.method import Method
from distopf.journal import Journal
from distopf.settings import Settings

_FIRST_PENALTY = 0.25  # in typical marginal costs of one per unit
_PATIENCE = 3  # stages within which the summed rank defect must fall by a tenth


@dataclass(frozen=True, eq=False)
class NoaIterate:
    iteration: int  # zero is the relaxation itself
    x: Floats
    defects: Floats


def noa_iterates(
    method: Method[Any], settings: Settings, journal: Journal, first: int = 0
) -> Iterator[NoaIterate]:
    """From the method's present solution, which is iterate `first`, until every bag has rank one."""
    relaxation, patience = method.relaxation, _PATIENCE * settings.noa_stage_length
    defect_sums = []
    for iteration in range(first, max(first, settings.noa_iterations) + 1):
        journal.noa_iteration = iteration
        stage = max(iteration - 1, 0) // settings.noa_stage_length
        mu = (
            settings.noa_penalty or _FIRST_PENALTY * relaxation.cost_scale
        ) * settings.noa_growth**stage
        if iteration > first:
            status = method.solve_penalised(mu / relaxation.cost_scale)
            if status is Status.INTERRUPTED:
                return
            if status is not Status.SOLVED:
                journal.note(
                    f"The SDP of NOA's iteration {iteration} ended short of its tolerance: {status.value}."
                )
        x, defects = method.variables(), method.linearise()
        cost, rank_one = relaxation.cost(x), int((defects <= settings.rank_tolerance).sum())
        defect_sums.append(float(defects.sum()))
        journal.record(
            None,
            cost=cost,
            penalty=mu,
            penalised_cost=cost + mu * defect_sums[-1],
            rank_defect=defect_sums[-1],
            rank_one_bags=rank_one,
        )
        yield NoaIterate(iteration, x, defects)
        stalled = len(defect_sums) > patience and defect_sums[-1] > 0.9 * defect_sums[-1 - patience]
        if rank_one == len(defects) or stalled or journal.stop_cause():
            return
