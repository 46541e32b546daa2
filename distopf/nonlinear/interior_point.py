"""A primal-dual interior-point method for starts near an optimum (`docs/method.md`, section 8)."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats
from distopf.nonlinear.border import NoBorder
from distopf.nonlinear.damping import Damping
from distopf.nonlinear.derivatives import Derivatives, Evaluation, Evaluator
from distopf.nonlinear.newton_system import NewtonSystem
from distopf.nonlinear.program import Formula, Iterate, Outcome, Program

_WIDENING = 1e-10  # of every limit, so that there is an interior
_LEAST_BARRIER, _DUAL_TOLERANCE = 1e-9, 1e-7
# Rounding may keep the errors above their tolerances. These are enough if they last so many steps.
_ROUGH_VIOLATION, _ROUGH_DUAL, _ROUGH_STEPS = 5e-7, 1e-5, 4
_BARRIER_PER_ERROR = 1e-3  # a smaller barrier would let the iterate stick to the wrong limits
_TINY_STEP, _MOST_TINY_STEPS = 1e-3, 25
_LARGEST_VIOLATION = 1.0  # that a step may cause
_LEAST_CURVATURE = 1e-12  # of a private variable
_FIRST_SHIFT, _LEAST_SHIFT, _LARGEST_SHIFT = 1e-4, 1e-5, 1e12  # of the diagonal, for convexity
_FAR_FROM_CENTRE = 1e10  # no product of a gap and its multiplier differs more from the barrier


class Start(NamedTuple):
    barrier: float
    gap: float  # the least that a limit begins with, as a share of its range or of 1


class Goal(NamedTuple):
    violation: float
    iterations: int  # at most
    # For a linear cost that cannot be negative: the share of it that may be left unsaved.
    cost_accuracy: float = 0.0


class _Errors(NamedTuple):
    product: float  # the largest of a gap and its multiplier
    violation: float
    dual: float


class _Step(NamedTuple):
    x: Floats
    y: Floats
    gap: Floats
    z: Floats


class InteriorPoint:
    """The engine's local solver. Each inequality gets a slack, after the variables in `x`.

    Each finite limit of a variable that can move has a `gap` to it, and a multiplier `z`.
    With a border, the program is one part of a larger one. All parts then take the same steps,
    since whatever they decide by comes from `totals`.
    """

    def __init__(
        self, program: Program, known: Mapping[Formula, Derivatives], border: NoBorder | None = None
    ) -> None:
        border = border or NoBorder()
        self._totals, self._copies = border.totals, border.copies
        evaluator = self._evaluator = Evaluator(program, known, border.variables)
        row_lower, row_upper = program.of_rows("lower"), program.of_rows("upper")
        self._slack_rows = np.flatnonzero(row_lower < row_upper)
        self._targets = np.where(row_lower < row_upper, 0, row_lower)
        self._lower = np.append(program.of_variables("lower"), row_lower[self._slack_rows])
        self._upper = np.append(program.of_variables("upper"), row_upper[self._slack_rows])
        self._size, slacks = len(evaluator.linear), len(self._slack_rows)
        self._moves = self._lower < self._upper
        self._linear = np.pad(evaluator.linear, (0, slacks))
        self._bending = np.pad(2 * evaluator.quadratic, (0, slacks))

        sparsity = evaluator.sparsity
        self._shared = sparsity.shared
        self._private = np.append(sparsity.private, self._size + np.arange(slacks))
        self._row = np.append(sparsity.private_row, self._slack_rows)
        self._coefficient = np.append(sparsity.private_coefficient, -np.ones(slacks))
        self._system = NewtonSystem(evaluator, ~self._moves[self._shared], border)
        self._is_own = np.ones(len(self._moves))
        self._is_own[self._copies] = 0
        self._transposed = evaluator.jacobian.T

        limits = np.array([self._lower, self._upper])
        side, self._limited = np.nonzero(np.isfinite(limits) & self._moves)
        self._sign, self._limit = 1.0 - 2 * side, limits[side, self._limited]

    def solve(
        self, guess: Iterate, start: Start, goal: Goal, must_stop: Callable[[], bool]
    ) -> Outcome:
        with np.errstate(all="ignore"):  # an iterate that overflows ends the solve
            self._begin(guess, start)
            message, steps = self._iterate(goal, must_stop)
        on_limits = -self._on_variables(self._z)
        self._totals(vector=self._pull)
        on_variables = np.where(self._moves, on_limits, -self._pull)[: self._size]
        iterate = Iterate(self._x[: self._size], on_variables, self._y)
        return Outcome(iterate, not message, message, steps)

    def _begin(self, guess: Iterate, start: Start) -> None:
        """Keep the point where it is, since moving a voltage inwards would upset a stiff branch.

        A gap that is too small is overstated instead, and the steps remove that `overhang`.
        """
        size, lower, upper = self._size, self._lower, self._upper
        x = np.clip(guess.x, lower[:size], upper[:size])
        x[self._copies] = 0  # so that they get their owners' values
        limits, has_prices = self._totals([len(self._limited)], [bool(guess.on_rows.any())], x)
        self._limit_count, at_x = max(limits, 1), self._evaluator.at(x)
        slacks = np.clip(at_x.rows[self._slack_rows], lower[size:], upper[size:])
        self._move_to(np.append(x, slacks), at_x)
        true_gap = self._sign * (self._x[self._limited] - self._limit) + _WIDENING
        self._gap = np.maximum(true_gap, start.gap * np.minimum(upper - lower, 1)[self._limited])
        self._overhang = self._gap - true_gap
        self._barrier, self._shift = start.barrier, 0.0

        guessed = np.append(guess.on_variables, guess.on_rows[self._slack_rows])
        self._z = np.maximum(-self._sign * guessed[self._limited], self._barrier / self._gap)
        if not has_prices:  # each variable's limit then bears its whole cost
            self._z = np.maximum(self._z, self._sign * self._linear[self._limited])
        self._y = guess.on_rows.copy()
        self._y[self._slack_rows] = -self._on_variables(self._z)[size:]
        self._linearise()
        self._row_sizes, column_sizes = self._system.largest_slopes()
        self._dual_scale = self._is_own * self._moves
        self._dual_scale[self._shared] *= np.minimum(1, 100 / column_sizes)

    def _iterate(self, goal: Goal, must_stop: Callable[[], bool]) -> tuple[str, int]:
        """Return why the solve failed, or nothing, and the number of steps."""
        settled_steps = tiny_steps = 0
        damping = Damping()
        for number in range(goal.iterations):
            (errors, is_stopped), least_barrier = self._errors(must_stop), self._least_barrier(goal)
            # What is left of the barrier stays in the cost, and would differ from start to start.
            is_centred = errors.product <= (10 if goal.cost_accuracy else 2) * least_barrier
            looser = least_barrier / _LEAST_BARRIER
            is_stationary = is_centred and errors.dual <= looser * _DUAL_TOLERANCE
            if is_stationary and errors.violation <= goal.violation:
                return "", number
            is_settled = errors.product <= 100 * least_barrier
            is_settled &= errors.dual <= looser * _ROUGH_DUAL
            settled_steps = (settled_steps + 1) * is_settled
            if settled_steps > _ROUGH_STEPS and errors.violation <= _ROUGH_VIOLATION:
                return "", number
            for has_failed, cause in (
                (not np.isfinite(sum(errors)), "invalid number detected"),
                (tiny_steps == _MOST_TINY_STEPS, "the steps are too short"),
                (is_stopped, "user requested stop"),
            ):
                if has_failed:
                    return cause, number
            if not self._factor(damping.size(settled_steps * (errors.violation > goal.violation))):
                return "no convex step", number
            step = self._predicted_and_corrected(errors, least_barrier)
            length, reach = self._advance(step)
            damping.note_step(length, reach)
            tiny_steps = (tiny_steps + 1) * (length < _TINY_STEP)
            self._linearise()
        return "maximum iterations exceeded", goal.iterations

    def _least_barrier(self, goal: Goal) -> float:
        """Return the barrier at which to end. Each limit keeps about that much from being saved."""
        unsaved = goal.cost_accuracy and goal.cost_accuracy * self._linear_cost()
        return max(_LEAST_BARRIER, unsaved / self._limit_count)

    def _linear_cost(self) -> float:
        return self._totals([float(self._linear @ self._x)])[0]

    def _errors(self, must_stop: Callable[[], bool]) -> tuple[_Errors, bool]:
        """Measure the errors. Large multipliers widen the tolerances on their own terms."""
        unbalanced = self._pull - self._on_variables(self._z)
        maxima = (self._gap * self._z).max(initial=0), self._overhang.max(initial=0), must_stop()
        prices, products, overhang, is_stopped = self._totals([self._z.sum()], maxima, unbalanced)
        (dual,) = self._totals(maxima=[np.abs(self._dual_scale * unbalanced).max()])
        scale = max(1.0, prices / self._limit_count / 100)
        # A variable that is beyond its limit by the overhang could earn money.
        violation = max(self._violation, 100 * overhang)
        return _Errors(products / scale, violation, dual / scale), bool(is_stopped)

    def _predicted_and_corrected(self, errors: _Errors, least_barrier: float) -> _Step:
        """Choose the barrier and the step by Mehrotra's rule."""
        gap, z = self._gap, self._z
        predicted = self._step(0 * gap, roughness=10)
        primal, dual, _ = self._longest(predicted, 1)
        now, after, missing = self._totals(
            [gap @ z, (gap + primal * predicted.gap) @ (z + dual * predicted.z)],
            [(np.abs(self._missing) / self._row_sizes).max()],
        )
        self._barrier = max(
            min(after / (now + 1e-300), 1) ** 2 * now / self._limit_count,
            min(_BARRIER_PER_ERROR * max(errors.dual, missing), self._barrier),
            least_barrier,
        )
        # The correction is for a full step, so a short one gets only its share.
        return self._step(self._barrier - min(primal, dual) * predicted.gap * predicted.z)

    def _longest(self, step: _Step, share: float) -> tuple[float, float, float]:
        """Return the lengths, up to 1, at which the step takes this share of a gap and of a `z`.

        Also return how far the whole step would move a variable.
        """
        falls = (-(step.gap / self._gap).min(initial=0), -(step.z / self._z).min(initial=0))
        reach = np.abs(step.x[self._shared]).max(initial=0)
        of_gap, of_z, reach = self._totals(maxima=[*falls, reach])
        return share / max(share, of_gap), share / max(share, of_z), reach

    def _move_to(self, x: Floats, at_x: Evaluation) -> None:
        self._x, self._at_x, self._missing = x, at_x, self._targets - at_x.rows
        self._missing[self._slack_rows] += x[self._size :]
        (self._violation,) = self._totals(maxima=[float(np.abs(self._missing).max(initial=0))])

    def _linearise(self) -> None:
        """Compute `pull`: the gradient of the Lagrangian, without the limits of variables."""
        self._pull = np.zeros(len(self._x))
        self._pull[: self._size] = self._evaluator.linearise(self._x[: self._size], self._at_x)
        self._pull[self._shared] += self._transposed @ self._y
        self._pull[self._private] += self._coefficient * self._y[self._row]

    def _on_variables(self, of_limits: Floats) -> Floats:
        summed = np.bincount(self._limited, self._sign * of_limits, len(self._x))
        return summed.astype(float, copy=False)

    def _on_rows(self, of_private: Floats) -> Floats:
        sums = np.bincount(self._row, self._coefficient * of_private, len(self._y))
        return sums.astype(float, copy=False)

    def _factor(self, damping: float) -> bool:
        """Factorise, adding as little to the diagonal as makes the step's problem convex."""
        diagonal: Floats = self._bending + self._on_variables(self._sign * self._z / self._gap)
        self._private_give = (self._moves / np.maximum(diagonal, _LEAST_CURVATURE))[self._private]
        curvatures = self._evaluator.curvatures(self._x, self._y)
        softness = self._on_rows(self._coefficient * self._private_give)
        self._system.assemble(curvatures, softness, self._row_sizes)
        is_own, last = self._is_own[self._shared], self._shift
        of_shared = diagonal[self._shared] + damping * is_own
        self._shift = last / 4 if last > _LEAST_SHIFT else 0.0
        while self._shift < _LARGEST_SHIFT:
            if self._system.factor(of_shared + self._shift * is_own):
                return True
            self._shift = 8 * self._shift or max(last, _FIRST_SHIFT)
        return False

    def _step(self, targets: Floats, roughness: float = 1) -> _Step:
        """Solve for the step that brings each gap times its multiplier to its target."""
        give, coefficient, row = self._private_give, self._coefficient, self._row
        top = self._on_variables((targets + self._z * self._overhang) / self._gap) - self._pull
        of_private = top[self._private] * give
        bottom = self._missing - self._on_rows(of_private)
        accuracy = roughness * max(1e-2 * min(self._violation, 1e-2), 1e-10)
        dx = np.empty(len(top))
        dx[self._shared], dy = self._system.solve(top[self._shared], bottom, accuracy)
        dx[self._private] = of_private - coefficient * give * dy[row]
        gap = self._sign * dx[self._limited] - self._overhang
        return _Step(dx, dy, gap, (targets - self._z * gap) / self._gap - self._z)

    def _advance(self, step: _Step) -> tuple[float, float]:
        """Go most of the way to the nearest limit, and less if the rows bend too much.

        Returns the length, and how far a whole step would have moved a variable.
        """
        primal, dual, reach = self._longest(step, max(0.99, 1 - self._barrier))
        before, allowed = self._x, max(self._violation, _LARGEST_VIOLATION)
        while True:
            x = before + primal * step.x
            self._move_to(x, self._evaluator.at(x[: self._size]))
            if self._violation <= allowed or not primal > _TINY_STEP**2:
                break
            primal /= 2
        self._gap, self._overhang = self._gap + primal * step.gap, (1 - primal) * self._overhang
        self._y, centre = self._y + primal * step.y, self._barrier / self._gap
        lowest, highest = centre / _FAR_FROM_CENTRE, centre * _FAR_FROM_CENTRE
        self._z = np.minimum(np.maximum(self._z + dual * step.z, lowest), highest)
        return primal, reach
