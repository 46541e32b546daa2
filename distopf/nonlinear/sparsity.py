"""The pattern of a program's Jacobian. It is kept for the next program with the same rows."""

import numpy as np
from scipy import sparse

from distopf.arrays import Ints, offsets
from distopf.nonlinear.program import Program
from distopf.recent import RecentResults

_BYTES_PER_ENTRY = 200  # of the rows


class Sparsity:
    """Where a program's slopes go in its Jacobian, whose columns are the shared variables.

    The others are private: in no term and in one row at most, such as a unit's Q or a slack.
    """

    def __init__(
        self,
        program: Program,
        on_variables: sparse.coo_array,
        on_terms: sparse.coo_array,
        border: Ints,
    ) -> None:
        self.on_variables, self.on_terms = on_variables.tocsr(), on_terms.tocsr()
        self.by_term = self.on_terms.T
        height, width = on_variables.shape

        # The slopes of each output lie `count` apart, one for each input.
        slope_counts = [terms.outputs * terms.inputs.size for terms in program.terms]
        slope_starts = offsets(np.array(slope_counts))
        is_shared = np.bincount(on_variables.col, minlength=width) > 1
        is_shared[border] = True
        parts = []
        for number, terms in enumerate(program.terms):
            is_shared[terms.inputs] = True
            place = on_terms.col - program.term_starts[number]
            chosen = np.flatnonzero((place >= 0) & (place < terms.outputs * terms.count))
            output, term = np.divmod(place[chosen].astype(np.int64), terms.count)
            first = slope_starts[number] + output * terms.inputs.size + term
            row, value = on_terms.row[chosen], on_terms.data[chosen]
            parts += [
                (row, variables[term], first + which * terms.count, value)
                for which, variables in enumerate(terms.inputs)
            ]
        self.slope_starts = slope_starts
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
        self.from_slopes = sparse.csr_array(sums, (len(firsts), slope_starts[-1] + 1))
        pattern = np.zeros(len(node)), node, offsets(np.bincount(row, minlength=height))
        self.pattern = sparse.csr_array(pattern, (height, len(self.shared)))

        # A private variable that is in no row has the coefficient zero in the first.
        row, column, value = (part[~is_linear] for part in entries)
        row_of, coefficient = np.zeros(width, np.int64), np.zeros(width)
        row_of[column], coefficient[column] = row, value
        self.private_row, self.private_coefficient = row_of[self.private], coefficient[self.private]


_RECENT: RecentResults[Sparsity] = RecentResults()


def sparsity_of(program: Program, border: Ints) -> Sparsity:
    matrices = program.matrices()
    key = [part for each in matrices for part in (each.shape, each.row, each.col, each.data)]
    key += [part for terms in program.terms for part in (terms.outputs, terms.inputs)]
    size = _BYTES_PER_ENTRY * sum(each.nnz for each in matrices)
    return _RECENT.get([*key, border], lambda: Sparsity(program, *matrices, border), size)
