"""A case with its periods, of which any few can be built without the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from distopf.network.model import Network
from distopf.network.states import side_by_side, with_costs_times
from distopf.old_formats.reading import with_older_ties_and_storage
from distopf.periods.as_set import as_set
from distopf.periods.links import period_hours, require_energies, with_linked_storage, with_ramps
from distopf.recent import LastUsed
from distopf.settings import Settings

if TYPE_CHECKING:
    from distopf.io.changes.periods import Periods

# A span is as many states as are built at once, to go through a study in bounded memory. The
# fingerprint and the absolute tolerance of a longer study depend on these two.
_BUSES_PER_SPAN, _MOST_STATES_PER_SPAN = 20_000, 500


class Horizon:
    """Without periods, it has the case as its only one."""

    def __init__(
        self,
        case: Network,
        settings: Settings,
        periods: Periods | None,
        saved: Mapping[str, Any] | None,
    ) -> None:
        """Keep the data. To fit a result or a checkpoint, `saved` is what that says of its case."""
        self.case, self.settings, self.periods, self._saved = case, settings, periods, saved
        self.count = len(periods.labels) if periods else 1
        self.hours = period_hours(case, settings, periods)
        self.span = min(max(_BUSES_PER_SPAN // len(case.buses), 1), _MOST_STATES_PER_SPAN)
        self._cases = LastUsed[Network](self.span + 1)
        if periods:
            require_energies(case)

    def case_of(self, period: int) -> Network:
        """Return the case with one period's changes."""
        if not (periods := self.periods):
            return self.case
        return self._cases.get(period, lambda: periods.applied(period, self.case))

    def as_set(self, case: Network) -> Network:
        return as_set(case, self.settings)

    def network(self, periods: Sequence[int], halo: int = 0) -> Network:
        """Build consecutive periods as one network. The first `halo` of them cost nothing.

        If all are of the halo, they may be any, and nothing joins them.
        """
        states = [self.as_set(self.case_of(period)) for period in periods]
        are_linked, network = halo < len(periods), states[0]
        if self.periods:
            weights = [0.0] * halo + [self.hours] * (len(periods) - halo)
            notes = dict.fromkeys(note for state in states for note in state.source.notes)
            network = replace(
                side_by_side([*map(with_costs_times, states, weights)]),
                periods=tuple(self.periods.labels[period] for period in periods),
                period_places=tuple(periods),
                source=replace(self.case.source, notes=tuple(notes)),
            )
            if are_linked:
                network = with_ramps(network, self.case, states, self.hours, self.settings.ramp)
        elif halo:
            network = with_costs_times(network, 0.0)
        network = with_older_ties_and_storage(network, self._saved)[0]
        if not are_linked:
            return replace(network, storage=network.storage.switched_off())
        returns = self.settings.storage_final == "initial" and periods[-1] == self.count - 1
        return with_linked_storage(network, self.hours, returns)
