"""The best certified bound of a run. Each section computes its own term of the Lagrangian."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.network.prices import least_cost
from distopf.relaxation import certificate
from distopf.relaxation.section import Slopes, Term, bound_of, is_above_zero
from distopf.runtime.journal import Journal
from distopf.runtime.kept import Kept
from distopf.sections.sections import ByState, Sections
from distopf.sections.site import ModelSite
from distopf.studies.target import least_telling_bound


class BestBound:
    def __init__(self, sections: Callable[[], Sections], journal: Journal) -> None:
        """Begin with no bound. The sections may change, since multipliers are kept by state."""
        self._sections, self._journal = sections, journal
        self.value = -np.inf  # infinite once the problem is proved infeasible
        self.multipliers: ByState | None = None

    @property
    def infeasible(self) -> bool:
        return self.value == np.inf

    def offer(self, y: ByState) -> None:
        with self._journal.phase("bound"):
            value = self._proven(y)
            if value > self.value:
                is_telling = self.told(value) > -np.inf
                self.value, self.multipliers = value, y
                if is_telling:
                    self._journal.record(None, lower_bound=None if self.infeasible else value)

    def _proven(self, y: ByState) -> float:
        runs = (sections := self._sections()).layout.runs
        if len(runs) == 1:
            return sections.each(_bound_of_whole, y)[0]
        given = sections.each(_slopes_on_halo, y)
        every = Slopes.joined(given)
        tasks = [
            (index, {state: y[state] for state in run}, given[index], every.on(run))
            for index, run in enumerate(runs)
        ]

        def terms(is_ray: bool) -> list[Term]:
            return sections.apply(_term, [(*task, is_ray) for task in tasks])

        if is_above_zero(usual := terms(is_ray=False)) and is_above_zero(terms(is_ray=True)):
            return np.inf
        return bound_of(usual, sections.site.model.scales)

    def told(self, bound: float) -> float:
        """Return the bound that the user is told: none, if it says less than the units' limits."""
        return bound if bound > -np.inf and bound >= self._least_telling else -np.inf

    @cached_property
    def _least_telling(self) -> float:
        price = self._sections().site.study.survey.tolerance_price
        return least_telling_bound(sum(self._sections().each(_least_cost)), price)

    def certificate(self) -> dict[str, Any]:
        """Return the multipliers as they are saved: by state, unless the bags are not."""
        site, y = self._sections().site, self.multipliers
        if y and site.study.state_count > 1 and site.model.bags.pattern_of_state is not None:
            return {"multipliers": {}, "by_state": y, "scales": site.model.scales._asdict()}
        return {"multipliers": self._sections().each(_by_family, y)[0] if y else {}}


def _bound_of_whole(site: ModelSite, index: int, y: Mapping[int, Kept[Floats]]) -> float:
    section = site.section(index)
    return certificate.proven_bound(section.relaxation, site.rows_in(section, y))


def _slopes_on_halo(site: ModelSite, index: int, y: Mapping[int, Kept[Floats]]) -> Slopes:
    section = site.section(index)
    return section.slopes_on_halo(site.rows_in(section, y))


def _term(site: ModelSite, index: int, y: Mapping[int, Kept[Floats]], *rest: Any) -> Term:
    section = site.section(index)
    return section.term(site.rows_in(section, y), *rest)


def _least_cost(site: ModelSite, index: int) -> float:
    relaxation = site.section(index).relaxation
    return least_cost(relaxation.network, relaxation.outputs.unit_box)


def _by_family(site: ModelSite, index: int, y: Mapping[int, Kept[Floats]]) -> dict[str, Floats]:
    section = site.section(index)
    return section.relaxation.by_family(site.rows_in(section, y))
