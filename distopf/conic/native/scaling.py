"""Nesterov-Todd scaling of all inequality cones.

Per block, `R S R^H = R^-H Z R^-1 = diag(spectrum)`, and `W = R^H R` satisfies `W S W = Z`.
"""

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.conic.native.blocks import Blocks
from distopf.conic.native.step_grid import length_at


class Scaling:
    """Nesterov and Todd's scaling of the inequality rows. Lists have an array per set of blocks."""

    def __init__(self, blocks: Blocks) -> None:
        self._sets = blocks.sets
        self.W = [np.zeros(block_set.entries, complex) for block_set in self._sets]
        self._R = [np.zeros(block_set.entries, complex) for block_set in self._sets]
        self._spectrum = [
            np.zeros(block_set.entries) for block_set in self._sets
        ]  # laid out like matrices

    def update(self, s: Floats, z: Floats) -> bool:
        """Compute the scaling. False if rounding has carried s or z out of the cone."""
        return all(
            all(block_set.run(block_set.kernels.update, s, z, *arrays))
            for block_set, *arrays in zip(self._sets, self._R, self.W, self._spectrum, strict=True)
        )

    def weigh(self, slack: Floats, out: Floats | None = None) -> Floats:
        return self._congruence(self.W, False, slack, out)

    def scale(self, slack: Floats) -> Floats:
        return self._congruence(self._R, True, slack, None)

    def unscale_dual(self, scaled: Floats, out: Floats) -> Floats:
        return self._congruence(self._R, False, scaled, out)

    def corrected_target(self, slack_step: Floats, mu: float) -> Floats:
        """Compute Mehrotra's target from the predictor's scaled slack step.

        A target is the sum of the spectrum and both scaled steps; the predictor's is zero.
        """
        result = np.empty(len(slack_step))
        for block_set, spectrum in zip(self._sets, self._spectrum, strict=True):
            block_set.run(block_set.kernels.corrected_target, spectrum, slack_step, mu, result)
        return result

    def centring(
        self, slack_step: Floats, target: Floats, lengths: tuple[float, float], floor: float
    ) -> Floats:
        """Compute Gondzio's change of a target: what the blocks would lack at these lengths."""
        result = np.zeros(len(slack_step))
        for block_set, spectrum in zip(self._sets, self._spectrum, strict=True):
            arguments = spectrum, slack_step, target, *lengths, floor
            block_set.run(block_set.kernels.centring, *arguments, result)
        return result

    def longest_steps(
        self, slack_step: Floats, target: Floats, limit: float
    ) -> tuple[float, float]:
        """Return how far the scaled slack step, and its dual step, stay in the cone."""
        notches = [(0, 0)]
        for block_set, spectrum in zip(self._sets, self._spectrum, strict=True):
            notches += block_set.run(
                block_set.kernels.longest_steps, spectrum, slack_step, target, limit
            )
        primal, dual = (length_at(max(steps), limit) for steps in zip(*notches, strict=True))
        return primal, dual

    def _congruence(
        self, matrices: list[Complexes], plain: bool, vector: Floats, out: Floats | None
    ) -> Floats:
        result = np.empty(len(vector)) if out is None else out
        for block_set, matrix in zip(self._sets, matrices, strict=True):
            block_set.run(block_set.kernels.congruence, matrix, plain, vector, result)
        return result
