"""The values and the derivatives of a program's rows and cost."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.nonlinear.program import Formula, Program, Terms
from distopf.nonlinear.sparsity import sparsity_of

_NO_BORDER = np.zeros(0, np.int64)


class Derivatives(NamedTuple):
    """The derivatives of one formula. The last axis of every array runs over the terms."""

    # From the inputs and the parameters: the outputs, and the slopes by output and input.
    first: Callable[[Floats, Floats], tuple[Floats, Floats]]
    # From those and a weight on each output: the sum's Hessian, in the order of `np.triu_indices`.
    second: Callable[[Floats, Floats, Floats], Floats]


@cache
def by_casadi(formula: Formula, inputs: int, parameters: int) -> Derivatives:
    """Differentiate a formula that is too rare to have compiled derivatives."""
    import casadi  # it takes a while to load

    x, p = casadi.SX.sym("x", inputs), casadi.SX.sym("p", parameters)
    outputs = casadi.vertcat(*formula(*casadi.vertsplit(x), *casadi.vertsplit(p)))
    weights = casadi.SX.sym("w", outputs.shape[0])
    slopes = casadi.vec(casadi.jacobian(outputs, x).T)
    hessian = casadi.hessian(casadi.dot(weights, outputs), x)[0]
    pairs = casadi.vertcat(*(hessian[i, j] for i in range(inputs) for j in range(i, inputs)))
    both = casadi.Function("first", [x, p], [casadi.densify(outputs), casadi.densify(slopes)])
    bending = casadi.Function("second", [x, p, weights], [casadi.densify(pairs)])

    def first(at: Floats, given: Floats) -> tuple[Floats, Floats]:
        values, by_input = both(at, given)
        return values.full(), by_input.full()

    return Derivatives(first, lambda *arguments: bending(*arguments).full())


class Evaluation(NamedTuple):
    rows: Floats
    slopes: Floats  # of all terms


class Evaluator:
    """A program's rows and their derivatives at any point. The Jacobian keeps one pattern."""

    def __init__(
        self, program: Program, known: Mapping[Formula, Derivatives], border: Ints = _NO_BORDER
    ) -> None:
        self.terms, self.sparsity = program.terms, sparsity_of(program, border)
        self._derivatives = [_derivatives_of(terms, known) for terms in self.terms]
        self._output_starts = program.term_starts
        self.linear, self.quadratic = map(program.of_variables, ("linear", "quadratic"))
        prices = [terms.price for terms in self.terms]
        self._prices = np.repeat(prices, np.diff(self._output_starts))
        self.jacobian = self.sparsity.pattern.copy()

    def at(self, x: Floats) -> Evaluation:
        pairs = [
            derivatives.first(x[terms.inputs], terms.parameters)
            for terms, derivatives in zip(self.terms, self._derivatives, strict=True)
        ]
        outputs = np.concatenate([values.ravel() for values, _ in pairs])
        return Evaluation(
            rows=self.sparsity.on_variables @ x + self.sparsity.on_terms @ outputs,
            slopes=np.concatenate([*(slopes.ravel() for _, slopes in pairs), [1.0]]),
        )

    def linearise(self, x: Floats, at_x: Evaluation) -> Floats:
        """Bring `jacobian` up to date, and return the gradient of the cost."""
        self.jacobian.data[:] = self.sparsity.from_slopes @ at_x.slopes
        gradient = 2 * self.quadratic * x + self.linear
        for start, terms in zip(self.sparsity.slope_starts, self.terms, strict=False):
            if terms.price:
                slopes = at_x.slopes[start:][: terms.outputs * terms.inputs.size]
                by_input = slopes.reshape(terms.outputs, *terms.inputs.shape).sum(axis=0)
                np.add.at(gradient, terms.inputs, terms.price * by_input)
        return gradient

    def curvatures(self, x: Floats, multipliers: Floats) -> list[Floats]:
        """Return the Hessian of the Lagrangian's terms, for each kind of term."""
        on_outputs = self.sparsity.by_term @ multipliers + self._prices
        weights = (on_outputs[first:end] for first, end in pairwise(self._output_starts.tolist()))
        return [
            derivatives.second(x[terms.inputs], terms.parameters, on.reshape(terms.outputs, -1))
            for terms, derivatives, on in zip(self.terms, self._derivatives, weights, strict=True)
        ]


def _derivatives_of(terms: Terms, known: Mapping[Formula, Derivatives]) -> Derivatives:
    sizes = len(terms.inputs), len(terms.parameters)
    return known.get(terms.formula) or by_casadi(terms.formula, *sizes)
