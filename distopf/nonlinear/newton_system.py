"""The Newton system `[[G, J'], [J, -D]]` by Cholesky factors (`docs/method.md`, section 8).

G is the Lagrangian's Hessian with the barrier's. D is how far each row gives way per unit of its
multiplier, through its private variables. It is zero for a plain equality.
"""

from functools import cache

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, equal_sets, offsets, ranges
from distopf.conic.native.compiled import claimed, kernel
from distopf.conic.native.factorisation import Factorisation
from distopf.conic.native.threads import together
from distopf.nonlinear.derivatives import Evaluator

_STIFFNESS = 1e11  # of an equality in the factors, once its largest slope is scaled to 1
_LEAST_SOFTNESS = 1e-7  # of the factors', so that equalities may repeat each other
_MOST_CORRECTIONS = 25
_ELEMENTS_AT_ONCE, _SECONDS_PER_VALUE = 256, 2e-9
_NOTHING = np.zeros(0)
_pairs = cache(np.triu_indices)  # of a term's inputs


class NewtonSystem:
    """A step's matrix `K = G + J' W J`, in which W is `1 / D` but never more than a large number.

    K is positive definite if the problem is convex along its equalities. Conjugate gradients then
    make up for the limit on W.
    """

    def __init__(self, evaluator: Evaluator, is_fixed: Bools) -> None:
        """Analyse the pattern. `is_fixed` is for the shared variables."""
        J = self._J = evaluator.jacobian
        self._transposed = J.T
        self._moves = 1.0 * ~is_fixed
        self._entry_moves = self._moves[J.indices]
        nodes, lengths = np.arange(J.shape[1]), np.diff(J.indptr)
        self._rows = np.flatnonzero(lengths)
        inputs = [evaluator.node_of[terms.inputs] for terms in evaluator.terms]
        elements, element_of = _distinct_sets(
            [J.indices, nodes, *(np.sort(each, axis=0).T.ravel() for each in inputs)],
            [
                lengths[self._rows],
                np.ones_like(nodes),
                *(np.full(*each.shape[::-1]) for each in inputs),
            ],
            len(nodes),
        )
        none = np.zeros(len(nodes), bool)
        self._factors = Factorisation(elements, none, none)
        start = self._value_start = self._factors.value_start
        of_row, of_node, *of_terms = element_of
        self._rows = self._rows[np.argsort(of_row, kind="stable")]
        self._row_start = offsets(np.bincount(of_row, minlength=elements.shape[0]))
        self._indptr, self._diagonal = J.indptr.astype(np.int64), start[of_node]
        self._term_places = [
            ((start[element] + _packed_places(each)).ravel(), self._pair_moves(each).ravel())
            for each, element in zip(inputs, of_terms, strict=True)
        ]
        self._values = np.zeros(start[-1])

    def _pair_moves(self, inputs: Ints) -> Floats:
        one, other = _pairs(len(inputs))
        return np.asarray(self._moves[inputs[one]] * self._moves[inputs[other]])

    def largest_slopes(self) -> tuple[Floats, Floats]:
        """Return the largest slope in each row and in each column, or 1 if that is more."""
        J, sizes = self._J, np.abs(self._J.data)
        of_row, of_column = np.ones(J.shape[0]), np.ones(J.shape[1])
        np.maximum.at(of_row, np.repeat(np.arange(J.shape[0]), np.diff(J.indptr)), sizes)
        np.maximum.at(of_column, J.indices, sizes)
        return of_row, of_column

    def assemble(self, curvatures: list[Floats], softness: Floats, row_sizes: Floats) -> None:
        """Sum the terms' Hessians and `J' W J`, for the softness D."""
        added = row_sizes**2 / _STIFFNESS
        self._weight = 1 / (softness + added)
        self._excess = added * (1 - _LEAST_SOFTNESS)
        arrays = self._indptr, self._J.data * self._entry_moves, self._weight
        places = self._row_start, self._rows, self._value_start
        together(_SECONDS_PER_VALUE * len(self._values), _sum_rows, *arrays, *places, self._values)
        for (place, moves), curvature in zip(self._term_places, curvatures, strict=True):
            _add_at(self._values, place, curvature.ravel(), moves)
        self._own_diagonal = self._values[self._diagonal] + (1 - self._moves)

    def factor(self, diagonal: Floats) -> bool:
        """Factorise with this diagonal added to G, and say whether K is positive definite."""
        self._values[self._diagonal] = self._own_diagonal + diagonal
        self._factors.factor(self._values)
        return self._factors.has_expected_signs()

    def solve(self, top: Floats, bottom: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Return the steps of the shared variables and of the multipliers.

        `accuracy` is the error that may be left in a row.
        """
        J, weight, excess = self._J, self._weight, self._excess
        dx = self._by_factors(top + self._transposed @ (weight * bottom))
        dy = weight * (J @ dx - bottom)
        # The factors let each row miss by `excess * dy`. This finds the multipliers that they
        # should have been given to start from, by conjugate gradients.
        residual, direction = dy, dy
        dy, size = np.zeros(len(dy)), (excess * residual) @ residual
        for _ in range(_MOST_CORRECTIONS):
            if not np.abs(excess * residual).max(initial=0) > accuracy:
                break
            pull = weight * excess * direction
            moved = self._by_factors(self._transposed @ pull)
            image = direction - pull + weight * (J @ moved)
            length = size / ((excess * direction) @ image)
            dx, dy = dx - length * moved, dy + length * direction
            residual = residual - length * image
            size, before = (excess * residual) @ residual, size
            direction = residual + size / before * direction
        return dx, dy + residual

    def _by_factors(self, right_side: Floats) -> Floats:
        self._factors.forward(right_side * self._moves)
        return self._factors.backward(_NOTHING)


def _distinct_sets(
    members: list[Ints], lengths: list[Ints], node_count: int
) -> tuple[sparse.csr_array, list[Ints]]:
    """Merge equal sets of nodes. Returns the distinct ones, and for each list where its sets went.

    So the pattern is the same whichever ratings a model has, and its analysis can be used again.
    """
    node, length = np.concatenate(members).astype(np.int64), np.concatenate(lengths)
    start = offsets(length)
    first, kind = equal_sets(node, start)
    by_node = np.argsort(node[start[first]], kind="stable")
    first, place = first[by_node], np.argsort(by_node)
    kept = node[ranges(start[first], length[first])]
    shape = len(first), node_count
    elements = sparse.csr_array((np.ones(len(kept)), kept, offsets(length[first])), shape)
    return elements, np.split(place[kind], offsets(np.array([*map(len, lengths)]))[1:-1])


def _packed_places(inputs: Ints) -> Ints:
    """Return where each pair of a term's inputs lies in its element, whose nodes are sorted."""
    rank, size = (inputs[:, None] > inputs).sum(axis=1), len(inputs)
    one, other = (rank[side] for side in _pairs(size))
    column, row = np.minimum(one, other), np.maximum(one, other)
    return np.asarray(column * (2 * size - column - 1) // 2 + row)


@kernel
def _sum_rows(
    counters: Ints, entry_start: Ints, slopes: Floats, weight: Floats, row_start: Ints, rows: Ints,
    value_start: Ints, values: Floats,
) -> None:  # fmt: skip
    """Set each element to the weighted sum of its rows' outer products."""
    for element in claimed(counters, len(value_start) - 1, _ELEMENTS_AT_ONCE):
        for value in range(np.uint64(value_start[element]), np.uint64(value_start[element + 1])):
            values[value] = 0.0
        for place in range(row_start[element], row_start[element + 1]):
            row, at = rows[place], np.uint64(value_start[element])
            end = np.uint64(entry_start[row + 1])
            for one in range(np.uint64(entry_start[row]), end):
                weighted = weight[row] * slopes[one]
                for other in range(one, end):
                    values[at] += weighted * slopes[other]
                    at += np.uint64(1)


@kernel
def _add_at(values: Floats, places: Ints, added: Floats, factors: Floats) -> None:
    for entry in range(len(places)):
        values[np.uint64(places[entry])] += added[entry] * factors[entry]
