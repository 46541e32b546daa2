"""The driver's side of the sections. It holds handles, and sums of what the workers report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from distopf.arrays import Floats, Ints, distinct
from distopf.relaxation.model import Relaxation
from distopf.relaxation.section import states_of_keys
from distopf.runtime.kept import Kept
from distopf.sections.site import Home, ModelSite, Per
from distopf.studies.shared_study import SharedStudy
from distopf.workers.group import Group, Member, Reply

ByState: TypeAlias = list[Kept[Any]]


class WholeSolution(NamedTuple):
    relaxation: Relaxation
    x: Floats | None
    y: Floats | None


class Sections:
    def __init__(self, site: ModelSite, shared: SharedStudy) -> None:
        """Use the workers of the shared study, whose site this becomes."""
        self.site, self.shared, self.layout = site, shared, site.model.layout
        shared.site, shared.runs = site, self.layout.runs

    def each(self, task: Callable[..., Reply], *by_state: Sequence[Any]) -> list[Reply]:
        """Call `task(site, index, *entries)` for each section, with its window's entries."""
        around, runs = self.shared.around, enumerate(self.layout.runs)
        arguments = [(index, *(around(run, of) for of in by_state)) for index, run in runs]
        return self.apply(task, arguments)

    def apply(self, task: Callable[..., Reply], arguments: list[tuple[Any, ...]]) -> list[Reply]:
        return self.shared.pool.apply(task, self.site, arguments)

    def solvers(self, kind: Callable[[Home], Member]) -> Group[Member]:
        """Build a solver for each cluster. First the clusters say which variables they copy."""
        places, shared, work = self.layout.places(), np.zeros(0, np.int64), list[int]()
        if len(places) > 1:
            copies, rows = zip(*self.apply(_copies, list(places)), strict=True)
            shared = distinct(np.concatenate(copies))
            work = list(rows) if len(places) > len(self.layout.runs) else []
        arguments = [(kind, *place, self._near(place[0], shared)) for place in places]
        return self.shared.pool.create(_solver, arguments, work, self.site)

    def _near(self, index: int, keys: Ints) -> Ints:
        if len(runs := self.layout.runs) == 1:
            return keys
        states = [*self.site.study.halo_of(runs[index]), *runs[index]]
        return keys[np.isin(states_of_keys(keys), states)]

    def of_each_section(self, of_clusters: Sequence[Reply]) -> list[list[Reply]]:
        return [list(of_clusters[first:end]) for first, end in pairwise(self.layout.first_clusters)]

    def completed(self, per: Per, handed_over: Sequence[ByState]) -> ByState:
        """Finish what each cluster has begun with `Home.hand_over`."""
        kept = [[*chain(*of_clusters)] for of_clusters in self.of_each_section(handed_over)]
        waiting = [index for index, of in enumerate(self.layout.cluster_of_bag) if of is not None]
        gathered = self.apply(_gathered, [(index, per, kept[index]) for index in waiting])
        for index, by_state in zip(waiting, gathered, strict=True):
            kept[index] = by_state
        return [*chain(*kept)]

    def whole(self, x: ByState | None, y: ByState | None) -> WholeSolution:
        """Build all states' relaxation in this process, for a step that needs it in one place."""
        site = self.site
        section = site.section_of(range(site.study.state_count))
        return WholeSolution(
            section.relaxation,
            site.variables_in(section, dict(enumerate(x))) if x else None,
            site.rows_in(section, dict(enumerate(y))) if y else None,
        )


def _copies(site: ModelSite, index: int, number: int) -> tuple[Ints, int]:
    """Return the keys of a cluster's variables that others hold too, as far as it can tell."""
    cluster = site.split(index).clusters[number]
    is_copied = cluster.is_shared | np.isin(cluster.variables, site.section(index).ghosts)
    return site.keys(index)[cluster.variables[is_copied]], len(cluster.rows)


def _solver(site: ModelSite, kind: Callable[[Home], Member], *place: Any) -> Member:
    return kind(Home(site, *place))


def _gathered(site: ModelSite, index: int, per: Per, of_clusters: ByState) -> ByState:
    return site.keep_by_state(index, per, [*map(site.shelf.get, of_clusters)])
