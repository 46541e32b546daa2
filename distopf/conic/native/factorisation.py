"""Multifrontal `L D L'` of a quasi-definite matrix, with D of plus and minus ones."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints
from distopf.conic.native import front_steps
from distopf.conic.native.compiled import (
    claimed,
    inlined,
    kernel,
    report_done,
    wait_until_done,
)
from distopf.conic.native.front_products import Span, Target, subtract_pivots
from distopf.conic.native.front_steps import shape
from distopf.conic.native.fronts import Fronts, analyse
from distopf.conic.native.lanes import LANES
from distopf.conic.native.schedule import (
    APPLY,
    ASSEMBLE,
    FINISH,
    PIVOT,
    SUBTREE,
    UPDATE,
    Schedule,
    schedule,
)
from distopf.conic.native.substitution import backward, forward
from distopf.recent import RecentResults
from distopf.workers.threads import together

_SOLVE_SECONDS_PER_ENTRY = 1e-9
_BYTES_PER_VALUE = 12  # of an analysis
_ANALYSES: RecentResults[tuple[Ints, Ints, Fronts, Schedule]] = RecentResults()


class Factorisation:
    """Sparse Cholesky factors, analysed once and computed often. Kept nodes are not eliminated.

    The matrix is a sum of dense elements, and every node must be in one. An element's values are
    the lower triangle on its nodes, by columns.
    """

    def __init__(
        self,
        elements: sparse.csr_array,
        negative: Bools,
        kept: Bools,
        awaited: sparse.csr_array | None = None,
        stages: Ints | None = None,
    ) -> None:
        self._order, self.value_start, fronts, self._plan = _analysed(
            elements, negative, kept, awaited, stages
        )
        self._fronts = fronts
        self._interior = int((~kept).sum())
        # These are read in runs, which may pass their ends.
        self._panels = np.zeros(fronts.panel_start[-1] + LANES)[:-LANES]
        self._by_row = np.zeros(len(fronts.rows) + LANES)[:-LANES]  # what the fronts pass on
        self._eliminated = np.zeros(len(kept) + LANES)[:-LANES]
        self._updates = np.zeros(self._plan.shared_space + LANES)[:-LANES]

    def factor(self, values: Floats) -> Floats:
        """Factorise, and return the Schur complement on the kept nodes, packed like an element."""
        plan, kept = self._plan, len(self._order) - self._interior
        self._by_row[:] = 0
        arrays = (values, self._panels, self._updates, self._by_row)
        together(plan.seconds, _factor, self._fronts, plan, *arrays)
        if not kept:
            return np.zeros(0)
        root = self._updates[plan.update_start[-1] :][: kept * kept]
        return root.reshape(kept, kept)[~np.tri(kept, k=-1, dtype=bool)]

    def has_expected_signs(self) -> bool:
        """Say whether each pivot had its node's sign. Ask before the first substitution."""
        return bool(self._by_row.min(initial=0) >= 0)

    def forward(self, right_side: Floats) -> Floats:
        """Eliminate the interior. Returns the right side of the kept nodes' system."""
        np.take(right_side, self._order, out=self._eliminated, mode="clip")  # saves a copy
        self._substitute(forward)
        return self._eliminated[self._interior :] + self._by_row[self._fronts.row_start[-2] :]

    def backward(self, kept_solution: Floats) -> Floats:
        """Return the whole solution for the last right side, given that of the kept nodes."""
        self._eliminated[self._interior :] = kept_solution
        self._substitute(backward)
        solution = np.empty(len(self._order))
        solution[self._order] = self._eliminated
        return solution

    def _substitute(self, direction: Callable[..., None]) -> None:
        arguments = (self._fronts, self._plan, self._panels, self._eliminated, self._by_row)
        together(_SOLVE_SECONDS_PER_ENTRY * len(self._panels), direction, *arguments)


def _analysed(
    elements: sparse.csr_array,
    negative: Bools,
    kept: Bools,
    awaited: sparse.csr_array | None,
    stages: Ints | None,
) -> tuple[Ints, Ints, Fronts, Schedule]:
    """Analyse a pattern, unless it was seen lately: in another state or scenario of the grid."""

    def analysis() -> tuple[Ints, Ints, Fronts, Schedule]:
        order, value_start, fronts = analyse(elements, negative, kept, awaited, stages)
        sizes = np.diff(fronts.row_start), np.diff(fronts.pivot_start)
        return order, value_start, fronts, schedule(fronts.parent, *sizes)

    waits = () if awaited is None else (awaited.indptr, awaited.indices)
    pattern = (elements.indptr, elements.indices, negative, kept, stages, *waits)
    values = (np.diff(elements.indptr).astype(np.int64) ** 2).sum() // 2
    return _ANALYSES.get(pattern, analysis, _BYTES_PER_VALUE * values)


@kernel
def _factor(
    counters: Ints, fronts: Fronts, plan: Schedule, values: Floats, panels: Floats, shared: Floats,
    subtracted: Floats,
) -> None:  # fmt: skip
    arrays = (values, panels, shared, np.empty(plan.private_space + LANES), subtracted)
    for task in claimed(counters, len(plan.tasks), 1):
        wait_until_done(counters, plan.tasks[task, 0])
        kind, front = plan.tasks[task, 1], plan.tasks[task, 2]
        columns = plan.tasks[task, 3], plan.tasks[task, 4]
        rows = plan.tasks[task, 5], plan.tasks[task, 6]
        # A subtree is a range of fronts, each of which is done whole.
        first, end = columns if kind == SUBTREE else (front, front + 1)
        for front in range(first, end):
            _work_on(fronts, plan, arrays, kind, front, columns, rows)
        report_done(counters)


@inlined
def _work_on(
    fronts: Fronts, plan: Schedule, arrays: tuple[Floats, ...], kind: int, front: int,
    columns: Span, rows: Span,
) -> None:  # fmt: skip
    _, panels, shared, private, subtracted = arrays
    (height, width), positive = shape(fronts, front), fronts.positive_count[front]
    panel, is_whole = panels[fronts.panel_start[front] :], kind == SUBTREE
    itself = Target(panel, 0, height, False)
    if is_whole:
        columns, rows = (0, width), (0, height)
    if is_whole or kind == ASSEMBLE:
        front_steps.clear(panel, height, columns)
        _assemble(fronts, plan, arrays, front, columns, itself)
    if kind in (PIVOT, APPLY):
        subtract_pivots(panel, height, positive, (0, columns[0]), columns, rows, itself)
    if is_whole or kind in (PIVOT, FINISH):
        of_front = subtracted[fronts.row_start[front] :]
        front_steps.finish_tile(panel, height, positive, columns, rows, of_front)
    if is_whole or kind == UPDATE:
        columns, below = (width, height) if is_whole else columns, height - width
        update = (private if plan.is_private[front] else shared)[plan.update_start[front] :]
        for_parent, rows = Target(update, -width * (below + 1), below, True), (columns[0], height)
        subtract_pivots(panel, height, positive, (0, width), columns, rows, for_parent)
        _assemble(fronts, plan, arrays, front, columns, for_parent)


@inlined
def _assemble(
    fronts: Fronts, plan: Schedule, arrays: tuple[Floats, ...], front: int, columns: Span,
    target: Target,
) -> None:  # fmt: skip
    """Add the front's elements and its children's updates to these columns."""
    values, _, shared, private, subtracted = arrays
    front_steps.add_elements(fronts, front, columns, values, target.values)
    for child in fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]:
        source = (private if plan.is_private[child] else shared)[plan.update_start[child] :]
        front_steps.add_child(fronts, front, child, columns, source, target, subtracted)
