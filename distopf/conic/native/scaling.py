"""Nesterov-Todd scaling of all inequality cones.

Per block, `R S R^H = R^-H Z R^-1 = diag(spectrum)`, and `W = R^H R` satisfies `W S W = Z`.
"""

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.conic.native.blocks import Blocks
from distopf.conic.native.step_grid import length_at


class Scaling:
    """Vectors here hold the inequality rows only. Each list has one array per set of blocks."""

    def __init__(self, blocks: Blocks) -> None:
        self._sets = blocks.sets
        self.W = [np.zeros(own.entries, complex) for own in self._sets]
        self._R = [np.zeros(own.entries, complex) for own in self._sets]
        self._spectrum = [np.zeros(own.entries) for own in self._sets]  # laid out like matrices

    def update(self, s: Floats, z: Floats) -> bool:
        """False if rounding has carried s or z out of the cone."""
        return all(
            all(own.run(own.kernels.update, s, z, *arrays))
            for own, *arrays in zip(self._sets, self._R, self.W, self._spectrum, strict=True)
        )

    def weigh(self, slack: Floats, out: Floats | None = None) -> Floats:
        return self._congruence(self.W, False, slack, out)

    def scale(self, slack: Floats) -> Floats:
        return self._congruence(self._R, True, slack, None)

    def unscale_dual(self, scaled: Floats, out: Floats) -> Floats:
        return self._congruence(self._R, False, scaled, out)

    def corrected_target(self, slack_step: Floats, mu: float) -> Floats:
        """Mehrotra's target, from the predictor's scaled slack step.

        A target is the sum of the spectrum and both scaled steps; the predictor's is zero.
        """
        result = np.empty(len(slack_step))
        for own, spectrum in zip(self._sets, self._spectrum, strict=True):
            own.run(own.kernels.corrected_target, spectrum, slack_step, mu, result)
        return result

    def longest_steps(
        self, slack_step: Floats, target: Floats, limit: float
    ) -> tuple[float, float]:
        """How far the scaled slack step, and the dual step that goes with it, stay in the cone."""
        notches = [(0, 0)]
        for own, spectrum in zip(self._sets, self._spectrum, strict=True):
            notches += own.run(own.kernels.longest_steps, spectrum, slack_step, target, limit)
        primal, dual = (length_at(max(each), limit) for each in zip(*notches, strict=True))
        return primal, dual

    def _congruence(
        self, matrices: list[Complexes], plain: bool, vector: Floats, out: Floats | None
    ) -> Floats:
        result = np.empty(len(vector)) if out is None else out
        for own, matrix in zip(self._sets, matrices, strict=True):
            own.run(own.kernels.congruence, matrix, plain, vector, result)
        return result
