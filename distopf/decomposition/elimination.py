"""The order in which buses are eliminated: always the one that adds the fewest links."""

import heapq
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import offsets
from distopf.decomposition.bags import neighbour_sets

WIDEST_BY_MINIMUM_FILL = 32  # for small bags, which gain little from a better order


class Elimination(NamedTuple):
    later: dict[int, set[int]]  # each bus in order, with the neighbours that it has left by then
    core: dict[int, set[int]]  # the graph that remains

    def order(self) -> list[int]:
        """Order all buses, those of the core by nested dissection."""
        if not self.core:
            return list(self.later)
        import pymetis

        buses = list(self.core)
        place = {bus: index for index, bus in enumerate(buses)}
        graph = pymetis.CSRAdjacency(
            offsets(np.array([len(around) for around in self.core.values()])).tolist(),
            [place[other] for around in self.core.values() for other in sorted(around)],
        )
        dissected: Any = pymetis.nested_dissection(graph, options=pymetis.Options(seed=0))[0]
        return [*self.later, *(buses[index] for index in dissected)]

    def completed(self) -> dict[int, set[int]]:
        """Extend `later` to all buses, in time proportional to the links that the order adds."""
        order = self.order()[len(self.later) :]
        step = {bus: index for index, bus in enumerate(order)}
        later = {
            bus: {other for other in self.core[bus] if step[other] > step[bus]} for bus in order
        }
        for rest in later.values():
            if rest:
                successor = min(rest, key=step.__getitem__)
                later[successor] |= rest - {successor}
        return self.later | later


def eliminate(adjacency: sparse.csr_array, widest: float = np.inf) -> Elimination:
    """Eliminate by minimum fill until a bus has `widest` neighbours. A step costs their cube."""
    graph = neighbour_sets(adjacency)
    fill = [
        sum(len(around) - 1 - len(around & graph[other]) for other in around) // 2
        for around in graph
    ]
    heap = [(fill[bus], len(around), bus) for bus, around in enumerate(graph)]
    heapq.heapify(heap)
    later: dict[int, set[int]] = {}
    while heap:
        missing, degree, bus = heapq.heappop(heap)
        around = graph[bus]
        if bus in later or missing != fill[bus] or degree != len(around):
            continue
        if degree >= widest:
            break
        later[bus] = around
        touched = around | _join(around, graph, fill)
        for other in around:
            graph[other].remove(bus)
            fill[other] -= len(graph[other]) - (len(around) - 1)
        for other in touched - {bus}:
            heapq.heappush(heap, (fill[other], len(graph[other]), other))
    return Elimination(later, {bus: around for bus, around in enumerate(graph) if bus not in later})


def _join(buses: set[int], graph: list[set[int]], fill: list[int]) -> set[int]:
    """Link every two of these buses. Returns those whose fill that has lowered."""
    witnesses: set[int] = set()
    for one in buses:
        for other in buses - graph[one] - {one}:
            common = graph[one] & graph[other]
            for witness in common:
                fill[witness] -= 1
            witnesses |= common
            for end, far_end in ((one, other), (other, one)):
                fill[end] += len(graph[end]) - len(common)
                graph[end].add(far_end)
    return witnesses
