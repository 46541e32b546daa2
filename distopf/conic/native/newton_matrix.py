"""The Newton matrix `[[P + G'(W . W)G, E'], [E, 0]]`, for equality rows E and cone rows G.

It is a sum of dense elements: one per cone, and a small constant one per entry of P and of E.
"""

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Complexes, Floats, offsets
from distopf.conic.native.blocks import Blocks
from distopf.conic.native.cone_elements import ConeElements
from distopf.conic.native.factorisation import Factorisation
from distopf.conic.problem import ConicProblem


class NewtonMatrix:
    """The matrix of an interior-point step. Its nodes are the variables, then the equalities."""

    def __init__(self, problem: ConicProblem, blocks: Blocks, kept: Bools) -> None:
        P, E = problem.P.tocoo(), problem.A[: problem.cones.zero].tocoo()
        variables, nodes = P.shape[0], len(kept)
        widths = blocks.widths[blocks.widths > 0]
        is_below = P.row > P.col
        coupling = np.append(P.data[is_below], E.data)
        ends = np.append(P.row[is_below], variables + E.row), np.append(P.col[is_below], E.col)
        members = [blocks.variables, np.column_stack(ends).ravel(), np.arange(nodes)]
        lengths = np.concatenate([widths, np.full(len(coupling), 2), np.ones(nodes, np.int64)])
        elements = sparse.csr_array(
            (np.ones(lengths.sum()), np.concatenate(members), offsets(lengths)),
            shape=(len(lengths), nodes),
        )
        self.factorisation = Factorisation(
            elements,
            np.arange(nodes) >= variables,
            kept,
            problem.essential_entries(),
            problem.stages,
        )

        value_start = self.factorisation.value_start
        self._values = np.zeros(value_start[-1])
        self._values[value_start[len(widths) :][: len(coupling)] + 1] = coupling
        self._values[len(self._values) - nodes :][:variables] = problem.P.diagonal()

    def factor(self, elements: list[ConeElements], W: list[Complexes]) -> Floats:
        """Factorise, and return the packed Schur complement on the kept nodes."""
        for cones, scaling in zip(elements, W, strict=True):
            cones.write(scaling, self._values)
        return self.factorisation.factor(self._values)
