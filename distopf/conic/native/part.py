"""One part's share of every interior-point step. The whole problem is a part that shares nothing.

A part has its own cones and cost, over variables of which some are shared. Its border is those
variables and the equalities that wait for them. Residuals on the border are partial sums, which
only a `Joint` can complete, so each method reports the border apart from the interior.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats
from distopf.conic.native.blocks import Blocks, Projection
from distopf.conic.native.cone_elements import ConeElements
from distopf.conic.native.newton_matrix import NewtonMatrix
from distopf.conic.native.replies import Measures, Prediction, Reach, Reduction
from distopf.conic.native.scaling import Scaling
from distopf.conic.native.vectors import (
    RowProducts,
    added,
    dots,
    largest,
    masked_dot,
    masked_largest,
)
from distopf.conic.problem import ConicProblem
from distopf.recent import RecentResults
from distopf.workers.threads import both

_OVERSHOOT = 2.0  # of a centring correction, of which a step takes only a part


@dataclass(frozen=True)
class Start:
    """A perfectly centred first iterate: slacks at least `margin` inside, and `s z = mu`."""

    margin: float = 1.0
    mu: float = 1.0


class _Rows(NamedTuple):
    """A problem's rows as the kernels read them."""

    A: RowProducts
    transpose: RowProducts
    identity: Floats
    elements: list[ConeElements]

    @classmethod
    def of(cls, A: sparse.csr_array, blocks: Blocks) -> _Rows:
        elements = [ConeElements(blocks, block_set) for block_set in blocks.sets]
        return cls(RowProducts(A), RowProducts(A.T), blocks.identity(), elements)


class _Structure:
    """What a problem's rows and cones decide, whatever its costs and constants."""

    def __init__(self, problem: ConicProblem) -> None:
        self._A, self.blocks = problem.A, Blocks(problem.cones, problem.A[problem.cones.zero :])

    @cached_property
    def rows(self) -> _Rows:
        return _Rows.of(self._A, self.blocks)


_RECENT: RecentResults[_Structure] = RecentResults()
_BYTES_PER_ENTRY, _SECONDS_PER_ENTRY = 150, 1e-8  # of A, in a structure


def _analysed(problem: ConicProblem, border: Bools) -> tuple[Blocks, _Rows, NewtonMatrix]:
    A, cones = problem.A, problem.cones
    key = A.shape, A.indptr, A.indices, A.data, cones.zero, cones.nonnegative, cones.block_sizes
    structure = _RECENT.get(key, lambda: _Structure(problem), _BYTES_PER_ENTRY * A.nnz)
    blocks = structure.blocks
    matrix, rows = both(
        _SECONDS_PER_ENTRY * A.nnz,
        lambda: NewtonMatrix(problem, blocks, border),
        lambda: structure.rows,
    )
    return blocks, rows, matrix


