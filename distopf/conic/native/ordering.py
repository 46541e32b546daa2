"""An elimination order for a matrix that is a sum of dense elements.

Working on the elements, not on their entries, keeps the cost linear in their sizes. When they
form a clique tree, as the blocks of a chordal decomposition do, the order has no fill.
"""

import heapq
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distopf.arrays import Bools, Ints, equal_sets
from distopf.conic.native.compiled import inlined, kernel

_LEAST_PIECE = 10  # elements; smaller pieces are ordered together


class _Graph(NamedTuple):
    """The elements that are left, as each node sees them."""

    start: Ints  # of each node's list of elements
    end: Ints
    elements: Ints
    weight: Ints  # of each node
    size: Ints  # of each element, by weight; zero once it is absorbed
    overlap: Ints  # of each element with the nodes that were counted last


def elimination_order(
    elements: sparse.csr_array,
    negative: Bools,
    kept: Bools,
    awaited: sparse.csr_array | None,
    stages: Ints | None,
) -> Ints:
    """Order all nodes, the kept ones last. `elements` has a row of nodes per element.

    A negative pivot, the multiplier of an equality, comes after the positive ones in its row of
    `awaited`, or else after all that it touches. Its diagonal is then a Schur complement, and
    needs no regularisation to be usable. `stages` are those of a `ConicProblem`.
    """
    positive = np.flatnonzero(~negative)
    by_element = elements[:, positive]
    if awaited is None:
        awaited = sparse.csr_array(elements[:, np.flatnonzero(negative)].T @ by_element)
    if stages is None:
        steps = _steps(by_element, kept[positive])
    else:
        steps = _steps_by_stages(by_element, kept[positive], stages)
    latest = np.zeros(awaited.shape[0], np.int64)
    np.maximum.at(latest, awaited.tocoo().row, steps[awaited.indices])
    step = np.zeros(len(negative))
    step[positive], step[negative] = steps, latest + 0.5
    return np.argsort(np.where(kept, np.inf, step), kind="stable")


def _steps(elements: sparse.csr_array, kept: Bools) -> Ints:
    """Order the nodes. Twins, which are in just the same elements, count as one heavier node."""
    by_node = elements[np.diff(elements.indptr) > 1].tocsc()
    leaders, twin_of = equal_sets(by_node.indices, by_node.indptr, kept)
    by_node, weight = by_node[:, leaders], np.bincount(twin_of)
    lists = *_lists(by_node.tocsr()), *_lists(by_node)
    return 1 + _approximate_minimum_fill(*lists, kept[leaders], weight)[twin_of]


def _steps_by_stages(elements: sparse.csr_array, kept: Bools, stages: Ints) -> Ints:
    """Order the stages as single nodes would be.

    The fill that equalities cause is not seen here. If the joining nodes went early, as they
    would, the equalities that wait for them would join every piece to every other.
    """
    joining = np.flatnonzero(stages)
    member = sparse.csr_array(
        (np.ones(len(joining)), (joining, stages[joining])), (len(stages), stages.max() + 1)
    )
    of_stages = _steps(sparse.csr_array(elements @ member), kept @ member > 0)
    late = 2 * len(stages) + 2 + np.where(kept, len(of_stages) + 2, of_stages[stages])
    return np.where(kept | (stages > 0), late, _steps_by_pieces(elements, kept | (stages > 0)))


def _steps_by_pieces(elements: sparse.csr_array, kept: Bools) -> Ints:
    """Order apart the pieces that meet only in kept nodes, so that all periods share one order.

    The small pieces go first, so that no equality has to wait for them.
    """
    elements = elements[np.diff(elements.indptr) > 1]
    piece = _pieces(elements[:, ~kept])
    is_small = np.bincount(piece)[piece] < _LEAST_PIECE
    steps = _steps(elements[is_small], kept)
    large = np.flatnonzero(~is_small)[np.argsort(piece[~is_small], kind="stable")]
    for rows in np.split(large, 1 + np.flatnonzero(np.diff(piece[large]))) if len(large) else ():
        start, members = _lists(elements[rows])
        nodes, members = np.unique(members, return_inverse=True)
        pattern = (array.tobytes() for array in (start, members.astype(np.int64), kept[nodes]))
        steps[nodes] = len(kept) + _steps_of_pattern(*pattern)
    return steps


def _pieces(elements: sparse.csr_array) -> Ints:
    """Return a label for each element, equal for those that nodes connect."""
    count, size = elements.shape[0], sum(elements.shape)
    starts = np.pad(elements.indptr, (0, size - count), "edge")
    graph = sparse.csr_array((elements.data, count + elements.indices, starts), (size, size))
    return connected_components(graph, directed=False)[1][:count].astype(np.int64)


