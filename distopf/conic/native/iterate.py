"""How good an iterate is, and whether it proves that there is no solution."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distopf.arrays import Floats
from distopf.conic.native.replies import Measures

_RUNAWAY = 100.0  # times the cost


@dataclass(frozen=True)
class Iterate:
    """An iterate's relative errors. A ray error is infinite unless it points the right way."""

    objective: float
    dual_objective: float
    absolute_gap: float
    primal_error: float
    dual_error: float
    infeasibility_error: float
    unboundedness_error: float
    complementarity: float
    mu: float
    primal_residual: float  # these two are not relative
    dual_residual: float

    @property
    def gap(self) -> float:
        return self.absolute_gap / max(abs(self.objective), 1e-2)

    @property
    def residual(self) -> float:
        return max(self.primal_residual, self.dual_residual)

    @cached_property
    def error(self) -> float:
        errors = self.gap, self.primal_error, self.dual_error
        return math.nan if math.isnan(sum(errors)) else max(errors)

    @property
    def distance(self) -> float:
        """How far it is from an answer. Multipliers on their way to a ray may already prove it."""
        runs_away = self.dual_objective > _RUNAWAY * max(abs(self.objective), 1)
        return min(self.error, self.infeasibility_error) if runs_away else self.error

    def signs_of_progress(self) -> Floats:
        """Return the measures of which one keeps falling while a solve is getting somewhere."""
        early_residual = self.residual if self.error > 1e-3 else np.inf
        return np.array(
            [self.error, early_residual, self.infeasibility_error, self.unboundedness_error]
        )

    @classmethod
    def of(cls, whole: Measures, constant: float) -> Iterate:
        primal, dual, constraint, pull, curvature, b, q = whole.largest.tolist()
        complementarity, quadratic = whole.complementarity, whole.quadratic
        linear, dual_linear = whole.linear, whole.dual_linear
        objective = quadratic / 2 + linear + constant
        gap = max(complementarity, abs(quadratic + linear + dual_linear))
        return cls(
            objective=objective,
            dual_objective=constant - quadratic / 2 - dual_linear,
            absolute_gap=gap,
            primal_error=primal / max(1, b),
            dual_error=dual / max(1, q, curvature),
            infeasibility_error=pull / -dual_linear if dual_linear < 0 else np.inf,
            unboundedness_error=max(constraint, curvature) / -linear if linear < 0 else np.inf,
            complementarity=complementarity,
            mu=complementarity / max(1, whole.degree),
            primal_residual=primal,
            dual_residual=dual,
        )
