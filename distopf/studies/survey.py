"""What must be known of all periods together. It is found a span at a time, and is small."""

from __future__ import annotations

import hashlib
from functools import cached_property
from statistics import median_low
from typing import Any

import numpy as np

from distopf.model.devices import linked_outputs
from distopf.network.extent import Extent
from distopf.network.output_box import require_bounded_cost
from distopf.network.prices import Scales, tolerance_price
from distopf.periods.horizon import Horizon
from distopf.periods.links import notes_on_periods
from distopf.studies.graphs import StateGraphs
from distopf.studies.window import Window


class Survey:
    def __init__(self, horizon: Horizon, by_spans: bool) -> None:
        """Build every period once, which also refuses those that are faulty."""
        self.by_spans, self.graphs = by_spans, StateGraphs()
        self.whole: Window | None = None  # if it is one span, and was built here
        self.ties, self.links_periods, self.extent = 0, False, Extent(0, 0, 0, 0)
        self._notes = dict.fromkeys(horizon.case.source.notes if horizon.periods else ())
        self._is_ramp_limited = np.zeros(len(horizon.case.generators), bool)
        self._hashes: list[str] = []
        self._of_spans: list[tuple[float, Scales]] = []

        span, is_dc = horizon.span if by_spans else horizon.count, horizon.settings.model == "dc"
        for first in range(0, horizon.count, span):
            # Each span has the last period of the one before, for the links between them.
            periods = range(max(first - 1, 0), min(first + span, horizon.count))
            network = horizon.network(periods)
            window = Window(network, network, is_dc, tuple(periods), is_whole=span >= horizon.count)
            self._add(window, repeated=first - periods[0])
            if window.is_whole:
                self.whole = window
            else:
                self._hashes.append(network.fingerprint())
        if horizon.periods:
            notes = notes_on_periods(horizon.case, horizon.periods, horizon.settings)
            self._notes |= dict.fromkeys(notes)

    def _add(self, window: Window, repeated: int) -> None:
        network, live, grid = window.network, window.live, window.merged
        require_bounded_cost(network, not window.is_dc, linked_outputs)
        is_tie = network.branches.is_tie & network.branches.in_service
        self.ties += int(is_tie.reshape(network.state_count, -1)[repeated:].sum())
        self._is_ramp_limited[network.ramps.unit % len(self._is_ramp_limited)] = True
        self.links_periods |= bool(network.periods and (len(network.ramps) or len(live.storage)))
        self._notes |= dict.fromkeys(network.source.notes)
        self._of_spans.append((tolerance_price(live), Scales.of(grid)))
        self.extent = self.extent.with_more(Extent.of(grid), network.state_count - repeated)
        self.graphs.add(grid, repeated)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"fingerprint": self.fingerprint, "whole": None}

    @cached_property
    def fingerprint(self) -> str:
        if self.whole:
            return self.whole.network.fingerprint()
        return hashlib.sha256("".join(self._hashes).encode()).hexdigest()

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes)

    @property
    def ramp_limited(self) -> int:
        """How many units have a ramp limit in some period."""
        return int(self._is_ramp_limited.sum())

    @property
    def tolerance_price(self) -> float:
        return median_low(price for price, _ in self._of_spans)

    @property
    def scales(self) -> Scales:
        costs, reaches, degrees = zip(*(scales for _, scales in self._of_spans), strict=True)
        return Scales(median_low(costs), median_low(reaches), max(degrees))