@lru_cache(maxsize=8)
def _steps_of_pattern(start: bytes, members: bytes, kept: bytes) -> Ints:
    starts, nodes = (np.frombuffer(data, np.int64) for data in (start, members))
    elements = sparse.csr_array((np.ones(len(nodes)), nodes, starts), copy=True)
    return _steps(elements, np.frombuffer(kept, bool).copy())


def _lists(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Ints, Ints]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)


@kernel
def _approximate_minimum_fill(
    element_start: Ints, element_nodes: Ints, node_start: Ints, node_elements: Ints, kept: Bools,
    weight: Ints,
) -> Ints:  # fmt: skip
    """Return the step at which each node goes. Eliminating one merges its elements."""
    count, given = len(kept), len(element_start) - 1
    members = [element_nodes[element_start[e] : element_start[e + 1]] for e in range(given)]
    size = np.zeros(given + count, np.int64)
    overlap = np.zeros(given + count, np.int64)
    node_end = node_start[1:].copy()
    graph = _Graph(node_start, node_end, node_elements, weight, size, overlap)
    for element in range(given):
        size[element] = _weight_of(graph, members[element])
    for element in range(given):
        _count_overlap(graph, members[element], 1)
        element_size, size[element] = size[element], 0
        if element_size and not _is_covered(graph, members[element], element_size):
            size[element] = element_size
        _count_overlap(graph, members[element], 0)

    score = np.zeros(count, np.int64)
    heap = [0][:0]  # of `score * count + node`, which is quicker than pairs
    for node in range(count):
        score[node] = _fill(graph, node, 0)
        if not kept[node]:
            heapq.heappush(heap, score[node] * count + node)

    step = np.full(count, count, np.int64)
    met_by = np.full(count, -1, np.int64)
    union = np.zeros(count, np.int64)
    steps = 0
    while heap:
        fill, pivot = divmod(heapq.heappop(heap), count)
        if step[pivot] < count or fill != score[pivot]:
            continue
        union[0], met_by[pivot], length = pivot, pivot, 1
        for element in node_elements[node_start[pivot] : node_end[pivot]]:
            if size[element]:
                size[element] = 0
                for node in members[element]:
                    if met_by[node] != pivot:
                        union[length], met_by[node] = node, pivot
                        length += 1
        _count_overlap(graph, union[:length], 1)

        # A node whose elements all lie within the union goes with the pivot, at no extra cost.
        left = 0
        for node in union[:length]:
            reaches_out = kept[node]
            for element in node_elements[node_start[node] : node_end[node]]:
                if size[element] > overlap[element]:
                    reaches_out = True
                else:
                    size[element] = 0
            if reaches_out:
                union[left] = node
                left += 1
            else:
                step[node] = steps
                steps += 1
        rest = union[:left].copy()
        rest_size = _weight_of(graph, rest)
        if left and not _is_covered(graph, rest, rest_size):
            size[len(members)] = overlap[len(members)] = rest_size
            for node in rest:
                node_elements[node_end[node]] = len(members)
                node_end[node] += 1
            members.append(rest)
        for node in rest:
            before, score[node] = score[node], _fill(graph, node, rest_size)
            if score[node] != before and not kept[node]:
                heapq.heappush(heap, score[node] * count + node)
        _count_overlap(graph, rest, 0)
    return step


@inlined
def _weight_of(graph: _Graph, nodes: Ints) -> int:
    total = 0
    for node in nodes:
        total += graph.weight[node]
    return total


@inlined
def _count_overlap(graph: _Graph, nodes: Ints, add: int) -> None:
    """Count how much of the nodes each element holds, or with `add` zero, clear the counts.

    Absorbed elements are dropped from the nodes' lists on the way.
    """
    start, end, elements, weight, size, overlap = graph
    for node in nodes:
        write = start[node]
        for read in range(start[node], end[node]):
            element = elements[read]
            if size[element]:
                overlap[element] = overlap[element] + weight[node] if add else 0
                elements[write] = element
                write += 1
        end[node] = write


@inlined
def _is_covered(graph: _Graph, nodes: Ints, weight: int) -> bool:
    for element in graph.elements[graph.start[nodes[0]] : graph.end[nodes[0]]]:
        if graph.size[element] and graph.overlap[element] == weight:
            return True
    return False


@inlined
def _fill(graph: _Graph, node: int, counted: int) -> int:
    """Estimate from above how many entries eliminating a node would add.

    A node that stands alone scores lowest of all, so that no equality has to wait for it.
    """
    degree, largest = counted, 0
    for element in graph.elements[graph.start[node] : graph.end[node]]:
        size = graph.size[element]
        if size:
            degree += size - graph.overlap[element]
            largest = max(largest, size)
    return degree * degree - largest * largest if largest > 1 else -1
