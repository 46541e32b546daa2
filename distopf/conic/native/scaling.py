"""Nesterov-Todd scaling of all inequality cones. A non-negative row is a block of size one.

Per block, `R S R^H = R^-H Z R^-1 = diag(spectrum)`, and `W = R^H R` satisfies `W S W = Z`.
"""

from typing import NamedTuple

import numpy as np

from distopf.arrays import Complexes, Floats, Ints, offsets
from distopf.conic.cones import Cones
from distopf.conic.native.compiled import ADJOINT, PLAIN, kernel, scratch
from distopf.conic.native.dense import cholesky, eigen, multiply, pack, unpack


class Blocks(NamedTuple):
    sizes: Ints
    starts: Ints  # in a vector, and in the flat arrays of matrices
    first: Complexes  # room for one matrix each
    second: Complexes
    third: Complexes
    values: Floats
    work: Floats


class Scaling:
    """Vectors here hold the inequality rows only."""

    def __init__(self, cones: Cones) -> None:
        sizes = np.concatenate([np.ones(cones.nonnegative, np.int64), cones.block_sizes])
        largest = int(sizes.max(initial=1))
        starts = offsets(sizes**2)
        first, second, third = np.zeros((3, largest**2), complex)
        self.blocks = Blocks(
            sizes, starts, first, second, third, np.zeros(largest), scratch(largest)
        )
        self.degree = int(sizes.sum())
        self.W = np.zeros(starts[-1], complex)
        self._R = np.zeros(starts[-1], complex)
        self._spectrum = np.zeros(starts[-1])  # each block's values lead its stretch

    def update(self, s: Floats, z: Floats) -> bool:
        """False if rounding has carried s or z out of the cone."""
        return _update(self.blocks, s, z, self._R, self.W, self._spectrum)

    def weigh(self, slack: Floats) -> Floats:
        return _congruence(self.blocks, self.W, PLAIN, slack)

    def scale(self, slack: Floats) -> Floats:
        return _congruence(self.blocks, self._R, PLAIN, slack)

    def unscale_dual(self, scaled: Floats) -> Floats:
        return _congruence(self.blocks, self._R, ADJOINT, scaled)

    def corrected_target(self, affine_slack_step: Floats, mu: float) -> Floats:
        """Mehrotra's scaled point, at which the sum of both scaled steps and the spectrum aims."""
        return _corrected_target(self.blocks, self._spectrum, affine_slack_step, mu)

    def longest_steps(
        self, slack_step: Floats, target: Floats, limit: float
    ) -> tuple[float, float]:
        """How far the scaled slack step, and the dual step that goes with it, stay in the cone."""
        primal = _longest_step(self.blocks, self._spectrum, slack_step, 0.0, limit)
        dual = _longest_step(self.blocks, self._spectrum, target - slack_step, -1.0, limit)
        return primal, dual


@kernel
def _update(
    blocks: Blocks, s: Floats, z: Floats, R: Complexes, W: Complexes, spectrum: Floats
) -> bool:
    first, second, third, values, work = blocks[2:]
    for block, size in enumerate(blocks.sizes):
        at = blocks.starts[block]
        if size == 1:
            if not (s[at] > 0 and z[at] > 0):
                return False
            weight = np.sqrt(z[at] / s[at])
            W[at], R[at], spectrum[at] = weight, np.sqrt(weight), weight * s[at]
            continue
        # With Z = L L^H and L^H S L = U diag(spectrum^2) U^H, R is diag(spectrum^-1/2) (L U)^H.
        unpack(size, z, at, first)
        unpack(size, s, at, second)
        if not (cholesky(size, first) and cholesky(size, second)):
            return False
        multiply(size, first, ADJOINT, second, PLAIN, third, work)
        multiply(size, third, PLAIN, third, ADJOINT, second, work)
        eigen(size, second, values, True, work)
        if not values[0] > 0:
            return False
        multiply(size, second, ADJOINT, first, ADJOINT, third, work)
        for row in range(size):
            spectrum[at + row] = np.sqrt(values[row])
            factor = 1 / np.sqrt(spectrum[at + row])
            for column in range(size):
                R[at + column * size + row] = third[column * size + row] * factor
        multiply(size, R[at:], ADJOINT, R[at:], PLAIN, W[at:], work)
    return True


@kernel
def _congruence(blocks: Blocks, matrices: Complexes, form: int, vector: Floats) -> Floats:
    """`M V M^H` for each block, or `M^H V M` if the form is ADJOINT."""
    first, second, third, _, work = blocks[2:]
    result = np.empty(len(vector))
    for block, size in enumerate(blocks.sizes):
        at = blocks.starts[block]
        if size == 1:
            result[at] = matrices[at].real ** 2 * vector[at]
            continue
        for index in range(size * size):
            third[index] = matrices[at + index]
        unpack(size, vector, at, first)
        multiply(size, third, form, first, PLAIN, second, work)
        multiply(size, second, PLAIN, third, PLAIN + ADJOINT - form, first, work)
        pack(size, first, result, at)
    return result


@kernel
def _corrected_target(blocks: Blocks, spectrum: Floats, step: Floats, mu: float) -> Floats:
    first, second, _, _, work = blocks[2:]
    result = np.empty(len(step))
    for block, size in enumerate(blocks.sizes):
        at = blocks.starts[block]
        if size == 1:
            result[at] = (mu + step[at] ** 2) / spectrum[at] + step[at]
            continue
        # The affine dual step is -(spectrum + step), which leaves only one product to form.
        unpack(size, step, at, first)
        multiply(size, first, PLAIN, first, PLAIN, second, work)
        for column in range(size):
            second[column * size + column] += mu
            for row in range(size):
                index = column * size + row
                first[index] += second[index] * (2 / (spectrum[at + row] + spectrum[at + column]))
        pack(size, first, result, at)
    return result


@kernel
def _longest_step(
    blocks: Blocks, spectrum: Floats, step: Floats, shift: float, limit: float
) -> float:
    """The longest step from the spectrum along `step + shift * spectrum`, up to a limit."""
    first, second, _, values, work = blocks[2:]
    for block, size in enumerate(blocks.sizes):
        at = blocks.starts[block]
        if size == 1:
            least = step[at] / spectrum[at]
        else:
            unpack(size, step, at, first)
            for row in range(size):
                values[row] = 1 / np.sqrt(spectrum[at + row])
            for column in range(size):
                for row in range(size):
                    index = column * size + row
                    second[index] = first[index] = first[index] * (values[row] * values[column])
                second[column * size + column] += 1 / limit + shift
            # Few blocks shorten the step, and a factorisation costs far less than eigenvalues.
            if cholesky(size, second):
                continue
            eigen(size, first, values, False, work)
            least = values[0]
        if (least + shift) * limit < -1:
            limit = -1 / (least + shift)
    return limit
