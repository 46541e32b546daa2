"""The values and the derivatives of a program's rows and cost."""

from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, offsets
from distopf.nonlinear.program import Formula, Program, Terms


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
    """The Jacobian keeps one pattern. Its columns are the variables that are not private.

    A private variable is in no term and in one row at most, such as a unit's Q or a slack.
    """

    def __init__(self, program: Program, known: Mapping[Formula, Derivatives]) -> None:
        self.terms = program.terms
        self._derivatives = [_derivatives_of(terms, known) for terms in self.terms]
        self._output_starts = program.term_starts
        self.linear, self.quadratic = map(program.of_variables, ("linear", "quadratic"))
        on_variables, on_terms = program.matrices()
        self._on_variables, self._on_terms = on_variables.tocsr(), on_terms.tocsr()
        self._by_term = self._on_terms.T
        prices = [terms.price for terms in self.terms]
        self._prices = np.repeat(prices, np.diff(self._output_starts))
        height, width = on_variables.shape

        # The slopes of each output lie `count` apart, one for each input.
        slope_counts = [terms.outputs * terms.inputs.size for terms in self.terms]
        slope_starts = offsets(np.array(slope_counts))
        is_shared = np.bincount(on_variables.col, minlength=width) > 1
        parts = []
        for number, terms in enumerate(self.terms):
            is_shared[terms.inputs] = True
            place = on_terms.col - self._output_starts[number]
            chosen = np.flatnonzero((place >= 0) & (place < terms.outputs * terms.count))
            output, term = np.divmod(place[chosen].astype(np.int64), terms.count)
            first = slope_starts[number] + output * terms.inputs.size + term
            row, value = on_terms.row[chosen], on_terms.data[chosen]
            parts += [
                (row, variables[term], first + which * terms.count, value)
                for which, variables in enumerate(terms.inputs)
            ]
        self._slope_starts = slope_starts
        self.shared, self.private = np.flatnonzero(is_shared), np.flatnonzero(~is_shared)
        self.node_of = np.cumsum(is_shared) - 1  # a shared variable's place among those

        # A linear entry is a coefficient on one more slope, which is always 1.
        is_linear = is_shared[on_variables.col]
        entries = on_variables.row, on_variables.col, on_variables.data
        row, column, value = (part[is_linear] for part in entries)
        parts.append((row, column, np.full(len(row), slope_starts[-1]), value))
        row, column, slope, value = map(np.concatenate, zip(*parts, strict=True))
        keys = row.astype(np.int64) * len(self.shared) + self.node_of[column]
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        row, node = np.divmod(keys[order[firsts]], len(self.shared))
        sums = value[order], slope[order], np.append(firsts, len(order))
        self._from_slopes = sparse.csr_array(sums, (len(firsts), slope_starts[-1] + 1))
        pattern = np.zeros(len(node)), node, offsets(np.bincount(row, minlength=height))
        self.jacobian = sparse.csr_array(pattern, (height, len(self.shared)))

        # A private variable that is in no row has the coefficient zero in the first.
        row, column, value = (part[~is_linear] for part in entries)
        row_of, coefficient = np.zeros(width, np.int64), np.zeros(width)
        row_of[column], coefficient[column] = row, value
        self.private_row, self.private_coefficient = row_of[self.private], coefficient[self.private]

    def at(self, x: Floats) -> Evaluation:
        pairs = [
            derivatives.first(x[terms.inputs], terms.parameters)
            for terms, derivatives in zip(self.terms, self._derivatives, strict=True)
        ]
        outputs = np.concatenate([values.ravel() for values, _ in pairs])
        return Evaluation(
            rows=self._on_variables @ x + self._on_terms @ outputs,
            slopes=np.concatenate([*(slopes.ravel() for _, slopes in pairs), [1.0]]),
        )

    def linearise(self, x: Floats, at_x: Evaluation) -> Floats:
        """Bring `jacobian` up to date, and return the gradient of the cost."""
        self.jacobian.data[:] = self._from_slopes @ at_x.slopes
        gradient = 2 * self.quadratic * x + self.linear
        for start, terms in zip(self._slope_starts, self.terms, strict=False):
            if terms.price:
                slopes = at_x.slopes[start:][: terms.outputs * terms.inputs.size]
                by_input = slopes.reshape(terms.outputs, *terms.inputs.shape).sum(axis=0)
                np.add.at(gradient, terms.inputs, terms.price * by_input)
        return gradient

    def curvatures(self, x: Floats, multipliers: Floats) -> list[Floats]:
        """Return the Hessian of the Lagrangian's terms, for each kind of term."""
        on_outputs = self._by_term @ multipliers + self._prices
        weights = (on_outputs[first:end] for first, end in pairwise(self._output_starts.tolist()))
        return [
            derivatives.second(x[terms.inputs], terms.parameters, on.reshape(terms.outputs, -1))
            for terms, derivatives, on in zip(self.terms, self._derivatives, weights, strict=True)
        ]


def _derivatives_of(terms: Terms, known: Mapping[Formula, Derivatives]) -> Derivatives:
    sizes = len(terms.inputs), len(terms.parameters)
    return known.get(terms.formula) or by_casadi(terms.formula, *sizes)
