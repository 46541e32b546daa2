"""A worker's side of the sections. It builds those that it is asked about, and keeps them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from distopf.arrays import Floats, Ints, split_by_group
from distopf.conic.rows import Rows, rows_within
from distopf.decomposition.study_bags import StudyBags
from distopf.network.prices import Scales
from distopf.relaxation.model import with_free_balances
from distopf.relaxation.section import Section, keys_of
from distopf.relaxation.split import Split, disagreement_metric, self_contained, split_relaxation
from distopf.runtime.kept import Kept
from distopf.runtime.shelf import Shelf
from distopf.sections.layout import Layout
from distopf.studies.shared_study import Site
from distopf.studies.study import Study


class Per(Enum):
    """What a vector has a value for."""

    VARIABLE = auto()
    ROW = auto()
    BAG = auto()


class Model(NamedTuple):
    """All that decides the clusters' problems, beside the study."""

    method: str
    bags: StudyBags
    layout: Layout
    scales: Scales

    def packed(self) -> dict[str, Any]:
        layout = {"starts": self.layout.starts, "cluster_of_bag": self.layout.cluster_of_bag}
        return self._asdict() | {"bags": self.bags.packed(), "layout": layout}

    @classmethod
    def unpacked(cls, method: str, bags: Any, layout: Any, scales: Any) -> Model:
        return cls(method, StudyBags.unpacked(**bags), Layout(**layout), Scales(*scales))


class ModelSite(Site):
    def __init__(self, study: Study, shelf: Shelf, model: Model) -> None:
        super().__init__(study, shelf)
        self.model, self.settings = model, study.horizon.settings
        self._sections: dict[range, Section] = {}
        self._splits: dict[int, Split] = {}
        self._metrics: dict[int, tuple[Rows, Ints]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return ModelSite, (self.study, self.shelf, self.model)

    def section(self, index: int) -> Section:
        return self.section_of(self.model.layout.runs[index])

    def section_of(self, states: range) -> Section:
        if states not in self._sections:
            window, model = self.study.window(states), self.model
            bags = model.bags.of(window.states)
            self._sections[states] = Section(window, bags, self.settings.cuts, model.scales)
        return self._sections[states]

    def split(self, index: int) -> Split:
        if index not in self._splits:
            section, of_bag = self.section(index), self.model.layout.cluster_of_bag[index]
            clusters, halo = np.zeros(len(section.relaxation.bags), np.int64), section.window.halo
            of_halo = int((section.bag_states < halo).sum()) if halo else 0
            clusters[of_halo:] = 0 if of_bag is None else of_bag
            clusters[:of_halo] = clusters.max() + 1
            make = self_contained if self.model.method == "admm" else split_relaxation
            self._splits[index] = make(section.relaxation, clusters, halo > 0)
        return self._splits[index]

    def keys(self, index: int) -> Ints:
        """Name the variables of a section's split, which has partial sums too."""
        section, count = self.section(index), len(self.split(index).sums.problem.q)
        return np.append(section.keys, self._local_keys(index, "sums", count)[len(section.keys) :])

    def _local_keys(self, index: int, name: str, count: int) -> Ints:
        """Name what only one section has."""
        window, ranks = self.section(index).window, np.arange(count)
        return ranks if window.is_whole else keys_of(name, 0 * ranks + window.own_states[0], ranks)

    def metric(self, index: int) -> tuple[Rows, Ints]:
        """Return ADMM's metric, and the keys of its rows."""
        if index not in self._metrics:
            rows, variables = disagreement_metric(self.split(index))
            keys = self._local_keys(index, "metric", len(variables))
            if not self.section(index).window.is_whole:
                keys = np.where(variables < 0, keys, self.keys(index)[variables])
            self._metrics[index] = rows, keys
        return self._metrics[index]

    def keep_by_state(self, index: int, per: Per, of_clusters: Sequence[Floats]) -> list[Kept[Any]]:
        """Put the vectors of a section's clusters together, and keep those of its own states."""
        section, split = self.section(index), self.split(index)
        if per is Per.VARIABLE:
            return self.shelf.keep(section.variables_by_state(split.gather_variables(of_clusters)))
        if per is Per.ROW:
            return self.shelf.keep(section.rows_by_state(split.gather_multipliers(of_clusters)))
        values, window = np.zeros(len(section.relaxation.bags)), section.window
        for cluster, of_cluster in zip(split.clusters, of_clusters, strict=True):
            values[cluster.bags] = of_cluster
        if (count := len(window.states)) == 1:
            return self.shelf.keep([values])
        return self.shelf.keep(split_by_group(values, section.bag_states, count)[window.halo :])

    def rows_in(self, section: Section, by_state: Mapping[int, Kept[Floats]]) -> Floats:
        own = section.window.own_states
        return section.joined_rows([self.shelf.get(by_state[state]) for state in own])

    def variables_in(self, section: Section, by_state: Mapping[int, Kept[Any]]) -> Floats:
        states = section.window.states
        return section.joined_variables([self.shelf.get(by_state[state]) for state in states])


class Border(NamedTuple):
    """What a cluster shares, as ADMM's consensus needs it. Variables and rows are keys."""

    variables: Ints
    start: Floats
    rows: Ints
    metric: Rows  # of those rows, over those variables
    other_rows: Ints  # that no one cluster may have whole. Checkpoints have steps for them too.


class Home:
    """A cluster in its section."""

    def __init__(self, site: ModelSite, index: int, number: int, shared: Ints) -> None:
        """Find the cluster. `shared` has the keys of all that several clusters hold."""
        self.site, self._index, self._number = site, index, number
        self.cluster = cluster = site.split(index).clusters[number]
        self.shared_keys = shared[:0]
        if len(shared):
            keys = site.keys(index)[cluster.variables]
            is_shared, relaxation = np.isin(keys, shared), site.section(index).relaxation
            is_output = cluster.variables >= relaxation.coordinates.size
            problem = with_free_balances(
                cluster.problem, is_shared & is_output, relaxation.network, cluster.rows
            )
            self.cluster = replace(cluster, problem=problem, is_shared=is_shared)
            self.shared_keys = keys[is_shared]

    @property
    def constant_cost(self) -> float:
        """The section's, if this is its first cluster."""
        return 0.0 if self._number else self.site.section(self._index).relaxation.problem.constant

    def hand_over(self, per: Per, values: Floats) -> list[Kept[Any]]:
        """Keep a vector: by state, or as it is if the section has other clusters to wait for."""
        if self.site.model.layout.cluster_of_bag[self._index] is None:
            return self.site.keep_by_state(self._index, per, [values])
        return self.site.shelf.keep([values])

    def share_of(self, per: Per, by_state: Mapping[int, Kept[Any]]) -> Floats:
        section, split = self.site.section(self._index), self.site.split(self._index)
        if per is Per.VARIABLE:
            x = split.sums.with_sums(self.site.variables_in(section, by_state))
            return x[self.cluster.variables]
        return split.multipliers_of(self._number, self.site.rows_in(section, by_state))

    def first_multipliers(self) -> Floats:
        y = self.site.section(self._index).uniform_prices()
        return self.site.split(self._index).multipliers_of(self._number, y)

    def border(self) -> Border:
        cluster, (metric, keys) = self.cluster, self.site.metric(self._index)
        variables = cluster.variables[cluster.is_shared]
        held, others = rows_within(metric, variables), keys[:0]
        if not self._number:
            others = keys[rows_within(metric, self.site.split(self._index).shared)]
        start = cluster.start[cluster.is_shared]
        return Border(self.shared_keys, start, keys[held], metric[held][:, variables], others)