class Part:
    """One cluster's share of a conic problem, and of each step that solves it."""

    def __init__(self, problem: ConicProblem, shared: Bools) -> None:
        self.problem, self._variables, self._equalities = problem, len(shared), problem.cones.zero
        border = np.concatenate([shared, abs(problem.essential_entries()) @ shared > 0])
        self._shared, self._border_nodes = np.flatnonzero(shared), np.flatnonzero(border)
        self._is_interior = ~border
        self._blocks, rows, self._matrix = _analysed(problem, border)
        self._A, self._transpose, self._identity, self._elements = rows
        self._degree, self._scaling = int(self._blocks.sizes.sum()), Scaling(self._blocks)
        self._largest_b = largest(problem.b)
        self._no_target = np.zeros(len(self._identity))

    def waiting_equalities(self) -> sparse.csr_array:
        """Return the equalities on the border, by the shared variables that they wait for."""
        waits = ~self._is_interior[self._variables :]
        return self.problem.essential_entries()[waits][:, self._shared]

    def start(self, x: Floats, start: Start) -> None:
        slack, cone = self.problem.b - self._A @ x, slice(self._equalities, None)
        self.x, self.s, self.y = x, np.zeros(len(slack)), np.zeros(len(slack))
        self.s[cone] = Projection(self._blocks)(slack[cone], start.margin)
        self._scaling.update(self.s[cone], self._identity)  # makes W the root of the inverse of s
        self.y[cone] = start.mu * self._scaling.weigh(self._identity)

    def restart(self, y: Floats, slack_shift: float, dual_shift: float) -> None:
        """Start near the last solution, with these multipliers."""
        cone, project = slice(self._equalities, None), Projection(self._blocks)
        self.s, self.y = self.s.copy(), y.copy()
        self.s[cone] += slack_shift * self._identity
        self.y[cone] = project(y[cone]) + dual_shift * self._identity

    def keep(self) -> None:
        """Remember the iterate as the best so far."""
        self._best = (self.x, self.y, self.s)

    def finish(self, is_best: bool) -> None:
        if not is_best:
            self.x, self.y, self.s = self._best

    def measure(self) -> Measures:
        problem, shared = self.problem, self._shared
        constraint, pull = self._A.added_to(self.s, 1.0, self.x), self._transpose @ self.y
        curvature = problem.P @ self.x
        self._primal_residual = added(constraint, -1, problem.b)
        self._dual_residual = curvature + problem.q + pull
        interior = (self._dual_residual, pull, curvature, problem.q)
        dual, *terms, q = (masked_largest(self._is_interior, vector) for vector in interior)
        primal, moved = largest(self._primal_residual), largest(constraint)
        complementarity, dual_linear = dots((self.s, self.y), (problem.b, self.y))
        return Measures(
            degree=self._degree,
            complementarity=complementarity,
            quadratic=float(self.x @ curvature),
            linear=float(problem.q @ self.x),
            dual_linear=dual_linear,
            largest=np.array([primal, dual, moved, *terms, self._largest_b, q]),
            border=np.array([pull[shared], curvature[shared], problem.q[shared]]),
        )

    def begin_step(self, is_best: bool) -> tuple[Floats, Reduction] | None:
        """Return the border's packed Schur complement with the predictor's system.

        None if the iterate has left the cone.
        """
        if is_best:
            self.keep()
        cone = slice(self._equalities, None)
        if not self._scaling.update(self.s[cone], self.y[cone]):
            return None
        self._affine_dy = self._room_for_cones()
        self._scaling.weigh(self._primal_residual[cone], out=self._affine_dy[cone])
        added(self._affine_dy[cone], -1, self.y[cone], out=self._affine_dy[cone])
        self._affine_ds = -self._primal_residual
        return self._matrix.factor(self._elements, self._scaling.W), self.aim(None)

    def aim(self, mu: float | None, trust: float = 1.0) -> Reduction:
        """Begin a Newton system: the predictor's, or given `mu`, the corrector's.

        That takes the share `trust` of the predictor's second-order term.
        """
        cone = slice(self._equalities, None)
        self._dx, self._ds = np.zeros(self._variables), self._affine_ds
        if mu is None:
            self._target, self._dy = self._no_target, self._affine_dy
        else:
            self._target = self._scaling.corrected_target(self._scaled_ds, mu / trust)
            if trust < 1:
                self._target *= trust
            self._dy = self._room_for_cones()
            self._scaling.unscale_dual(self._target, out=self._dy[cone])
            added(self._dy, 1, self._affine_dy, out=self._dy)
        self._residual = -np.concatenate(
            [
                self._transpose.added_to(self._dual_residual, 1.0, self._dy),
                self._primal_residual[: self._equalities],
            ]
        )
        self._directions: list[tuple[Floats, Floats, Floats, Floats]] = []
        return self._reduce()

    def centre(self, lengths: tuple[float, float], floor: float) -> Reduction:
        """Begin one more system, which corrects the concluded step so that it can be longer."""
        self._uncentred = self._dx.copy(), self._ds, self._dy
        change = self._scaling.centring(self._scaled_ds, self._target, lengths, floor)
        self._target = added(self._target, _OVERSHOOT, change)
        moved = self._room_for_cones()
        self._scaling.unscale_dual(change, out=moved[self._equalities :])
        self._dy = added(self._dy, _OVERSHOOT, moved)
        self._residual[: self._variables] -= _OVERSHOOT * (self._transpose @ moved)
        self._directions = []
        return self._reduce()

    def extend(self, border_solution: Floats) -> tuple[Floats, Floats]:
        """Add a Krylov direction.

        Returns its image on the border, and the interior's products of all the images with
        this one and with the residual.
        """
        direction = self._matrix.factorisation.backward(border_solution)
        dx, equalities = direction[: self._variables], self._equalities
        moved = self._A @ dx
        dy = np.empty(len(moved))
        dy[:equalities] = direction[self._variables :]
        self._scaling.weigh(moved[equalities:], out=dy[equalities:])
        stationarity = self._transpose.added_to(self.problem.P @ dx, 1.0, dy)
        image = np.concatenate([stationarity, moved[:equalities]])
        self._directions.append((dx, moved, dy, image))
        products = [
            [masked_dot(self._is_interior, other, with_it) for with_it in (image, self._residual)]
            for *_, other in self._directions
        ]
        return image[self._border_nodes], np.array(products)

    def refine(self, weights: Floats) -> Reduction:
        self._combine(weights)
        return self._reduce()

    def predict(self, weights: Floats) -> Prediction:
        """Finish the predictor from its Krylov directions."""
        self._combine(weights)
        return self._prediction()

    def predict_at_once(self, border_solution: Floats) -> Prediction:
        """Finish the predictor from the factors alone. Then nothing needs its dual step."""
        self._dx = self._matrix.factorisation.backward(border_solution)[: self._variables]
        self._ds = self._A.added_to(self._affine_ds, -1.0, self._dx)
        return self._prediction()

    def conclude(self, weights: Floats, limit: float) -> Reach:
        """Finish a corrected step."""
        self._combine(weights)
        return Reach(*self._longest_steps(limit), largest(self.problem.P @ self._dx))

    def _prediction(self) -> Prediction:
        lengths, cone = self._longest_steps(1.0), slice(self._equalities, None)
        scaled = self._scaled_ds
        return Prediction(*lengths, *dots((self._ds[cone], self.y[cone]), (scaled, scaled)))

    def _longest_steps(self, limit: float) -> tuple[float, float]:
        self._ds[: self._equalities] = 0
        self._scaled_ds = self._scaling.scale(self._ds[self._equalities :])
        return self._scaling.longest_steps(self._scaled_ds, self._target, limit)

    def advance(self, primal: float, dual: float, is_centred: bool) -> Measures:
        """Take the step, with its last correction or without."""
        dx, ds, dy = (self._dx, self._ds, self._dy) if is_centred else self._uncentred
        self.x, self.s = self.x + primal * dx, added(self.s, primal, ds)
        self.y = added(self.y, dual, dy)
        return self.measure()

    def _room_for_cones(self) -> Floats:
        """Return a vector of all rows that is zero on the equalities, and not set elsewhere."""
        vector = np.empty(len(self.y))
        vector[: self._equalities] = 0
        return vector

    def _combine(self, weights: Floats) -> None:
        # The dual step is summed, not recomputed from dx, so that the residual is the true one.
        for weight, (dx, moved, dy, image) in zip(weights, self._directions, strict=True):
            self._dx += weight * dx
            self._ds, self._dy = added(self._ds, -weight, moved), added(self._dy, weight, dy)
            self._residual -= weight * image

    def _reduce(self) -> Reduction:
        residual = self._residual
        interior = masked_dot(self._is_interior, residual, residual)
        reduced = self._matrix.factorisation.forward(residual)
        return Reduction(interior, residual[self._border_nodes], reduced)
