"""What a solve optimises: a case, its changes, and the means to build any of its states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from distopf.network.extent import Extent
from distopf.network.merged import merged
from distopf.network.model import Network
from distopf.periods.horizon import Horizon
from distopf.recent import LastUsed
from distopf.studies.graphs import StateGraphs
from distopf.studies.survey import Survey
from distopf.studies.target import Target
from distopf.studies.window import Window

if TYPE_CHECKING:
    from distopf.contingencies.problem import SecurityConstraints
    from distopf.io.changes.periods import Periods

_WINDOWS_KEPT = 2


@dataclass(frozen=True, eq=False)
class Study:
    """Its states are the periods, and then those after the `modelled` outages.

    It holds none of them. Only `whole` takes memory in proportion to their number.
    """

    horizon: Horizon
    survey: Survey
    left_out: tuple[str, ...]  # the case's tables that an older format, which it must fit, lacked
    security: SecurityConstraints | None = None
    modelled: tuple[int, ...] = ()
    _windows: LastUsed[Window] = field(init=False, default_factory=lambda: LastUsed(_WINDOWS_KEPT))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "whole"}

    @property
    def case(self) -> Network:
        return self.horizon.case

    @property
    def periods(self) -> Periods | None:
        return self.horizon.periods

    @property
    def is_dc(self) -> bool:
        return self.horizon.settings.model == "dc"

    @property
    def period_count(self) -> int:
        return self.horizon.count

    @property
    def state_count(self) -> int:
        return self.horizon.count + len(self.modelled)

    @property
    def is_linked(self) -> bool:
        return bool(self.periods or self.modelled)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.survey.notes, *(self.security.notes() if self.security else ()))

    @cached_property
    def target(self) -> Target:
        price = self.survey.tolerance_price
        return Target.of(price, self.period_count, self.horizon.settings)

    @cached_property
    def fingerprint(self) -> str:
        of_intact = self.survey.fingerprint
        return self.security.fingerprint(of_intact) if self.security else of_intact

    def with_outages(self, modelled: Sequence[int]) -> Study:
        return self if tuple(modelled) == self.modelled else replace(self, modelled=tuple(modelled))

    def period_of(self, state: int) -> int:
        if state < self.period_count:
            return state
        assert self.security
        return self.security.outage(self.modelled[state - self.period_count]).period

    def halo_of(self, states: Sequence[int]) -> list[int]:
        """List the other states that these are linked to. Each link leads to an earlier state."""
        earlier = set(map(self.period_of, states))
        if 0 < states[0] < self.period_count and self.survey.links_periods:
            earlier.add(states[0] - 1)
        return sorted(earlier.difference(states))

    def window(self, states: Sequence[int], with_halo: bool = True) -> Window:
        """Build consecutive periods, with any of their outages; or else outages alone."""
        if len(states) == self.state_count:
            return self.whole
        halo = self.halo_of(states) if with_halo else []
        return self._windows.get((*halo, None, *states), lambda: self._built(halo, states))

    @cached_property
    def whole(self) -> Window:
        if self.survey.whole and not self.modelled:
            return self.survey.whole
        return self._built([], range(self.state_count))

    def _built(self, halo: list[int], own: Sequence[int]) -> Window:
        states, count = (*halo, *own), self.period_count
        network = intact = self.horizon.network([at for at in states if at < count], len(halo))
        if outages := [self.modelled[state - count] for state in own if state >= count]:
            assert self.security
            network = self.security.with_outages(intact, outages)
        return Window(network, intact, self.is_dc, states, len(halo), len(own) == self.state_count)

    def alone(self, outage: int, over_horizon: bool) -> Window:
        """Build one outage with all periods, or with its own and no stored energy."""
        assert self.security
        if over_horizon:
            return self.with_outages([outage]).whole
        period = self.security.outage(outage).period
        pair, before = self.security.pair(outage), self.security.before(period)
        return Window(pair, before, self.is_dc, (period, self.period_count))

    def spans(self) -> list[range]:
        """Divide the states into runs that take bounded memory."""
        span, count = self.horizon.span, self.state_count
        if count <= span:
            return [range(count)]
        starts = [*range(0, self.period_count, span), *range(self.period_count, count, span), count]
        return [range(first, end) for first, end in pairwise(starts)]

    @cached_property
    def extent(self) -> Extent:
        of_periods = self.survey.extent
        after_outage = of_periods.part(1)._replace(links=len(self.case.generators))
        return of_periods.with_more(after_outage, len(self.modelled))

    @cached_property
    def graphs(self) -> StateGraphs:
        if not self.security:
            return self.survey.graphs
        graphs = self.survey.graphs.copy()
        for number in self.modelled:
            if self.survey.ties or not self.security.keeps_the_buses(number):
                graphs.add(merged(self.security.after(number).energised()))
            else:
                period = self.security.outage(number).period
                graphs.graph_of_state.append(graphs.graph_of_state[period])
        return graphs
