"""The factorisation as a list of tasks for any number of threads, and the memory for each.

Small subtrees of fronts are one task each. The fronts above them follow one by one, and are cut
into tiles. A task waits until all tasks of the earlier stages are done.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats, Ints, offsets

SUBTREE, ASSEMBLE, PIVOT, APPLY, FINISH, UPDATE = range(6)
BLOCK_WIDTH = 128  # pivots that are brought up to date together
_SUBTREES = 24  # at least; each has at most this share of the work
_LEAST_SUBTREE_CYCLES = 1e6
_TILES, _LEAST_TILE, _LEAST_ASSEMBLED = 8, 64, 8
_CYCLES_PER_SECOND = 2.5e9

_Task = tuple[int, int, int, int, int, int]


class Schedule(NamedTuple):
    # A row per task: how many must be done first, its kind, its front, and the ranges of its
    # columns and rows. A subtree has the range of its fronts in place of columns.
    tasks: Ints
    # For substitution, a row per subtree and per front above those, level by level: how many lie
    # on the lower levels and how many on the higher ones, and the range of the fronts.
    ranges: Ints
    is_private: Ints  # whether a front's update lies in its thread's own memory
    update_start: Ints
    private_space: int
    shared_space: int
    seconds: float  # a rough guess, for one thread


def schedule(parent: Ints, height: Ints, pivots: Ints) -> Schedule:
    """Share out fronts that are in postorder, with the root last."""
    below = (height - pivots).astype(float)
    cycles = 3000 + 3 * height.astype(float) ** 2 + 0.05 * (height.astype(float) ** 3 - below**3)
    first = _first_descendants(parent)
    so_far = np.concatenate([[0], np.cumsum(cycles)])
    of_subtree = so_far[1:] - so_far[first]
    is_top = of_subtree > max(so_far[-1] / _SUBTREES, _LEAST_SUBTREE_CYCLES)
    is_top[-1] = True
    is_private = ~is_top & ~is_top[parent]
    roots, top = np.flatnonzero(~is_top & ~is_private), np.flatnonzero(is_top)

    # The updates of the subtrees' roots all stay until the top has used them.
    sizes = (height - pivots) ** 2
    private_start, private_space = _stack_updates(parent, sizes * is_private)
    top_start, top_space = _stack_updates(parent, sizes * is_top)
    update_start = np.where(is_private, private_start, top_start)
    update_start[roots] = top_space + offsets(sizes[roots])[:-1]

    by_work = roots[np.argsort(-of_subtree[roots], kind="stable")].tolist()
    tasks = [(0, SUBTREE, root, int(first[root]), root + 1, 0, 0) for root in by_work]
    for front in top.tolist():
        for stage in _stages(front, int(height[front]), int(pivots[front])):
            earlier = len(tasks)
            tasks += [(earlier, *task) for task in stage]
    return Schedule(
        tasks=np.array(tasks, np.int64).reshape(-1, 7),
        ranges=_by_levels(parent, [(int(first[root]), root + 1) for root in by_work], top),
        is_private=is_private.astype(np.int64),
        update_start=update_start,
        private_space=private_space,
        shared_space=top_space + int(sizes[roots].sum()),
        seconds=float(so_far[-1] / _CYCLES_PER_SECOND),
    )


def _by_levels(parent: Ints, subtrees: list[tuple[int, int]], top: Ints) -> Ints:
    """Put each front of the top as high as it can be, so that those of a level are independent."""
    depth = {-1: -1}
    for front in top[::-1].tolist():
        depth[front] = depth[parent[front]] + 1
    rising = sorted(top.tolist(), key=depth.__getitem__, reverse=True)
    level = np.array([-len(parent)] * len(subtrees) + [-depth[front] for front in rising])
    lower = np.searchsorted(level, level)
    higher = len(level) - np.searchsorted(level, level, "right")
    return np.column_stack([lower, higher, subtrees + [(front, front + 1) for front in rising]])


def _first_descendants(parent: Ints) -> Ints:
    first = list(range(len(parent)))
    for front, above in enumerate(parent[:-1].tolist()):
        first[above] = min(first[above], first[front])
    return np.array(first)


def _stages(front: int, height: int, width: int) -> Iterator[list[_Task]]:
    yield [
        (ASSEMBLE, front, *columns, 0, 0) for columns in _tiles(0, width, False, _LEAST_ASSEMBLED)
    ]
    for first in range(0, width, BLOCK_WIDTH):
        last = min(first + BLOCK_WIDTH, width)
        below = _tiles(last, height, triangle=False)
        applied = [(APPLY, front, first, last, *rows) for rows in below] if first else []
        yield [(PIVOT, front, first, last, first, last), *applied]
        yield [(FINISH, front, first, last, *rows) for rows in below]
    yield [(UPDATE, front, *columns, 0, 0) for columns in _tiles(width, height, triangle=True)]


def _tiles(
    first: int, last: int, triangle: bool, least: int = _LEAST_TILE
) -> list[tuple[int, int]]:
    """Cut columns into ranges of equal work, which in a triangle falls from column to column."""
    count = min(_TILES, 2 * ((last - first) // (2 * least))) or 1
    share: Floats = np.arange(count + 1) / count
    if triangle:
        share = 1 - np.sqrt(1 - share)
    ends = np.minimum(first + 8 * np.ceil(share * (last - first) / 8), last).astype(int).tolist()
    return [(start, end) for start, end in pairwise(ends) if start < end]


def _stack_updates(parent: Ints, sizes: Ints) -> tuple[Ints, int]:
    """Place the update matrices on two stacks, so that a front never overlaps its children."""
    parents, side = parent.tolist(), [0] * len(parent)
    for front in range(len(parents) - 2, -1, -1):
        side[front] = 1 - side[parents[front]]
    top, peak, below, starts = [0, 0], [0, 0], [0] * (len(parents) + 1), []
    for front, size in enumerate(sizes.tolist()):
        front_side = side[front]
        starts.append(top[front_side])
        top[front_side] += size
        peak[front_side] = max(peak[front_side], top[front_side])
        top[1 - front_side] -= below[front]
        below[parents[front]] += size
    return np.array(starts) + peak[0] * np.array(side), sum(peak)
