"""What a traced solve would take on other numbers of workers (`docs/scaling.md`).

It plays the trace again. No measured time of a message goes into it.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from distopf.workers.messages import Step
from distopf.workers.tree import DRIVER
from distopf.workers.usage import Call, Dealing, Trace


class _Costs(NamedTuple):
    """What a message costs, by `scripts/benchmarks/messages.py`."""

    per_end: float  # seconds for which the sender and the receiver are each busy
    per_byte: float
    on_the_way: float  # until the receiver has woken

    def handling(self, size: int) -> float:
        return self.per_end + self.per_byte * size


_THROUGH_RAY, _ON_A_LINE = _Costs(1.0e-4, 8.1e-10, 4.0e-4), _Costs(5.4e-5, 2.1e-10, 0.0)


@dataclass(frozen=True)
class Interconnect:
    """The network between workers. Each has its own link, on which its messages take turns."""

    gigabits_per_second: float = 10.0
    latency_ms: float = 0.1  # one way

    def __str__(self) -> str:
        return f"{self.gigabits_per_second:g} Gbit/s and {self.latency_ms:g} ms"

    def at_caller(self, costs: _Costs, size: int) -> float:
        return costs.handling(size) + 8e-9 * size / self.gigabits_per_second

    def delay(self, costs: _Costs) -> float:
        return costs.on_the_way + 1e-3 * self.latency_ms


def projected_changes(trace: Trace, workers: int, network: Interconnect) -> dict[str, float]:
    """Project how many seconds longer each phase would take. The driver's own work is the same."""
    changes: dict[str, float] = defaultdict(float)
    for entry in trace.entries:
        if isinstance(entry, Call):
            lasts = _Replay(entry, workers, network).run(entry.caller, entry.nodes, 0.0)
        else:
            lasts = _dealing_seconds(entry, workers, network)
        changes[entry.phase] += lasts - entry.wall
    return dict(changes)


class _Replay:
    """One call, in the order in which `Host.run` works."""

    def __init__(self, call: Call, workers: int, network: Interconnect) -> None:
        self._tree, self._places = call.tree, call.tree.places(workers)
        self._steps, self._network = call.steps, network
        self._free_at: dict[int, float] = {}

    def run(self, here: int, called: Sequence[int], clock: float) -> float:
        """Return when the host at this place has the replies of these nodes."""
        nodes, steps, network = list(called), self._steps, self._network
        costs = _THROUGH_RAY if here == DRIVER else _ON_A_LINE
        batches: dict[int, list[int]] = defaultdict(list)
        for node in nodes:
            batches[self._places[node]].append(node)
            if self._places[node] == here:
                clock += steps[node].seconds_before
                nodes += self._tree.children(node)
        tasks, replies = batches.pop(here, []), {}
        for place, batch in batches.items():
            clock += network.at_caller(costs, sum(steps[node].bytes_in for node in batch))
            replies[place] = self._visit(place, batch, clock + network.delay(costs), costs)
        for node in sorted(tasks):
            for place in replies.keys() & {self._places[at] for at in self._tree.children(node)}:
                clock = self._received(costs, clock, *replies.pop(place))
            clock += steps[node].seconds - steps[node].seconds_before
        for reply in replies.values():
            clock = self._received(costs, clock, *reply)
        return clock

    def _visit(
        self, place: int, batch: list[int], arrival: float, costs: _Costs
    ) -> tuple[float, int]:
        """Return when the answer is back, and its size."""
        steps = [self._steps[node] for node in batch]
        size_in = sum(step.bytes_in for step in steps)
        size_out = sum(step.bytes_out for step in steps)
        began = max(arrival, self._free_at.get(place, 0.0)) + costs.handling(size_in)
        self._free_at[place] = self.run(place, batch, began) + costs.handling(size_out)
        return self._free_at[place] + self._network.delay(costs), size_out

    def _received(self, costs: _Costs, clock: float, arrival: float, size: int) -> float:
        return max(clock, arrival) + self._network.at_caller(costs, size)


def _dealing_seconds(dealing: Dealing, workers: int, network: Interconnect) -> float:
    """Project the time to deal out tasks. The driver serves one worker at a time."""
    tasks, clock, costs = iter(dealing.tasks), 0.0, _THROUGH_RAY
    running: list[tuple[float, int, float]] = []  # when an answer is back, its size, its keeping

    def give(*first: Step) -> None:
        nonlocal clock
        if task := next(tasks, None):
            (step, keeping), busy = task, 0.0
            for due in (*first, step):
                clock += network.at_caller(costs, due.bytes_in)
                busy += costs.handling(due.bytes_in) + due.seconds + costs.handling(due.bytes_out)
            heapq.heappush(
                running, (clock + busy + 2 * network.delay(costs), step.bytes_out, keeping)
            )

    for _ in range(workers):
        give(dealing.building)
    while running:
        arrival, size, keeping = heapq.heappop(running)
        clock = max(clock, arrival) + network.at_caller(costs, size) + keeping
        give()
    return clock
