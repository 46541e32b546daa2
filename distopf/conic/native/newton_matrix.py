"""The Newton matrix `[[P + G'(W . W)G, E'], [E, 0]]`, for equality rows E and cone rows G.

It is a sum of dense elements: one per cone, and a small constant one per entry of P and of E.
"""

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Complexes, Floats, Ints, offsets, ranges
from distopf.conic.cones import layout
from distopf.conic.native.compiled import kernel
from distopf.conic.native.factorisation import Factorisation
from distopf.conic.native.scaling import Blocks


class NewtonMatrix:
    """Its nodes are the variables, then the equalities."""

    def __init__(
        self,
        P: sparse.csr_array,
        E: sparse.csr_array,
        G: sparse.csr_array,
        blocks: Blocks,
        kept: Bools,
    ) -> None:
        variables, nodes = P.shape[0], len(kept)
        entries = G.tocoo()
        block_of = np.repeat(np.arange(len(blocks.sizes)), blocks.sizes**2)[entries.row]
        keys, column_of = np.unique(block_of * variables + entries.col, return_inverse=True)
        self._active, widths = np.unique(keys // variables, return_counts=True)

        coupling = sparse.coo_array(sparse.vstack([sparse.tril(P, k=-1), E]))
        members = [keys % variables, np.column_stack(coupling.coords).ravel(), np.arange(nodes)]
        lengths = np.concatenate([widths, np.full(coupling.nnz, 2), np.ones(nodes, np.int64)])
        elements = sparse.csr_array(
            (np.ones(lengths.sum()), np.concatenate(members), offsets(lengths)),
            shape=(len(lengths), nodes),
        )
        self.factorisation = Factorisation(elements, np.arange(nodes) >= variables, kept)

        value_start = self.factorisation.value_start
        self._values = np.zeros(value_start[-1])
        self._values[value_start[len(widths) :][: coupling.nnz] + 1] = coupling.data
        self._values[len(self._values) - nodes :][:variables] = P.diagonal()

        # Each cone's part of G by columns, in the order in which the factorisation wants them.
        column_of = np.argsort(self.factorisation.entry_order[: len(keys)])[column_of]
        by_column = np.argsort(column_of, kind="stable")
        distinct, which = np.unique(blocks.sizes, return_inverse=True)
        layouts = [layout(size) for size in [*distinct.tolist(), 1]]
        row, column, weight = (np.concatenate(part) for part in zip(*layouts, strict=True))
        entry = ranges(offsets(distinct**2)[which], blocks.sizes**2)[entries.row[by_column]]
        self._columns = (
            offsets(widths),
            offsets(np.bincount(column_of, minlength=len(keys))),
            row[entry],
            column[entry],
            entries.data[by_column] * weight[entry].conj(),
        )
        self._sizes, self._starts = blocks.sizes[self._active], blocks.starts[self._active]

    def factor(self, W: Complexes) -> Floats:
        """Returns the packed Schur complement on the kept nodes."""
        largest = int(self._sizes.max(initial=1))
        _cone_elements(self._sizes, self._starts, largest, W, *self._columns, self._values)
        return self.factorisation.factor(self._values)


@kernel
def _cone_elements(
    sizes: Ints,
    starts: Ints,
    largest: int,
    W: Complexes,
    column_start: Ints,
    entry_start: Ints,
    entry_row: Ints,
    entry_column: Ints,
    entry_value: Complexes,
    values: Floats,
) -> None:
    """Entry (i, j) of a cone's element is the trace of `G_i W G_j W`.

    Each `G_j` is the Hermitian part of a few entries `value * e_row e_column'`, so `W G_j W` is
    a short sum of outer products, and the trace only has to look up the entries of `G_i` in it.
    """
    real, imaginary = np.zeros(largest * largest), np.zeros(largest * largest)
    w_real, w_imaginary = np.zeros(largest * largest), np.zeros(largest * largest)
    write = np.uint64(0)
    for cone in range(len(sizes)):
        size, last = np.uint64(sizes[cone]), column_start[cone + 1]
        for index in range(sizes[cone] ** 2):
            w_real[index], w_imaginary[index] = (
                W[starts[cone] + index].real,
                W[starts[cone] + index].imag,
            )
        for j in range(column_start[cone], last):
            for index in range(size * size):
                real[index] = imaginary[index] = 0.0
            for entry in range(entry_start[j], entry_start[j + 1]):
                a, b = np.uint64(entry_row[entry]) * size, np.uint64(entry_column[entry]) * size
                half = entry_value[entry] * 0.5
                for column in range(size):
                    on_a = half * complex(w_real[b + column], -w_imaginary[b + column])
                    on_b = (half * complex(w_real[a + column], w_imaginary[a + column])).conjugate()
                    base = column * size
                    for row in range(column, size):
                        term = on_a * complex(w_real[a + row], w_imaginary[a + row])
                        term += on_b * complex(w_real[b + row], w_imaginary[b + row])
                        real[base + row] += term.real
                        imaginary[base + row] += term.imag
            for i in range(np.uint64(j), np.uint64(last)):
                trace = 0.0
                for other in range(
                    np.uint64(entry_start[i]), np.uint64(entry_start[i + np.uint64(1)])
                ):
                    at = np.uint64(entry_column[other]) * size + np.uint64(entry_row[other])
                    trace += (
                        entry_value[other].real * real[at] + entry_value[other].imag * imaginary[at]
                    )
                values[write] = trace
                write += np.uint64(1)
