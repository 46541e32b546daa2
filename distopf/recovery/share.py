"""One worker's share of a polish across several: a run of states, or some buses of one state."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from distopf.arrays import Floats, Ints, rank_in_group
from distopf.decomposition.clusters import with_no_empty_part
from distopf.network.model import Network, OperatingPoint
from distopf.network.states import energy_gains, with_more_energy
from distopf.network.ties import Ties
from distopf.nonlinear.border import Border
from distopf.nonlinear.interior_point import Goal, InteriorPoint, Start
from distopf.nonlinear.parts import part_of
from distopf.nonlinear.program import Iterate, Outcome, columns_by_name
from distopf.recovery.ac_model import AcModel
from distopf.recovery.compiled_derivatives import KNOWN
from distopf.relaxation.section import keys_of
from distopf.studies.window import Window
from distopf.workers.meetings import Peers


class Share:
    """Each method is a meeting of all shares. What it returns is for the whole window."""

    def __init__(self, peers: Peers, window: Window, number: int, count: int) -> None:
        """Take part `number` of so many of the window's own states."""
        self._peers, self._window, self.is_first = peers, window, number == 0
        self._has_siblings, state = count > 1, window.live.buses.state
        self._is_own_bus = state >= window.halo
        key = "parts", window.own_states[0]
        offer = {key: _parts_of_buses(window, count)} if self.is_first and count > 1 else {}
        if parts := peers.pooled(offer, [key]):
            self._is_own_bus[state >= window.halo] = parts[key] == number

    def any(self, holds: object) -> bool:
        return self._peers.any(holds)

    def with_energy_so_far(self, network: Network, point: OperatingPoint) -> Network:
        """Let storage begin with what it has gained in the periods before the window's."""
        window, offers = self._window, dict[int, Floats]()
        if has_storage := len(network.storage) > 0:
            gains = [*zip(window.states, energy_gains(network, point), strict=False)]
            offers = dict(gains[window.halo :]) if self.is_first else {}
        earlier = self._peers.pooled(offers, range(window.states[0] * has_storage))
        return (
            with_more_energy(network, np.sum([*earlier.values()], axis=0)) if earlier else network
        )

    def solve(
        self,
        model: AcModel,
        first: Iterate,
        start: Start,
        goal: Goal,
        must_stop: Callable[[], bool],
    ) -> Outcome:
        buses = _buses_of_variables(self._window.live, model)
        home, columns = np.concatenate([*buses.values()]), columns_by_name(model.variables)
        part, states = part_of(model, home, self._is_own_bus), self._states[home]
        keys = [
            keys_of(name, states[at], rank_in_group(states[at])) for name, at in columns.items()
        ]
        border = Border(self._peers, np.concatenate(keys)[part.variables], part.is_copy)
        violation = border.totals(maxima=[goal.violation])[0]
        solver = InteriorPoint(part.program, KNOWN, border)
        outcome = solver.solve(part.of(first), start, goal._replace(violation=violation), must_stop)
        own = part.spread(outcome.iterate, like=first)
        return outcome._replace(iterate=self._completed(own, columns, states))

    @property
    def _states(self) -> Ints:
        """Each bus's state in the study."""
        return np.array(self._window.states)[self._window.live.buses.state]

    def _completed(self, own: Iterate, columns: dict[str, Ints], states: Ints) -> Iterate:
        """Fill in the other shares' variables, and the multipliers of those in the same state."""
        window = self._window
        places = {
            (name, state): at[states[at] == state]
            for name, at in columns.items()
            for state in np.unique(states[at]).tolist()
        }
        offers = {key: own.x[at] for key, at in places.items() if key[1] in window.own_states}
        wanted = [key for key in places if self._has_siblings or key not in offers]
        multipliers = ("multipliers", window.own_states[0])
        if self._has_siblings:
            offers[multipliers] = np.concatenate([own.on_variables, own.on_rows])
        pooled = self._peers.pooled(offers, [*wanted, *[multipliers] * self._has_siblings])
        for key in wanted:
            own.x[places[key]] = pooled[key]
        if self._has_siblings:
            return Iterate(own.x, *np.split(pooled[multipliers], [len(own.x)]))
        return own


def _buses_of_variables(live: Network, model: AcModel) -> dict[str, Ints]:
    every, ties = np.arange(len(live.buses)), Ties.of(live).branches
    buses = {"vm": every, "va": every, "pg": live.generators.bus, "qg": live.generators.bus}
    buses["tie flows"] = np.tile(ties.from_bus, 2)
    buses |= {of.name: live.bus_of(of.table, of.element) for of in model.declarations.variables}
    return {name: buses[name] for name in model.variables}


def _parts_of_buses(window: Window, count: int) -> Floats:
    """Divide the buses of the window's one own state evenly, across few branches."""
    import pymetis

    first = int((window.live.buses.state < window.halo).sum())
    links = window.live.adjacency()[first:, first:]
    graph = pymetis.CSRAdjacency(links.indptr.tolist(), links.indices.tolist())
    cut = pymetis.part_graph(count, graph, recursive=True, options=pymetis.Options(seed=0))
    return with_no_empty_part(np.array(cut[1], np.int64), count).astype(float)
