"""Chordal bags: the maximal cliques of a chordal extension of the grid's graph."""

import heapq
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from distopf.decomposition.bags import Bags, neighbour_sets


def chordal_bags(adjacency: sparse.csr_array) -> Bags:
    later = dict(_eliminate_by_minimum_fill(neighbour_sets(adjacency)))
    step = {bus: index for index, bus in enumerate(later)}
    successor = {bus: min(rest, key=step.__getitem__) for bus, rest in later.items() if rest}

    # A bus opens a clique, unless the clique of one eliminated before it already holds its own.
    opener: dict[int, int] = {}
    last_bus: dict[int, int] = {}
    for bus, rest in later.items():
        last_bus[opener.setdefault(bus, bus)] = bus
        if rest and len(later[successor[bus]]) == len(rest) - 1:
            opener.setdefault(successor[bus], opener[bus])

    openers = sorted(last_bus, key=lambda bus: step[last_bus[bus]])
    index_of = {bus: index for index, bus in enumerate(openers)}
    tops = [last_bus[bus] for bus in openers]
    return Bags(
        members=[np.array(sorted({bus, *later[bus]})) for bus in openers],
        parent=np.array([index_of[opener[successor[top]]] if later[top] else -1 for top in tops]),
    )


def _eliminate_by_minimum_fill(graph: list[set[int]]) -> Iterator[tuple[int, set[int]]]:
    """Each bus in elimination order, with the neighbours that it has left at that point."""
    fill = [
        sum(len(around) - 1 - len(around & graph[other]) for other in around) // 2
        for around in graph
    ]
    heap = [(fill[bus], len(around), bus) for bus, around in enumerate(graph)]
    heapq.heapify(heap)
    done = [False] * len(graph)
    while heap:
        missing, degree, bus = heapq.heappop(heap)
        around = graph[bus]
        if done[bus] or (missing, degree) != (fill[bus], len(around)):
            continue
        done[bus] = True
        touched = set(around)
        for one in around:
            for other in around - graph[one] - {one}:
                common = graph[one] & graph[other]
                for witness in common:
                    fill[witness] -= 1
                touched |= common
                for end, far_end in ((one, other), (other, one)):
                    fill[end] += len(graph[end]) - len(common)
                    graph[end].add(far_end)
        for other in around:
            graph[other].remove(bus)
            fill[other] -= len(graph[other]) - (len(around) - 1)
        for other in touched - {bus}:
            heapq.heappush(heap, (fill[other], len(graph[other]), other))
        yield bus, around
