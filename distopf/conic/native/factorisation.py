"""Multifrontal `L D L'` of a quasi-definite matrix, with D of plus and minus ones."""

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints
from distopf.conic.native.compiled import add_square, helper, kernel, scratch, subtract_product
from distopf.conic.native.fronts import Fronts, analyse

_PANEL_WIDTH = 16
# A pivot is never smaller than this share of all that was subtracted from it, which is the
# size of its rounding error, nor than the floor. Krylov steps make up for the change.
_RELATIVE_PIVOT, _PIVOT_FLOOR = 1e-14, 1e-13


class Factorisation:
    """Analysed once and factored often. The kept nodes are not eliminated.

    The matrix is a sum of dense elements, and every node must be in one. An element's nodes
    are `elements.indices[entry_order]`; its values are their lower triangle, by columns.
    """

    def __init__(self, elements: sparse.csr_array, negative: Bools, kept: Bools) -> None:
        self._order, self.entry_order, self._fronts = analyse(elements, negative, kept)
        self._interior = int((~kept).sum())
        self._panels = np.empty(self._fronts.panel_start[-1])
        self._updates = np.empty(self._fronts.update_space)
        self._eliminated = np.zeros(len(kept))
        self.value_start = self._fronts.value_start

    def factor(self, values: Floats) -> Floats:
        """Returns the Schur complement on the kept nodes, packed like an element."""
        size = len(self._order)
        _factor(self._fronts, values, self._panels, self._updates, size, scratch())
        kept = size - self._interior
        root = self._updates[self._fronts.update_start[-1] :][: kept * kept]
        return root.reshape(kept, kept)[~np.tri(kept, k=-1, dtype=bool)]

    def forward(self, right_side: Floats) -> Floats:
        """Eliminate the interior. Returns the right side of the kept nodes' system."""
        self._eliminated = right_side[self._order]
        _forward(self._fronts, self._panels, self._eliminated)
        return self._eliminated[self._interior :]

    def backward(self, kept_solution: Floats) -> Floats:
        """The whole solution for the last right side, given that of the kept nodes."""
        self._eliminated[self._interior :] = kept_solution
        _backward(self._fronts, self._panels, self._eliminated)
        solution = np.empty(len(self._order))
        solution[self._order] = self._eliminated
        return solution


@kernel
def _factor(
    fronts: Fronts, values: Floats, panels: Floats, updates: Floats, size: int, work: Floats
) -> None:
    place = np.zeros(size, np.int64)
    local = np.zeros(size, np.uint64)
    subtracted = np.zeros(size)
    buffer = np.zeros(size * _PANEL_WIDTH)
    for front in range(len(fronts.positive_count)):
        rows = fronts.rows[fronts.row_start[front] : fronts.row_start[front + 1]]
        height, width = len(rows), fronts.pivot_start[front + 1] - fronts.pivot_start[front]
        below, positive = height - width, fronts.positive_count[front]
        panel = panels[fronts.panel_start[front] : fronts.panel_start[front + 1]]
        update = updates[fronts.update_start[front] :]
        panel[:] = 0.0
        for column in range(below):
            update[column * (below + 1) : (column + 1) * below] = 0.0
        for index in range(height):
            place[rows[index]] = index

        for element in fronts.owned[fronts.owned_start[front] : fronts.owned_start[front + 1]]:
            nodes = fronts.element_nodes[
                fronts.element_start[element] : fronts.element_start[element + 1]
            ]
            _assemble(
                nodes,
                values,
                fronts.value_start[element],
                0,
                place,
                local,
                panel,
                update,
                height,
                width,
            )
        for child in fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]:
            pivots = fronts.pivot_start[child + 1] - fronts.pivot_start[child]
            nodes = fronts.rows[fronts.row_start[child] + pivots : fronts.row_start[child + 1]]
            _assemble(
                nodes,
                updates,
                fronts.update_start[child],
                1,
                place,
                local,
                panel,
                update,
                height,
                width,
            )

        _factor_panel(panel, rows, width, positive, subtracted, buffer, work)
        if below and positive:
            add_square(below, positive, -1.0, panel[width:], height, update, work)
        if below and width > positive:
            add_square(
                below,
                width - positive,
                1.0,
                panel[positive * height + width :],
                height,
                update,
                work,
            )


