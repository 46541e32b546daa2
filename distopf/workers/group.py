"""Objects that are called together, wherever they live."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

from distopf.workers.tree import Branches

Member = TypeVar("Member", covariant=True)
Reply = TypeVar("Reply")
# A joint's method: it yields the arguments for its children, gets their replies, and returns one.
Merging: TypeAlias = Generator[Sequence[tuple[Any, ...]], list[Reply], Reply]


class Group(ABC, Generic[Member]):
    """One object per cluster. Replies come back in the order of the members."""

    size: int

    @abstractmethod
    def call(
        self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Reply]:
        """Run a method of the members' class on every member, each with its own arguments."""

    def each(self, method: Callable[..., Reply], *arguments: Any) -> list[Reply]:
        """Run the method on every member with the same arguments."""
        return self.call(method, [arguments] * self.size)

    @abstractmethod
    def as_one(self, branches: Branches, joints: Sequence[object]) -> Member:
        """Make a stand-in for all the members, with those of their methods that the joints have.

        Calls go down the tree and replies come up it, from worker to worker.
        """

    @abstractmethod
    def lead(self, function: Callable[..., Reply], *arguments: Any) -> Reply:
        """Call `function(stand_in, *arguments)` on the first worker, for a run of many calls."""


class StandIn:
    def __init__(self, call: Callable[[str, tuple[Any, ...]], Any]) -> None:
        self._call = call

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *arguments: self._call(method, arguments)
