"""Bound tightening (OBBT): certified limits for every dispatch that costs at most the cutoff."""

from __future__ import annotations

import copy
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats
from distopf.conic.native.iterate import Iterate
from distopf.conic.native.part import Part
from distopf.conic.native.solver import InteriorPoint
from distopf.proofs.certificate import Certifier
from distopf.proofs.ranges import Limit, inwards
from distopf.proofs.recheck import checker_of
from distopf.proofs.strengthened import Strengthened
from distopf.proofs.tree import Step, proved_limit
from distopf.runtime.journal import Countdown
from distopf.tightening.cutoff import UnderCutoff
from distopf.tightening.solving import ConicPoint, Goal
from distopf.workers.threads import side_by_side

_PADDING = 1e-4  # keeps every range wide enough to have an interior
# These four are shares of the range's width.
_ACCURACY, _LEAST_GAIN, _EXPECTED_REACH, _USABLE_RESIDUAL = 0.06, 0.04, 0.25, 1e-3
_MOST_ITERATIONS = 40


class Narrowed(NamedTuple):
    limit: Limit
    step: Step | None  # None if the gain is not worth its multipliers
    x: Floats  # where the quantity was extreme


class BoundTightener:
    """Tightens limits. All solves start from one centred point; a thread's share an analysis."""

    def __init__(self, model: Strengthened, centred: ConicPoint, goal: Goal, gap: float) -> None:
        scale = model.relaxation.cost_scale
        self._model, self._certifier = model, Certifier(model, goal.precision)
        self._checker = checker_of(model)
        self._cutoff, self._gap = goal.cutoff / scale, gap / scale
        self._under_cutoff = UnderCutoff.of(model.widened.problem, centred, self._cutoff)
        self._of_thread = threading.local()
        self._lock = threading.Lock()  # SciPy may sort a matrix in place while it is read
        self._emptied = False

    def narrow(self, limits: list[Limit], countdown: Countdown, threads: int) -> list[Narrowed]:
        """Tighten limits, for as long as there is time and no range is empty."""

        def narrowed(limit: Limit) -> Narrowed | None:
            return None if self._emptied or countdown.is_over() else self._narrow(limit, countdown)

        return [attempt for attempt in side_by_side(narrowed, limits, threads) if attempt]

    def _narrow(self, limit: Limit, countdown: Countdown) -> Narrowed:
        (quantity, side), ranges = limit, self._model.ranges
        sign, width = inwards(side), ranges.widths[quantity]
        present, (matrix, offset) = ranges.limits[side, quantity], self._model.quantities
        # With this weight on the quantity, the cost's multiplier stays near its start.
        weight = 2 * self._gap / (_EXPECTED_REACH * width)
        form = np.zeros(len(self._under_cutoff.problem.q))
        form[: matrix.shape[1]] = sign * weight * matrix[[quantity]].toarray()[0]
        constant = sign * weight * (offset[quantity] - present)
        x, y, _ = self._least_gain(form, constant, weight * width, countdown)

        y = y / weight
        cost_weight = self._under_cutoff.cost_multiplier(y)
        with self._lock:
            on_rows = y[self._under_cutoff.is_old_row]
            saved = self._certifier.condensed(on_rows, cost_weight, limit)
            least = self._checker.least(saved, cost_weight, limit)
        value = proved_limit(least, cost_weight, self._cutoff, side) - sign * _PADDING
        gain = sign * (value - present) / width
        self._emptied |= bool(gain > 1)
        step = Step(quantity, side, value, cost_weight, saved) if gain > _LEAST_GAIN else None
        return Narrowed(limit, step, x)

    def _least_gain(
        self, form: Floats, constant: float, width: float, countdown: Countdown
    ) -> ConicPoint:
        """Say what gain is worth a solve. The objective is the distance from the present limit."""
        problem, start = self._under_cutoff.problem, self._under_cutoff.start
        if not hasattr(self._of_thread, "part"):
            self._of_thread.part = Part(copy.deepcopy(problem), np.zeros(len(form), bool))
        part: Part = self._of_thread.part
        part.problem, (part.x, part.y, part.s) = replace(part.problem, q=form), start
        proved, best = -np.inf, None

        def observe(iteration: int, iterate: Iterate) -> bool:
            nonlocal proved, best
            at_least, at_most = iterate.dual_objective / width, iterate.objective / width
            if iterate.dual_residual < _USABLE_RESIDUAL * width and at_least > proved:
                proved, best = at_least, ConicPoint(part.x, part.y, part.s)
            is_feasible = iterate.primal_residual < 0.1 * self._gap
            is_settled = is_feasible and (at_most < _LEAST_GAIN or at_most - proved < _ACCURACY)
            is_late = iteration >= _MOST_ITERATIONS or countdown.is_over()
            return is_settled or proved > 1 + _ACCURACY or is_late

        InteriorPoint(part, constant).solve(0.0, observe)
        return best or ConicPoint(part.x, part.y, part.s)