@helper
def _assemble(
    nodes: Ints,
    source: Floats,
    read: int,
    square: int,
    place: Ints,
    local: np.ndarray,
    panel: Floats,
    update: Floats,
    height: int,
    width: int,
) -> None:
    """Add a lower triangle, packed or in a square, to a front.

    Unsigned indices spare the inner loop Numba's test for negative ones.
    """
    count = len(nodes)
    for index in range(count):
        local[index] = place[nodes[index]]
    for index in range(count):
        column = np.int64(local[index])
        read += square * index
        shift = np.uint64(read - index)
        if column < width:
            base = np.uint64(column * height)
            for row in range(np.uint64(index), np.uint64(count)):
                panel[base + local[row]] += source[shift + row]
        else:
            base = np.uint64((column - width) * (height - width) - width)
            for row in range(np.uint64(index), np.uint64(count)):
                update[base + local[row]] += source[shift + row]
        read += count - index


@helper
def _factor_panel(
    panel: Floats,
    rows: Ints,
    width: int,
    positive: int,
    subtracted: Floats,
    buffer: Floats,
    work: Floats,
) -> None:
    height = len(rows)
    for first in range(0, width, _PANEL_WIDTH):
        last = min(first + _PANEL_WIDTH, width)
        if first:
            for column in range(first, last):
                for earlier in range(first):
                    entry = panel[earlier * height + column]
                    buffer[(column - first) * first + earlier] = (
                        entry if earlier < positive else -entry
                    )
            target = panel[first * height + first :]
            subtract_product(
                height - first, last - first, first, panel[first:], buffer, target, height, work
            )
        for column in range(first, last):
            own, length = np.uint64(column * height + column), np.uint64(height - column)
            for earlier in range(first, column):
                other = np.uint64(earlier * height + column)
                factor = panel[other] if earlier < positive else -panel[other]
                for row in range(length):
                    panel[own + row] -= factor * panel[other + row]
            least = max(_RELATIVE_PIVOT * subtracted[rows[column]], _PIVOT_FLOOR)
            root = np.sqrt(max(abs(panel[own]), least))
            factor = 1 / root if column < positive else -1 / root
            for row in range(length):
                panel[own + row] *= factor
            panel[own] = root
            for index in range(column + 1, height):
                subtracted[np.uint64(rows[index])] += panel[np.uint64(column * height + index)] ** 2


@kernel
def _forward(fronts: Fronts, panels: Floats, vector: Floats) -> None:
    dense = np.zeros(len(vector))
    for front in range(len(fronts.positive_count) - 1):
        rows = fronts.rows[fronts.row_start[front] : fronts.row_start[front + 1]]
        height = len(rows)
        for index in range(height):
            dense[index] = vector[rows[index]]
        for column in range(fronts.pivot_start[front + 1] - fronts.pivot_start[front]):
            base = np.uint64(fronts.panel_start[front] + column * height)
            value = dense[column] / panels[base + np.uint64(column)]
            for row in range(np.uint64(column + 1), np.uint64(height)):
                dense[row] -= value * panels[base + row]
            dense[column] = value if column < fronts.positive_count[front] else -value
        for index in range(height):
            vector[rows[index]] = dense[index]


@kernel
def _backward(fronts: Fronts, panels: Floats, vector: Floats) -> None:
    dense = np.zeros(len(vector))
    for front in range(len(fronts.positive_count) - 2, -1, -1):
        rows = fronts.rows[fronts.row_start[front] : fronts.row_start[front + 1]]
        height = len(rows)
        for index in range(height):
            dense[index] = vector[rows[index]]
        for column in range(fronts.pivot_start[front + 1] - fronts.pivot_start[front] - 1, -1, -1):
            base = np.uint64(fronts.panel_start[front] + column * height)
            known = 0.0
            for row in range(np.uint64(column + 1), np.uint64(height)):
                known += dense[row] * panels[base + row]
            dense[column] = (dense[column] - known) / panels[base + np.uint64(column)]
            vector[rows[column]] = dense[column]
