"""Objects that are called together, wherever they live."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

Member = TypeVar("Member", covariant=True)
Reply = TypeVar("Reply")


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


class LocalGroup(Group[Member]):
    def __init__(self, members: Sequence[Member]) -> None:
        self._members = members
        self.size = len(members)

    def call(
        self, method: Callable[..., Reply], arguments: Sequence[tuple[Any, ...]]
    ) -> list[Reply]:
        pairs = zip(self._members, arguments, strict=True)
        return [getattr(member, method.__name__)(*own) for member, own in pairs]
