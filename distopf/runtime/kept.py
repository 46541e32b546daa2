"""A handle on some arrays, which are at hand or in a file of the `Shelf`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, ClassVar, Generic, TypeVar
from weakref import WeakValueDictionary

_Content = TypeVar("_Content")
FILE_NAME = re.compile(r"[0-9a-f]{16}\.(part|npz)")  # the latter up to format version 9


class ShelfFile:
    """A file that is needed for as long as a handle in this process refers to it."""

    _in_use: ClassVar[WeakValueDictionary[str, ShelfFile]] = WeakValueDictionary()

    def __init__(self, name: str) -> None:
        self.name = name

    @classmethod
    def named(cls, name: str) -> ShelfFile:
        if not FILE_NAME.fullmatch(name):
            raise ValueError(f"{name!r} is not the name of a part")
        return cls._in_use.setdefault(name, cls(name))

    @classmethod
    def names_in_use(cls) -> set[str]:
        return set(cls._in_use)

    def __reduce__(self) -> tuple[Any, ...]:
        return ShelfFile.named, (self.name,)


class Kept(Generic[_Content]):
    """The content is whatever an archive can hold. Nobody may change it."""

    __slots__ = ("at_hand", "file", "place")

    def __init__(self, at_hand: _Content | None, file: str | None = None, place: int = 0) -> None:
        self.at_hand, self.place = at_hand, place
        self.file = ShelfFile.named(file) if file else None

    def move_to(self, file: str, place: int) -> None:
        self.at_hand, self.file, self.place = None, ShelfFile.named(file), place

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self.at_hand, self.file and self.file.name, self.place)


def handles_in(content: object) -> Iterator[Kept[Any]]:
    """Find the handles in nested lists and dictionaries."""
    if isinstance(content, Kept):
        yield content
    elif isinstance(content, dict | list | tuple):
        for entry in content.values() if isinstance(content, dict) else content:
            yield from handles_in(entry)
