"""Solving with the factors: the subtrees side by side, and the fronts above them by levels.

A front is taken in strips of as many columns as there are lanes. The loops over a strip have a
fixed length, so that the compiler keeps its values in registers.
"""

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.conic.native.compiled import claimed, inlined, kernel, report_done, wait_until_done
from distopf.conic.native.front_steps import shape
from distopf.conic.native.fronts import Fronts
from distopf.conic.native.lanes import (
    LANES,
    first_lanes,
    lane,
    lane_sum,
    prefetch,
    read_run,
    real_lanes,
    real_room,
    write_run,
)
from distopf.conic.native.schedule import Schedule

_LEAST_AHEAD = 512  # entries; the next strip is fetched into the cache during this one


@kernel
def forward(
    counters: Ints, fronts: Fronts, plan: Schedule, panels: Floats, vector: Floats, by_row: Floats
) -> None:
    """Substitute forwards. What the root's rows get is left in `by_row`."""
    for task in claimed(counters, len(plan.ranges), 1):
        wait_until_done(counters, plan.ranges[task, 0])
        for front in range(plan.ranges[task, 2], plan.ranges[task, 3]):
            _forward_front(fronts, front, panels, vector, by_row)
        report_done(counters)


@kernel
def backward(
    counters: Ints, fronts: Fronts, plan: Schedule, panels: Floats, vector: Floats, by_row: Floats
) -> None:
    for from_last in claimed(counters, len(plan.ranges), 1):
        lower, higher = plan.ranges[-1 - from_last, 0], plan.ranges[-1 - from_last, 1]
        task = lower + from_last - higher  # so a level's longest work still goes first
        wait_until_done(counters, higher)
        for front in range(plan.ranges[task, 3] - 1, plan.ranges[task, 2] - 1, -1):
            _backward_front(fronts, front, panels, vector, by_row)
        report_done(counters)


@inlined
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
    solved, ahead = real_room(LANES), max(LANES * height, _LEAST_AHEAD)
    for left in range(0, width, LANES):
        count, corner = min(LANES, width - left), left * height
        # The triangle. What lies above its diagonal reaches only lanes that are already solved.
        run = read_run(dense, left)
        for k in range(LANES):
            solved[k] = real_lanes(0.0)
            if k < count:
                top = corner + k * height + left
                prefetch(panel, top + ahead)
                value, inverse = lane(run, k), 1 / panel[np.uint64(top + k)]
                solved[k] = real_lanes(value * inverse)
                run -= value * (inverse * read_run(panel, top))
                sign = 1.0 if left + k < fronts.positive_count[front] else -1.0
                vector[np.uint64(first + left + k)] = sign * value * inverse
        write_run(dense, left, height - left, run)
        for row in range(left + LANES, height, LANES):
            run = read_run(dense, row)
            for k in range(LANES):
                at = corner + min(k, count - 1) * height + row
                prefetch(panel, at + ahead)
                run -= solved[k] * read_run(panel, at)
            write_run(dense, row, height - row, run)


@inlined
def _backward_front(
    fronts: Fronts, front: int, panels: Floats, vector: Floats, by_row: Floats
) -> None:
    (height, width), rows = shape(fronts, front), fronts.rows[fronts.row_start[front] :]
    dense, panel = by_row[fronts.row_start[front] :], panels[fronts.panel_start[front] :]
    for row in range(np.uint64(height)):
        dense[row] = vector[np.uint64(rows[row])]
    sums, solved = real_room(LANES), real_room(LANES)
    ahead = max(LANES * height, _LEAST_AHEAD)
    for left in range((width - 1) // LANES * LANES, -1, -LANES):
        count, corner = min(LANES, width - left), left * height
        for k in range(LANES):
            sums[k] = real_lanes(0.0)
        for row in range(left + count, height, LANES):
            known = read_run(dense, row)
            for k in range(LANES):
                at = corner + min(k, count - 1) * height + row
                prefetch(panel, at - ahead)
                sums[k] += first_lanes(known * read_run(panel, at), height - row)
        for k in range(LANES - 1, -1, -1):  # the triangle
            if k < count:
                top, pivot = corner + k * height + left, np.uint64(left + k)
                prefetch(panel, top - ahead)
                rest = dense[pivot] - lane_sum(sums[k])
                for later in range(LANES - 1, k, -1):
                    if later < count:
                        rest -= lane(solved[later], 0) * panel[np.uint64(top + later)]
                value = rest * (1 / panel[np.uint64(top + k)])
                solved[k] = real_lanes(value)
                dense[pivot] = vector[np.uint64(rows[pivot])] = value
