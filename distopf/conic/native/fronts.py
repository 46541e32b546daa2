"""The symbolic analysis: which dense fronts a multifrontal factorisation works through."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Ints, offsets
from distopf.conic.native.compiled import kernel
from distopf.conic.native.ordering import elimination_order

# Rough costs in processor cycles, which decide when a front is merged into its parent.
_PER_FRONT, _PER_UPDATE_ENTRY, _PER_FLOP, _PER_STORED_ENTRY = 2000.0, 1.0, 0.1, 12.0


class Fronts(NamedTuple):
    """Fronts in postorder, on nodes numbered in elimination order.

    The last front is the root. It has no pivots, and its rows are the nodes that are kept.
    """

    pivot_start: Ints
    positive_count: Ints  # within a front, the positive pivots come first
    row_start: Ints
    rows: Ints  # a front's pivots, then the rows that it updates, rising
    child_start: Ints
    children: Ints
    owned_start: Ints
    owned: Ints  # the elements that are assembled in each front
    element_start: Ints
    element_nodes: Ints  # rising within each element
    value_start: Ints  # of each element's packed lower triangle
    panel_start: Ints
    update_start: Ints
    update_space: int


def analyse(elements: sparse.csr_array, negative: Bools, kept: Bools) -> tuple[Ints, Ints, Fronts]:
    """The node at each position, the new order of `elements.indices`, and the fronts."""
    start, lengths = elements.indptr.astype(np.int64), np.diff(elements.indptr).astype(np.int64)
    element_of = np.repeat(np.arange(len(lengths)), lengths)
    interior = int((~kept).sum())

    # Joining each element's first node to its others gives the same fill as the whole element.
    order = elimination_order(elements, negative, kept)
    nodes = np.argsort(order)[elements.indices]
    first = np.minimum.reduceat(nodes, start[:-1])[element_of]
    lower = sparse.csr_array((np.ones(len(nodes)), (nodes, first)), shape=(len(order),) * 2)
    front_of, parent, height = _group_columns(
        lower.indptr.astype(np.int64), lower.indices.astype(np.int64), interior
    )
    count = len(parent)
    regrouped = np.lexsort((negative[order] & ~kept[order], front_of))
    order, front_of = order[regrouped], front_of[regrouped]

    nodes = np.argsort(order)[elements.indices]
    entry_order = np.lexsort((nodes, element_of))
    nodes = nodes[entry_order]
    owner = front_of[nodes[start[:-1]]]
    pivots = np.bincount(front_of[:interior], minlength=count)
    update_start, update_space = _stack_updates(parent, (height - pivots) ** 2)
    fronts = Fronts(
        pivot_start=offsets(pivots),
        positive_count=np.bincount(
            front_of[:interior][~negative[order[:interior]]], minlength=count
        ),
        row_start=offsets(height),
        rows=np.zeros(height.sum(), np.int64),
        child_start=offsets(np.bincount(parent[:-1], minlength=count)),
        children=np.argsort(parent[:-1], kind="stable"),
        owned_start=offsets(np.bincount(owner, minlength=count)),
        owned=np.argsort(owner, kind="stable"),
        element_start=start,
        element_nodes=nodes,
        value_start=offsets(lengths * (lengths + 1) // 2),
        panel_start=offsets(height * pivots),
        update_start=update_start,
        update_space=update_space,
    )
    _collect_rows(fronts, len(order))
    fronts.rows[fronts.row_start[-2] :] = np.arange(interior, len(order))
    front_of_row = np.repeat(np.arange(count), height)
    fronts.rows[:] = np.sort(front_of_row * len(order) + fronts.rows) % len(order)
    return order, entry_order, fronts


@kernel
def _group_columns(row_start: Ints, columns: Ints, interior: int) -> tuple[Ints, Ints, Ints]:
    """The front of each column, and each front's parent and number of rows."""
    size = len(row_start) - 1
    parent = np.full(interior + 1, interior, np.int64)  # `interior` stands for the root
    height = np.full(interior + 1, 1, np.int64)
    seen = np.full(interior + 1, -1, np.int64)
    for row in range(size):
        for column in columns[row_start[row] : row_start[row + 1]]:
            while column < min(row, interior) and seen[column] != row:
                seen[column] = row
                height[column] += 1
                parent[column] = min(parent[column], row)
                column = parent[column]
    height[interior] = size - interior

    pivots = np.full(interior + 1, 1, np.int64)
    fronts_below = np.zeros(interior + 1, np.int64)
    merged = np.zeros(interior + 1, np.int64)
    for column in range(interior):
        up, own = parent[column], pivots[column]
        update = height[column] - own
        gap = height[up] - update
        extra = own * gap * (_PER_FLOP * (height[up] + height[column]) + _PER_STORED_ENTRY)
        if up < interior and extra < _PER_FRONT + _PER_UPDATE_ENTRY * update * update:
            merged[column] = 1
            pivots[up] += own
            height[up] += own
        fronts_below[up] += fronts_below[column] + 1 - merged[column]

    # Number the fronts from the root down, giving each subtree a contiguous range.
    count = fronts_below[interior] + 1
    front = np.full(max(size, interior + 1), count - 1, np.int64)
    next_free = np.full(count, count - 2, np.int64)
    front_parent = np.full(count, -1, np.int64)
    front_height = np.full(count, height[interior], np.int64)
    for column in range(interior - 1, -1, -1):
        above = front[parent[column]]
        front[column] = above
        if not merged[column]:
            own = front[column] = next_free[above]
            next_free[above] -= fronts_below[column] + 1
            next_free[own], front_parent[own], front_height[own] = own - 1, above, height[column]
    return front[:size], front_parent, front_height


def _stack_updates(parent: Ints, sizes: Ints) -> tuple[Ints, int]:
    """Place the update matrices on two stacks, so that a front never overlaps its children."""
    parents, side = parent.tolist(), [0] * len(parent)
    for front in range(len(parents) - 2, -1, -1):
        side[front] = 1 - side[parents[front]]
    top, peak, below, starts = [0, 0], [0, 0], [0] * (len(parents) + 1), []
    for front, size in enumerate(sizes.tolist()):
        own = side[front]
        starts.append(top[own])
        top[own] += size
        peak[own] = max(peak[own], top[own])
        top[1 - own] -= below[front]
        below[parents[front]] += size
    return np.array(starts) + peak[0] * np.array(side), sum(peak)


@kernel
def _collect_rows(fronts: Fronts, size: int) -> None:
    """Fill in, unsorted, the rows of every front but the root: its elements' and children's."""
    seen = np.full(size, -1, np.int64)
    for front in range(len(fronts.positive_count) - 1):
        write = fronts.row_start[front]
        first, owned_end = fronts.owned_start[front], fronts.owned_start[front + 1]
        children = fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]
        for source in range(first, owned_end + len(children)):
            if source < owned_end:
                element = fronts.owned[source]
                rows = fronts.element_nodes[
                    fronts.element_start[element] : fronts.element_start[element + 1]
                ]
            else:
                child = children[source - owned_end]
                rows = fronts.rows[fronts.row_start[child] : fronts.row_start[child + 1]]
            for row in rows:
                if row >= fronts.pivot_start[front] and seen[row] != front:
                    seen[row] = front
                    fronts.rows[write] = row
                    write += 1
