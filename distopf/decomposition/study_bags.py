"""The bags of many states. Those with the same nodes share one pattern."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopf.arrays import Ints, offsets
from distopf.decomposition.bags import Bags


@dataclass(frozen=True, eq=False)
class StudyBags:
    patterns: list[Bags]
    pattern_of_state: Ints | None  # None if the one pattern is of all states together

    @classmethod
    def of_whole(cls, bags: Bags, states: int) -> StudyBags:
        """Take the bags of all states as one network."""
        is_repeated = bags.copies == states
        return (
            cls([bags.first_copy], np.zeros(states, np.int64)) if is_repeated else cls([bags], None)
        )

    def __len__(self) -> int:
        return sum(len(pattern) * count for pattern, count in self.counted())

    @property
    def first(self) -> Bags:
        """The first pattern, whose kind and cap all have."""
        return self.patterns[0]

    @property
    def largest(self) -> int:
        return max(int(pattern.sizes.max()) for pattern in self.patterns)

    def counted(self) -> list[tuple[Bags, int]]:
        """List each pattern with how often it is used."""
        counts = [1] if self.pattern_of_state is None else np.bincount(self.pattern_of_state)
        return [*zip(self.patterns, map(int, counts), strict=True)]

    def of(self, states: Sequence[int]) -> Bags:
        """Return the bags of these states as one network."""
        if self.pattern_of_state is None:
            return self.first
        chosen = self.pattern_of_state[list(states)]
        if (chosen == chosen[0]).all():
            return self.patterns[chosen[0]].repeated(len(states))
        patterns = [self.patterns[number] for number in chosen.tolist()]
        starts = offsets(np.array([bags.buses.max() + 1 for bags in patterns]))
        members = [
            buses + start
            for bags, start in zip(patterns, starts, strict=False)
            for buses in bags.members
        ]
        return replace(self.first, members=members, parent=None)

    def packed(self) -> dict[str, Any]:
        patterns = [pattern.packed() for pattern in self.patterns]
        return {"patterns": patterns, "pattern_of_state": self.pattern_of_state}

    @classmethod
    def unpacked(cls, patterns: list[dict[str, Any]], pattern_of_state: Ints | None) -> StudyBags:
        return cls([Bags.unpacked(**pattern) for pattern in patterns], pattern_of_state)
