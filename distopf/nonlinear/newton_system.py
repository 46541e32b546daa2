"""The Newton system `[[G, J'], [J, -D]]` by Cholesky factors (`docs/method.md`, section 8).

G is the Lagrangian's Hessian with the barrier's. D is how far each row gives way per unit of its
multiplier, through its private variables. It is zero for a plain equality.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, equal_sets, offsets, ranges
from distopf.conic.native.compiled import claimed, kernel
from distopf.conic.native.factorisation import Factorisation
from distopf.nonlinear.border import NoBorder
from distopf.nonlinear.derivatives import Evaluator
from distopf.recent import RecentResults
from distopf.workers.threads import together

_STIFFNESS = 1e11  # of an equality in the factors, once its largest slope is scaled to 1
_LEAST_SOFTNESS = 1e-7  # of the factors', so that equalities may repeat each other
_MOST_CORRECTIONS = 25
_ELEMENTS_AT_ONCE, _SECONDS_PER_VALUE = 256, 2e-9
_BYTES_PER_SLOPE = 60  # of a layout
_pairs = cache(np.triu_indices)  # of a term's inputs


class _Layout:
    """The dense elements whose sum is K, and where the rows and the terms go in them."""

    def __init__(self, J: sparse.csr_array, inputs: list[Ints], moves: Floats) -> None:
        nodes, lengths = np.arange(J.shape[1]), np.diff(J.indptr)
        rows = np.flatnonzero(lengths)
        self.elements, (of_row, of_node, *of_terms) = _distinct_sets(
            [J.indices, nodes, *(np.sort(each, axis=0).T.ravel() for each in inputs)],
            [lengths[rows], np.ones_like(nodes), *(np.full(*each.shape[::-1]) for each in inputs)],
            len(nodes),
        )
        sizes = np.diff(self.elements.indptr).astype(np.int64)
        start = self.value_start = offsets(sizes * (sizes + 1) // 2)
        self.rows = rows[np.argsort(of_row, kind="stable")]
        self.row_start = offsets(np.bincount(of_row, minlength=len(sizes)))
        self.entry_start, self.diagonal = J.indptr.astype(np.int64), start[of_node]
        self.term_places = [
            ((start[element] + _packed_places(each)).ravel(), _both_move(moves, each).ravel())
            for each, element in zip(inputs, of_terms, strict=True)
        ]


_RECENT: RecentResults[_Layout] = RecentResults()


class NewtonSystem:
    """A step's matrix `K = G + J' W J`, in which W is `1 / D` but never more than a large number.

    K is positive definite if the problem is convex along its equalities. Conjugate gradients then
    make up for the limit on W.
    """

    def __init__(self, evaluator: Evaluator, is_fixed: Bools, border: NoBorder) -> None:
        """Analyse the pattern. `is_fixed` is for the shared variables."""
        J = self._J = evaluator.jacobian
        self._transposed = J.T
        self._moves = (~is_fixed).astype(float)
        self._entry_moves = self._moves[J.indices]
        inputs = [evaluator.sparsity.node_of[terms.inputs] for terms in evaluator.terms]
        key, size = (J.indptr, J.indices, is_fixed, *inputs), _BYTES_PER_SLOPE * J.nnz
        layout = self._layout = _RECENT.get(key, lambda: _Layout(J, inputs, self._moves), size)
        none, self._border = np.zeros(len(is_fixed), bool), border
        on_border = none.copy()
        on_border[evaluator.sparsity.node_of[border.variables]] = True
        self._factors = Factorisation(layout.elements, none, on_border)
        self._values = np.zeros(layout.value_start[-1])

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
        layout = self._layout
        arrays = layout.entry_start, self._J.data * self._entry_moves, self._weight
        places = layout.row_start, layout.rows, layout.value_start
        together(_SECONDS_PER_VALUE * len(self._values), _sum_rows, *arrays, *places, self._values)
        for (place, moves), curvature in zip(layout.term_places, curvatures, strict=True):
            _add_at(self._values, place, curvature.ravel(), moves)
        self._own_diagonal = self._values[layout.diagonal] + (1 - self._moves)

    def factor(self, diagonal: Floats) -> bool:
        """Factorise with this diagonal added to G, and say whether K is positive definite."""
        self._values[self._layout.diagonal] = self._own_diagonal + diagonal
        complement = self._factors.factor(self._values)
        return self._border.factor(complement, self._factors.has_expected_signs())

    def solve(self, top: Floats, bottom: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """Return the steps of the shared variables and of the multipliers.

        `accuracy` is the error that may be left in a row.
        """
        J, weight, excess = self._J, self._weight, self._excess
        dx = self._by_factors(top + self._transposed @ (weight * bottom))
        dy = weight * (J @ dx - bottom)
        # The factors let each row miss by `excess * dy`. This finds the multipliers that they
        # should have been given to start from, by conjugate gradients.
        residual, direction, dy = dy, dy, np.zeros(len(dy))
        size, missed = self._sizes(residual)
        for _ in range(_MOST_CORRECTIONS):
            if not missed > accuracy:
                break
            pull = weight * excess * direction
            moved = self._by_factors(self._transposed @ pull)
            image = direction - pull + weight * (J @ moved)
            length = size / self._border.totals([(excess * direction) @ image])[0]
            dx, dy = dx - length * moved, dy + length * direction
            residual, before = residual - length * image, size
            size, missed = self._sizes(residual)
            direction = residual + size / before * direction
        return dx, dy + residual

    def _sizes(self, residual: Floats) -> Sequence[float]:
        """Return the squared length that the iteration lowers, and the most that a row misses."""
        missed = self._excess * residual
        return self._border.totals([float(missed @ residual)], [np.abs(missed).max(initial=0)])

    def _by_factors(self, right_side: Floats) -> Floats:
        reduced = self._factors.forward(right_side * self._moves)
        return self._factors.backward(self._border.solve(reduced))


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


def _both_move(moves: Floats, inputs: Ints) -> Floats:
    one, other = _pairs(len(inputs))
    return np.asarray(moves[inputs[one]] * moves[inputs[other]])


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
