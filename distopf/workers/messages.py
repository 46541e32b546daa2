"""What the driver and the workers say to each other."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

Batch: TypeAlias = dict[int, tuple[Any, ...]]  # the arguments of some nodes


class Task(NamedTuple):
    """A call of a function for each node. It leaves the members alone."""

    function: Callable[..., Any]


class Lead(NamedTuple):
    """A function that gets a stand-in for the whole group, on the worker with the last joint."""

    function: Callable[..., Any]


# A factory builds the members; a name calls that method on them.
Action: TypeAlias = Callable[..., Any] | str | Task | Lead


class Order(NamedTuple):
    action: Action
    batch: Batch
    is_weighed: bool = False  # whether steps have their bytes
    # The first argument of a factory or a task. A worker fetches it once, and keeps it.
    context: object = None


class Layout(NamedTuple):
    """A host's share of a tree."""

    joints: dict[int, tuple[object, tuple[int, ...]]]  # each with its children
    away: dict[int, int]  # the places of the nodes that it calls elsewhere


class Step(NamedTuple):
    """What one node did for one call."""

    seconds: float
    seconds_before: float = 0.0  # of those, what a joint took before it called its children
    bytes_in: int = 0
    bytes_out: int = 0


@dataclass
class Answer:
    """A host's replies, with its reports on the hosts that it called. With losses it lacks some."""

    replies: dict[int, Any] = field(default_factory=dict)
    steps: dict[int, Step] = field(default_factory=dict)
    peak_memory: dict[int, int] = field(default_factory=dict)  # by place
    losses: dict[int, Loss] = field(default_factory=dict)
    bytes_exchanged: int = 0
    calls: list[tuple[float, dict[int, Step]]] = field(default_factory=list)  # that a lead made
    has_detour: bool = False  # some peer can be reached only through Ray

    def add(self, other: Answer) -> None:
        self.replies |= other.replies
        self.steps |= other.steps
        self.peak_memory |= other.peak_memory
        self.losses |= other.losses
        self.calls += other.calls
        self.has_detour |= other.has_detour
        self.bytes_exchanged += other.bytes_exchanged


class Loss(NamedTuple):
    kind: str
    explanation: str


class Post(Protocol):
    def send(self, place: int, order: Order) -> Any:
        """Send a message, and return its receipt at once."""

    def receive(self, receipt: Any) -> Answer: ...


def scatter(post: Post, order: Order, places: Mapping[int, int]) -> dict[int, Any]:
    """Send one message to each place that has some of the order's nodes. Return the receipts."""
    batches: dict[int, Batch] = {}
    for node, arguments in order.batch.items():
        if node in places:
            batches.setdefault(places[node], {})[node] = arguments
    return {place: post.send(place, order._replace(batch=batches[place])) for place in batches}
