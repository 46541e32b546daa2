"""The symbolic analysis: which dense fronts a multifrontal factorisation works through."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Ints, offsets
from distopf.conic.native.compiled import kernel
from distopf.conic.native.ordering import elimination_order

# Rough costs in processor cycles, which decide when a front is merged into its parent.
_PER_FRONT, _PER_UPDATE_ENTRY, _PER_FLOP, _PER_STORED_ENTRY = 2000.0, 1.0, 0.1, 12.0
_SHORT_INDICES = 2**32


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
    parent: Ints
    place_in_parent: np.ndarray  # of each row that a front updates
    panel_start: Ints
    # The elements' values by front: where each is read, and its place in the panel or, from the
    # cut on, in the update.
    entry_start: Ints
    entry_cut: Ints
    entry_source: np.ndarray
    entry_target: np.ndarray


class _Owned(NamedTuple):
    """The elements that are assembled in each front, and their nodes."""

    start: Ints
    elements: Ints
    node_start: Ints
    nodes: Ints


def analyse(
    elements: sparse.csr_array,
    negative: Bools,
    kept: Bools,
    awaited: sparse.csr_array | None,
    stages: Ints | None,
) -> tuple[Ints, Ints, Fronts]:
    """Return the node at each position, where each element's values start, and the fronts."""
    start, lengths = elements.indptr.astype(np.int64), np.diff(elements.indptr).astype(np.int64)
    interior = int((~kept).sum())

    # Joining each element's first node to its others gives the same fill as the whole element.
    order = elimination_order(elements, negative, kept, awaited, stages)
    nodes = np.argsort(order)[elements.indices]
    first = np.repeat(np.minimum.reduceat(nodes, start[:-1]), lengths)
    lower = sparse.csr_array((np.ones(len(nodes)), (nodes, first)), shape=(len(order),) * 2)
    front_of, parent, height = _group_columns(
        lower.indptr.astype(np.int64), lower.indices.astype(np.int64), interior
    )
    count = len(parent)
    regrouped = np.lexsort((negative[order] & ~kept[order], front_of))
    order, front_of = order[regrouped], front_of[regrouped]

    nodes = np.argsort(order)[elements.indices]
    owner = front_of[np.minimum.reduceat(nodes, start[:-1])]
    pivots = np.bincount(front_of[:interior], minlength=count)
    value_counts = lengths * (lengths + 1) // 2
    value_start = offsets(value_counts)
    # Short indices save a third of the matrix's memory. Long ones compile the kernels again.
    index = np.uint32 if max(value_start[-1], height.max() ** 2) < _SHORT_INDICES else np.uint64
    fronts = Fronts(
        pivot_start=offsets(pivots),
        positive_count=np.bincount(
            front_of[:interior][~negative[order[:interior]]], minlength=count
        ),
        row_start=offsets(height),
        rows=np.zeros(height.sum(), np.int64),
        child_start=offsets(np.bincount(parent[:-1], minlength=count)),
        children=np.argsort(parent[:-1], kind="stable"),
        parent=parent,
        place_in_parent=np.zeros(height.sum(), np.uint32),
        panel_start=offsets(height * pivots),
        entry_start=offsets(np.bincount(owner, value_counts, count).astype(np.int64)),
        entry_cut=np.zeros(count, np.int64),
        entry_source=np.zeros(value_start[-1], index),
        entry_target=np.zeros(value_start[-1], index),
    )
    owned = _Owned(
        offsets(np.bincount(owner, minlength=count)), np.argsort(owner, kind="stable"), start, nodes
    )
    _collect_rows(fronts, owned, len(order))
    fronts.rows[fronts.row_start[-2] :] = np.arange(interior, len(order))
    front_of_row = np.repeat(np.arange(count), height)
    fronts.rows[:] = np.sort(front_of_row * len(order) + fronts.rows) % len(order)
    _place_entries(fronts, owned, value_start, len(order))
    return order, value_start, fronts


@kernel
def _group_columns(row_start: Ints, columns: Ints, interior: int) -> tuple[Ints, Ints, Ints]:
    """Return the front of each column, and each front's parent and number of rows."""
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
        up, pivot_count = parent[column], pivots[column]
        update = height[column] - pivot_count
        gap = height[up] - update
        extra = pivot_count * gap * (_PER_FLOP * (height[up] + height[column]) + _PER_STORED_ENTRY)
        if up < interior and extra < _PER_FRONT + _PER_UPDATE_ENTRY * update * update:
            merged[column] = 1
            pivots[up] += pivot_count
            height[up] += pivot_count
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
            new = front[column] = next_free[above]
            next_free[above] -= fronts_below[column] + 1
            next_free[new], front_parent[new], front_height[new] = new - 1, above, height[column]
    return front[:size], front_parent, front_height


@kernel
def _collect_rows(fronts: Fronts, owned: _Owned, size: int) -> None:
    """Fill in, unsorted, the rows of every front but the root: its elements' and children's."""
    seen = np.full(size, -1, np.int64)
    for front in range(len(fronts.positive_count) - 1):
        write = fronts.row_start[front]
        first, owned_end = owned.start[front], owned.start[front + 1]
        children = fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]
        for source in range(first, owned_end + len(children)):
            if source < owned_end:
                element = owned.elements[source]
                rows = owned.nodes[owned.node_start[element] : owned.node_start[element + 1]]
            else:
                child = children[source - owned_end]
                rows = fronts.rows[fronts.row_start[child] : fronts.row_start[child + 1]]
            for row in rows:
                if row >= fronts.pivot_start[front] and seen[row] != front:
                    seen[row] = front
                    fronts.rows[write] = row
                    write += 1


@kernel
def _place_entries(fronts: Fronts, owned: _Owned, value_start: Ints, size: int) -> None:
    """Fill in where each front puts its children's rows and its elements' values."""
    place = np.zeros(size, np.int64)
    for front in range(len(fronts.positive_count)):
        rows = fronts.rows[fronts.row_start[front] : fronts.row_start[front + 1]]
        height, width = len(rows), fronts.pivot_start[front + 1] - fronts.pivot_start[front]
        for index in range(height):
            place[rows[index]] = index
        for child in fronts.children[fronts.child_start[front] : fronts.child_start[front + 1]]:
            for at in range(fronts.row_start[child], fronts.row_start[child + 1]):
                fronts.place_in_parent[at] = place[fronts.rows[at]]
        left, right = fronts.entry_start[front], fronts.entry_start[front + 1] - 1
        for element in owned.elements[owned.start[front] : owned.start[front + 1]]:
            read, end = value_start[element], owned.node_start[element + 1]
            for one in range(owned.node_start[element], end):
                for other in range(one, end):
                    a, b = place[owned.nodes[one]], place[owned.nodes[other]]
                    column, row = min(a, b), max(a, b)
                    if column < width:
                        write, target, left = left, column * height + row, left + 1
                    else:
                        target = (column - width) * (height - width) + row - width
                        write, right = right, right - 1
                    fronts.entry_source[write], fronts.entry_target[write] = read, target
                    read += 1
        fronts.entry_cut[front] = left
