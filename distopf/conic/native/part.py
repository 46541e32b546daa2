"""One part's share of every interior-point step. The whole problem is a part that shares nothing.

A part has its own cones and cost, over variables of which some are shared. Its border is those
variables and its equalities that touch them. Residuals on the border are partial sums, which
only the coordinator can complete, so each method reports the border apart from the interior.
"""

from dataclasses import dataclass

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.conic.cones import to_matrices, to_vectors
from distopf.conic.native.newton_matrix import NewtonMatrix
from distopf.conic.native.scaling import Scaling
from distopf.conic.problem import ConicProblem


@dataclass(frozen=True)
class Start:
    """A perfectly centred first iterate: slacks at least `margin` inside, and `s z = mu`."""

    margin: float = 0.3
    mu: float = 3.0


@dataclass(frozen=True)
class Measures:
    """Terms that add up over the parts, and vectors of which `border` holds the border's rows."""

    degree: int
    complementarity: float
    quadratic: float  # x'Px
    linear: float  # q'x
    dual_linear: float  # b'y
    largest: Floats  # of the primal and dual residuals, Ax + s, A'y, Px, b and q
    border: Floats  # A'y, Px and q on the shared variables


@dataclass(frozen=True)
class Reduction:
    """A residual of the Newton system, with the interior eliminated."""

    interior_norm_squared: float
    border: Floats
    reduced: Floats


class Part:
    def __init__(self, problem: ConicProblem, shared: Bools) -> None:
        self.problem, self._shared = problem, shared
        self._variables, self._equalities = len(problem.q), problem.cones.zero
        self._transpose = problem.A.T.tocsr()
        E, G = problem.A[: self._equalities], problem.A[self._equalities :]
        self._border = np.concatenate([shared, abs(E) @ shared > 0])
        self._scaling = Scaling(problem.cones)
        self._matrix = NewtonMatrix(problem.P, E, G, self._scaling.blocks, self._border)

    def border_size(self) -> int:
        return int(self._border.sum())

    def start(self, x: Floats, start: Start) -> None:
        problem, cones = self.problem, self.problem.cones
        self.x, self.s, self.y = x, problem.b - problem.A @ x, np.zeros(len(problem.b))
        self.s[: cones.zero] = 0
        linear = slice(cones.zero, cones.scalar)
        self.s[linear] = np.maximum(self.s[linear], start.margin)
        self.y[linear] = start.mu / self.s[linear]
        for group in cones.size_groups():
            values, vectors = np.linalg.eigh(to_matrices(self.s[group.rows]))
            values = np.maximum(values, start.margin)[:, None, :]
            self.s[group.rows] = to_vectors((vectors * values) @ vectors.conj().mT)
            self.y[group.rows] = to_vectors((vectors * (start.mu / values)) @ vectors.conj().mT)

    def keep(self) -> None:
        """Remember the iterate as the best so far."""
        self._best = (self.x, self.y, self.s)

    def finish(self) -> None:
        self.x, self.y, self.s = self._best

    def measure(self) -> Measures:
        problem, shared = self.problem, self._shared
        constraint, pull = problem.A @ self.x + self.s, self._transpose @ self.y
        curvature = problem.P @ self.x
        self._primal_residual = constraint - problem.b
        self._dual_residual = curvature + problem.q + pull
        sized = (
            self._primal_residual,
            self._dual_residual[~shared],
            constraint,
            pull[~shared],
            curvature[~shared],
            problem.b,
            problem.q[~shared],
        )
        return Measures(
            degree=self._scaling.degree,
            complementarity=float(self.s @ self.y),
            quadratic=float(self.x @ curvature),
            linear=float(problem.q @ self.x),
            dual_linear=float(problem.b @ self.y),
            largest=np.array([np.abs(vector).max(initial=0) for vector in sized]),
            border=np.array([pull[shared], curvature[shared], problem.q[shared]]),
        )

    def factor(self) -> Floats | None:
        """The packed Schur complement on the border; None if the iterate has left the cone."""
        cone = slice(self._equalities, None)
        if not self._scaling.update(self.s[cone], self.y[cone]):
            return None
        self._affine_dual_step = self._scaling.weigh(self._primal_residual[cone]) - self.y[cone]
        return self._matrix.factor(self._scaling.W)

    def aim(self, mu: float | None) -> Reduction:
        """Begin a Newton system: the predictor's, or given `mu`, the corrector's."""
        self._dx, self._dy = np.zeros(self._variables), np.zeros(len(self.y))
        self._dy[self._equalities :] = self._affine_dual_step
        if mu is None:
            self._target = np.zeros(len(self._affine_dual_step))
        else:
            self._target = self._scaling.corrected_target(self._scaled_ds, mu)
            self._dy[self._equalities :] += self._scaling.unscale_dual(self._target)
        self._residual = -np.concatenate(
            [
                self._dual_residual + self._transpose @ self._dy,
                self._primal_residual[: self._equalities],
            ]
        )
        self._directions: list[tuple[Floats, Floats, Floats]] = []
        return self._reduce()

    def extend(self, border_solution: Floats) -> tuple[Floats, Floats]:
        """Add a Krylov direction.

        Returns its image on the border, and the interior's products of all the images with
        this one and with the residual.
        """
        direction = self._matrix.factorisation.backward(border_solution)
        dx, equalities = direction[: self._variables], self._equalities
        moved = self.problem.A @ dx
        dy = np.concatenate([direction[self._variables :], self._scaling.weigh(moved[equalities:])])
        image = np.concatenate([self.problem.P @ dx + self._transpose @ dy, moved[:equalities]])
        self._directions.append((dx, dy, image))
        interior = np.array([image, self._residual]) * ~self._border
        with np.errstate(all="ignore"):  # the coordinator discards a direction that has overflowed
            return image[self._border], np.array(
                [interior @ other for _, _, other in self._directions]
            )

    def refine(self, weights: Floats) -> Reduction:
        self._combine(weights)
        return self._reduce()

    def conclude(self, weights: Floats, limit: float) -> Floats:
        """Finish the step. Returns its two longest lengths, then `ds'y`, `s'dy` and `ds'dy`."""
        self._combine(weights)
        self._ds = -self._primal_residual - self.problem.A @ self._dx
        self._ds[: self._equalities] = 0
        self._scaled_ds = self._scaling.scale(self._ds[self._equalities :])
        lengths = self._scaling.longest_steps(self._scaled_ds, self._target, limit)
        return np.array([*lengths, self._ds @ self.y, self.s @ self._dy, self._ds @ self._dy])

    def advance(self, primal: float, dual: float) -> Measures:
        self.x, self.s = self.x + primal * self._dx, self.s + primal * self._ds
        self.y = self.y + dual * self._dy
        return self.measure()

    def _combine(self, weights: Floats) -> None:
        # The dual step is summed, not recomputed from dx, so that the residual is the true one.
        for weight, (dx, dy, image) in zip(weights, self._directions, strict=True):
            self._dx += weight * dx
            self._dy += weight * dy
            self._residual -= weight * image

    def _reduce(self) -> Reduction:
        interior = self._residual[~self._border]
        reduced = self._matrix.factorisation.forward(self._residual)
        return Reduction(float(interior @ interior), self._residual[self._border], reduced)
