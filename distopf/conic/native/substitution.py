"""Solving with the factors: the subtrees side by side, and the fronts above them in turn."""

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.conic.native.compiled import claimed, helper, kernel, report_done, wait_until_done
from distopf.conic.native.front_steps import shape
from distopf.conic.native.fronts import Fronts
from distopf.conic.native.lanes import LANES, first_lanes, read_run, write_run
from distopf.conic.native.schedule import Schedule


@kernel
def forward(
    counters: Ints, fronts: Fronts, plan: Schedule, panels: Floats, vector: Floats, by_row: Floats
) -> None:
    """Substitute forwards. What the root's rows get is left in `by_row`."""
    for task in claimed(counters, plan.subtree_count + 1, 1):
        if task < plan.subtree_count:
            for front in range(plan.tasks[task, 3], plan.tasks[task, 4]):
                _forward_front(fronts, front, panels, vector, by_row)
            report_done(counters)
        else:
            wait_until_done(counters, task)
            for front in plan.top:
                _forward_front(fronts, front, panels, vector, by_row)


@kernel
def backward(
    counters: Ints, fronts: Fronts, plan: Schedule, panels: Floats, vector: Floats, by_row: Floats
) -> None:
    for task in claimed(counters, plan.subtree_count + 1, 1):
        if task == 0:
            for index in range(len(plan.top) - 1, -1, -1):
                _backward_front(fronts, plan.top[index], panels, vector, by_row)
            report_done(counters)
        else:
            wait_until_done(counters, 1)
            for front in range(plan.tasks[task - 1, 4] - 1, plan.tasks[task - 1, 3] - 1, -1):
                _backward_front(fronts, front, panels, vector, by_row)


@helper
def _forward_front(
    fronts: Fronts, front: int, panels: Floats, vector: Floats, by_row: Floats
) -> None:
    (height, width), first = shape(fronts, front), fronts.pivot_start[front]
    dense, panel = by_row[fronts.row_start[front] :], panels[fronts.panel_start[front] :]
    for row in range(0, height, LANES):
        given = first_lanes(read_run(vector, first + min(row, width)), width - row)
        write_run(dense, row, height - row, given)
    for child in fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]:
        start = fronts.row_start[child] + shape(fronts, child)[1]
        for at in range(np.uint64(start), np.uint64(fronts.row_start[child + 1])):
            dense[fronts.place_in_parent[at]] += by_row[at]
    for column in range(width):
        base = np.uint64(column * height)
        value = dense[np.uint64(column)] * (1 / panel[base + np.uint64(column)])
        for row in range(np.uint64(column + 1), np.uint64(height)):
            dense[row] -= value * panel[base + row]
        vector[first + column] = value if column < fronts.positive_count[front] else -value


@helper
def _backward_front(
    fronts: Fronts, front: int, panels: Floats, vector: Floats, by_row: Floats
) -> None:
    (height, width), rows = shape(fronts, front), fronts.rows[fronts.row_start[front] :]
    dense, panel = by_row[fronts.row_start[front] :], panels[fronts.panel_start[front] :]
    for row in range(np.uint64(height)):
        dense[row] = vector[np.uint64(rows[row])]
    for column in range(width - 1, -1, -1):
        base, known = np.uint64(column * height), 0.0
        for row in range(np.uint64(column + 1), np.uint64(height)):
            known += dense[row] * panel[base + row]
        at = np.uint64(column)
        dense[at] = vector[np.uint64(rows[at])] = (dense[at] - known) * (1 / panel[base + at])
