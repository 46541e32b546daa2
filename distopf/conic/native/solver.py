"""The interior-point loop: Mehrotra's predictor and corrector, and one of Gondzio's correctors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from distopf.arrays import Floats
from distopf.conic.native.iterate import Iterate
from distopf.conic.native.replies import Measures, Reduction
from distopf.conic.problem import ConicProblem, ConicSolution, SolverStatus
from distopf.workers.group import Group, Reply

if TYPE_CHECKING:
    from distopf.conic.native.part import Part

_MOST_ITERATIONS = 200
_MOST_KRYLOV_STEPS = 8
_PATIENCE = 8  # iterations without progress that count as a stall; thrice that far from the end
_RAY_TOLERANCE, _LAGGING = 1e-8, 0.01
_TRUSTED_LENGTH = 0.2  # of a predictor
# The most by which a centring correction tries to lengthen a step.
_LONGER, _TIMES_LONGER = 0.4, 5.0
_LEAST_PRODUCT, _LEAST_FALL = 0.5, 1e-6  # as a share of the next barrier; and that, of the last


@dataclass(frozen=True)
class Ending:
    status: SolverStatus
    iterations: int
    best: Iterate


class InteriorPoint:
    """Solves a part that shares nothing, perhaps `merged` from many. It is left at the best."""

    def __init__(self, whole: Part | Group[Any], constant: float = 0.0) -> None:
        self._lead = whole.lead if isinstance(whole, Group) else partial(_here, whole)
        self._constant = constant
        self._were_factors_enough = False  # for the last corrector, without more Krylov steps

    def solve(
        self, tolerance: float, observe: Callable[[int, Iterate], bool] = lambda *_: False
    ) -> Ending:
        """Iterate from where the part was started. `observe` returns True to end the solve."""
        best = iterate = Iterate.of(self._lead(_measured), self._constant)
        status, iterations, idle = SolverStatus.ITERATION_LIMIT, 0, 0
        records = np.full(4, np.inf)
        while iterations < _MOST_ITERATIONS:
            is_moving = idle < _PATIENCE * (1 if best.error < 1e-3 else 3)
            step = iterate, iterate is best, self._were_factors_enough
            if not (taken := is_moving and self._lead(_take_step, *step)):
                status = SolverStatus.STALLED
                break
            measures, self._were_factors_enough = taken
            iterate = Iterate.of(measures, self._constant)
            iterations += 1
            final = _final_status(iterate, tolerance)
            if final or iterate.distance < best.distance:
                best = iterate
            stop = observe(iterations, iterate)
            if final or stop:
                status = final or SolverStatus.INTERRUPTED
                break
            signs = iterate.signs_of_progress()
            improved = signs < 0.95 * records
            records, idle = np.where(improved, signs, records), 0 if improved.any() else idle + 1
        self._lead(_finish, iterate is best)
        return Ending(status, iterations, best)


def _here(whole: Part, function: Callable[..., Reply], *arguments: Any) -> Reply:
    return function(whole, *arguments)


def _measured(whole: Part) -> Measures:
    return whole.measure()


def _finish(whole: Part, is_best: bool) -> None:
    whole.finish(is_best)


def _take_step(
    whole: Part, iterate: Iterate, is_best: bool, were_factors_enough: bool
) -> tuple[Measures, bool] | None:
    """Take one step, and say whether the factors were enough for it. None if it fails."""
    if not (begun := whole.begin_step(is_best)):
        return None
    accuracy = max(0.1 * iterate.residual, 0.1 * iterate.mu)

    # The predictor shows how far the barrier can fall.
    if were_factors_enough:
        primal, dual, slope, square = whole.predict_at_once(np.zeros(0))
    else:
        weights = _krylov_weights(whole, begun[1], 100 * accuracy)
        primal, dual, slope, square = whole.predict(weights)
    # This is `(s + primal ds)'(y + dual dy)`, since the scaled ds and dy add up to minus s.
    predicted = (1 - dual) * iterate.complementarity + (primal - dual) * slope
    predicted -= primal * dual * (slope + square)
    left = min(max(predicted / max(iterate.complementarity, 1e-300), 0.0), 1.0)
    mu, fraction = left**4 * iterate.mu, 0.93 + 0.06 * min(primal, dual)
    # Far beyond the predictor's reach, its second-order term would swamp the step.
    trust = min(max(min(primal, dual) / _TRUSTED_LENGTH, 1e-3), 1.0)
    weights = _krylov_weights(whole, whole.aim(mu, trust), accuracy)
    corrected = whole.conclude(weights, 1 / fraction)
    were_factors_enough = len(weights) == 1

    # A few blocks keep that step short, so move them away from their boundaries.
    longer = _longer(corrected.primal), _longer(corrected.dual)
    floor = _LEAST_PRODUCT * max(mu, _LEAST_FALL * iterate.mu)
    weights = _krylov_weights(whole, whole.centre(longer, floor), accuracy)
    centred = whole.conclude(weights, 1 / fraction)
    is_centred = centred.primal * centred.dual > corrected.primal * corrected.dual
    primal, dual, bending = centred if is_centred else corrected

    relative_gap = iterate.complementarity / max(abs(iterate.objective), 1)
    lags = iterate.dual_error > _LAGGING * relative_gap
    if lags and abs(primal - dual) * bending > 0.1 * dual * iterate.dual_residual:
        # With a quadratic cost, unequal lengths leave a dual residual that never catches up.
        primal = dual = min(primal, dual)
    return whole.advance(fraction * primal, fraction * dual, is_centred), were_factors_enough


def _krylov_weights(whole: Part, reduction: Reduction, accuracy: float) -> Floats:
    """Solve one Newton system by minimal residuals, with the factors as preconditioner."""
    gram = np.zeros((_MOST_KRYLOV_STEPS, _MOST_KRYLOV_STEPS))
    for count in range(1, _MOST_KRYLOV_STEPS + 1):
        before = reduction.interior_norm_squared
        _, products = whole.extend(np.zeros(0))
        gram[count - 1, :count] = gram[:count, count - 1] = products[:, 0]
        weights = _least_squares(gram[:count, :count], products[:, 1])
        # The subtraction cannot show a fall of more than seven digits.
        after = max(before - float(weights @ products[:, 1]), 1e-14 * before)
        if count == _MOST_KRYLOV_STEPS or not accuracy**2 < after < 0.9 * before:
            break
        reduction = whole.refine(weights)
    return weights


def _longer(length: float) -> float:
    return min(length + _LONGER, _TIMES_LONGER * length, 1.0)


def _least_squares(gram: Floats, products: Floats) -> Floats:
    if len(products) == 1:  # the usual case
        weight = products.item() / max(gram.item(), 1e-300)
        return np.array([weight if math.isfinite(weight + gram.item()) else 0.0])
    if not math.isfinite(gram.sum() + products.sum()):
        return np.zeros(len(products))
    scale = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    return scale * np.linalg.lstsq(gram * scale * scale[:, None], scale * products, rcond=1e-12)[0]


def _final_status(iterate: Iterate, tolerance: float) -> SolverStatus | None:
    if iterate.error <= tolerance:
        return SolverStatus.SOLVED
    if iterate.infeasibility_error <= _RAY_TOLERANCE:
        return SolverStatus.INFEASIBLE
    if iterate.unboundedness_error <= _RAY_TOLERANCE:
        return SolverStatus.UNBOUNDED
    return None


def solve_native(
    problem: ConicProblem,
    tolerance: float = 1e-8,
    guess: Floats | None = None,
    must_stop: Callable[[], bool] = bool,
) -> ConicSolution:
    """Solve one problem in this process."""
    from distopf.conic.native.part import Part, Start  # a driver needs none of the compiled code

    part = Part(problem, np.zeros(len(problem.q), bool))
    part.start(np.zeros(len(problem.q)) if guess is None else guess, Start())
    ending = InteriorPoint(part, problem.constant).solve(tolerance, lambda *_: must_stop())
    return ConicSolution(ending.status, part.x, part.y, ending.iterations)
