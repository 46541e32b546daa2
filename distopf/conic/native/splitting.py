"""A first-order method for one conic problem: ADMM between its rows and its cones.

It is for many short runs, between which only the linear cost changes. Each cone has its own step.
"""

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, distinct, offsets
from distopf.conic.native.blocks import Blocks, Projection
from distopf.conic.native.compiled import kernel
from distopf.conic.native.factorisation import Factorisation
from distopf.conic.native.vectors import RowProducts
from distopf.conic.problem import ConicProblem

_OVER_RELAXATION = 1.6
_EQUALITY_STIFFNESS = 1e3  # times an equality's step
_DAMPING = 1e-6  # of moves of x, which makes the matrix definite


class Splitting:
    def __init__(self, problem: ConicProblem) -> None:
        self._problem, equalities = problem, problem.cones.zero
        self._E, self._G = problem.A[:equalities], problem.A[equalities:]
        self._rows, self._columns = RowProducts(self._G), RowProducts(self._G.T)
        self._project = Projection(Blocks(problem.cones, self._G))
        self._entries: Ints | None = None  # that the factorisation has room for

    def factor(self, P: sparse.csr_array, steps: Floats) -> None:
        """Factorise for this curvature in place of the problem's, and a step per cone."""
        equalities, size = self._E.shape
        self._on_equalities = _EQUALITY_STIFFNESS * steps[:equalities]
        self._on_cones = steps[self._problem.cones.cone_of_row[equalities:]]
        self._damping = _DAMPING * max(1.0, steps[0])
        pulled = self._G.T @ sparse.diags_array(self._on_cones) @ self._G
        matrix = sparse.block_array(
            [
                [P + pulled + self._damping * sparse.eye_array(size), None],
                [self._E, sparse.diags_array(-1 / self._on_equalities)],
            ],
            format="csr",
        )
        below = sparse.tril(matrix, k=-1, format="coo")
        entries = self._keys(below)
        if self._entries is None:  # with room for the sums that happen to cancel now
            entries_of_rows = self._keys(sparse.tril(abs(self._G).T @ abs(self._G), -1, "coo"))
            self._entries = self._analyse(distinct(np.concatenate([entries, entries_of_rows])))
        elif len(both := distinct(np.concatenate([entries, self._entries]))) > len(self._entries):
            self._entries = self._analyse(both)
        # An entry is the middle value of an element of two nodes.
        values = np.concatenate([np.zeros(3 * len(self._entries)), matrix.diagonal()])
        values[3 * np.searchsorted(self._entries, entries) + 1] = below.data
        self._factorisation.factor(values)

    def run(
        self, q: Floats, x: Floats, y: Floats, s: Floats, iterations: int
    ) -> tuple[Floats, Floats, Floats]:
        """Iterate, and return the next x, y and s."""
        equalities, steps = self._problem.cones.zero, self._on_cones
        wanted, b = np.split(self._problem.b, [equalities])
        prices, slack = y[:equalities], s[equalities:]
        # The slack is the projection of `aim`, and the multiplier is their difference, stepped.
        aim, forces = slack - y[equalities:] / steps, np.empty(len(slack))
        for _ in range(iterations):
            _weigh_misses(steps, b, slack, aim, forces)
            pull = self._damping * x - q + self._columns @ forces
            missing = wanted - prices / self._on_equalities
            self._factorisation.forward(np.concatenate([pull, missing]))
            solution = self._factorisation.backward(np.zeros(0))
            x, new_prices = solution[: len(x)], solution[len(x) :]
            prices = prices + _OVER_RELAXATION * (new_prices - prices)
            _move_aim(b, self._rows @ x, slack, aim)
            slack = self._project(aim)
        return x, np.concatenate([prices, steps * (slack - aim)]), np.pad(slack, (equalities, 0))

    def _keys(self, matrix: sparse.coo_array) -> Ints:
        return matrix.row.astype(np.int64) * sum(self._E.shape) + matrix.col

    def _analyse(self, entries: Ints) -> Ints:
        count = sum(self._E.shape)
        nodes = np.concatenate([np.column_stack(np.divmod(entries, count)).ravel(), range(count)])
        lengths = np.repeat([2, 1], [len(entries), count])
        self._factorisation = Factorisation(
            sparse.csr_array((np.ones(len(nodes)), nodes, offsets(lengths))),
            negative=np.arange(count) >= self._E.shape[1],
            kept=np.zeros(count, bool),
            awaited=self._problem.essential_entries(),
            stages=self._problem.stages,
        )
        return entries


@kernel
def _weigh_misses(steps: Floats, b: Floats, slack: Floats, aim: Floats, forces: Floats) -> None:
    for row in range(len(b)):
        forces[row] = steps[row] * (b[row] - 2 * slack[row] + aim[row])


@kernel
def _move_aim(b: Floats, rows: Floats, slack: Floats, aim: Floats) -> None:
    for row in range(len(b)):
        aim[row] += _OVER_RELAXATION * (b[row] - rows[row] - slack[row])
