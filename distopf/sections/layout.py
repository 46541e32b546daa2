"""Which states each section has, and which bags each of its clusters."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from distopf.arrays import Ints, offsets
from distopf.decomposition.study_bags import StudyBags
from distopf.relaxation.owners import choose_clusters
from distopf.studies.runs import StateRun, divided
from distopf.studies.study import Study


@dataclass(frozen=True, eq=False)
class Layout:
    """A section is a run of states that is one cluster, or one state that is several."""

    starts: list[int]  # the first state of each section, and then the number of states
    cluster_of_bag: list[Ints | None]  # within each section; None if it is one cluster

    @classmethod
    def chosen(cls, study: Study, bags: StudyBags, method: str, clusters: int) -> Layout:
        states, patterns = range(study.state_count), bags.pattern_of_state
        runs = [StateRun(states, clusters)]
        if patterns is not None:
            runs = divided(states, clusters, study.period_count)

        @cache
        def of_pattern(pattern: int, parts: int) -> Ints | None:
            return choose_clusters(bags.patterns[pattern], method, parts) if parts > 1 else None

        within = [
            of_pattern(0 if patterns is None else patterns[of[0]], parts) for of, parts in runs
        ]
        return cls([*(run.states[0] for run in runs), len(states)], within)

    @cached_property
    def runs(self) -> list[range]:
        return [range(first, end) for first, end in pairwise(self.starts)]

    @cached_property
    def first_clusters(self) -> list[int]:
        """The first cluster of each section, and then the number of clusters."""
        counts = [1 if of_bag is None else of_bag.max() + 1 for of_bag in self.cluster_of_bag]
        return list(offsets(np.array(counts)).tolist())

    @property
    def clusters(self) -> int:
        return self.first_clusters[-1]

    def places(self) -> list[tuple[int, int]]:
        """List the section of each cluster, and its number there."""
        counts = np.diff(self.first_clusters).tolist()
        return [
            (section, number) for section, count in enumerate(counts) for number in range(count)
        ]
