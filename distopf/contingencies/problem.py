"""The security constraints of a study, and networks that hold a few of its outages."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from distopf.arrays import Bools, offsets
from distopf.contingencies.post_contingency import (
    CutOff,
    Response,
    cut_off,
    de_energised,
    has_something_on_it,
    redispatch_share,
    with_emergency_ratings,
)
from distopf.errors import InputError
from distopf.io.changes.contingencies import Contingencies, ever_in_service
from distopf.io.tables.columns import column_number
from distopf.io.tables.raw_case import listed
from distopf.io.tables.units import note_on_ramp_units
from distopf.model.devices import linked_outputs
from distopf.network.check import Verdict, check
from distopf.network.elements import Holds, Ramps
from distopf.network.labels import short_name
from distopf.network.model import Network, OperatingPoint, Outage
from distopf.network.output_box import require_bounded_cost
from distopf.network.states import joined_point, side_by_side, stacked, with_costs_times
from distopf.network.ties import Ties
from distopf.periods.horizon import Horizon
from distopf.recent import LastUsed

_Links = TypeVar("_Links", Ramps, Holds)
MOST_OUTAGES, MOST_BUSES = 200_000, 500_000_000  # the buses of all their states together
_GRIDS_KEPT = 8


class OutageState(NamedTuple):
    outage: Outage
    after: Network
    response: Response


class SecurityConstraints:
    """An outage is one contingency in one period. They are numbered period by period."""

    def __init__(self, horizon: Horizon, contingencies: Contingencies, links_periods: bool) -> None:
        """Keep the rules. `links_periods` is whether there are ramps or stored energy."""
        settings = horizon.settings
        self.horizon, self.case, self.contingencies = horizon, horizon.case, contingencies
        self.links_periods, self.is_preventive = links_periods, settings.response == "preventive"
        self.redispatch = redispatch_share(self.case, settings)  # None for `RAMP_10`
        self.emergency_rating = settings.emergency_rating
        self._grids = LastUsed[Network](_GRIDS_KEPT)
        # By outage, of the first period with the same branches and the same buses in use.
        self.cut_offs: dict[int, CutOff] = {}

    def __len__(self) -> int:
        return self.horizon.count * len(self.contingencies.labels)

    def outage(self, number: int) -> Outage:
        period, contingency = divmod(number, len(self.contingencies.labels))
        return Outage(self.contingencies.labels[contingency], period)

    def before(self, period: int) -> Network:
        """Return one period alone. Only the limits on its power then hold storage back."""
        if self.horizon.periods:
            return self._period(period)
        return self._grids.get("intact", lambda: self.horizon.network([0]))

    def after(self, number: int) -> Network:
        state, dead = self._with_changes(number), self._cut_off(number).empty_buses
        return de_energised(state, dead) if len(dead) else state

    def keeps_the_buses(self, number: int) -> bool:
        """Say whether an outage only takes out branches and units."""
        lost = self.contingencies.lost(number % len(self.contingencies.labels))
        return lost is not None and not len(self._cut_off(number).empty_buses)

    def _with_changes(self, number: int) -> Network:
        period, contingency = divmod(number, len(self.contingencies.labels))
        listed, state = self.contingencies, self.in_emergency(period)
        if (lost := listed.lost(contingency)) is None:
            changed = self.horizon.as_set(listed.applied(contingency, self.horizon.case_of(period)))
            _require_same_shedding(state, changed, listed, contingency)
            return self._as_after(changed)
        units, branches = state.generators.in_service.copy(), state.branches.in_service.copy()
        units[np.array(lost["generator"], int) - 1] = False
        branches[np.array(lost["branch"], int) - 1] = False
        return replace(
            state,
            generators=replace(state.generators, in_service=units),
            branches=replace(state.branches, in_service=branches),
        )

    def in_emergency(self, period: int) -> Network:
        """Return a period with the limits that hold after an outage, but with nothing out."""
        return self._grids.get(("emergency", period), lambda: self._as_after(self._period(period)))

    def _period(self, period: int) -> Network:
        def built() -> Network:
            return _without_stored_energy(self.horizon.as_set(self.horizon.case_of(period)))

        return self._grids.get(period, built)

    def _as_after(self, state: Network) -> Network:
        free = with_costs_times(_without_stored_energy(state), 0.0)
        tables = free.tables().items()
        lifted = {name: rows.switched_off() for name, rows in tables if not rows.HOLDS_AFTER_OUTAGE}
        return with_emergency_ratings(free.with_tables(lifted), self.emergency_rating)

    def response(self, period: int, after: Network) -> Response:
        before = self.before(period)
        return Response.of(self.case, before, after, self.is_preventive, self.redispatch)

    def state(self, number: int) -> OutageState:
        outage, after = self.outage(number), self.after(number)
        return OutageState(outage, after, self.response(outage.period, after))

    def with_outages(self, intact: Network, numbers: Sequence[int]) -> Network:
        """Add outages to a network that has their periods."""
        return self._linked(intact, [*map(self.state, numbers)])

    def pair(self, number: int) -> Network:
        """Return an outage with its own period. If that has no dispatch, neither has the whole."""
        return self._linked(self.before(self.outage(number).period), [self.state(number)])

    def checker(
        self, state: OutageState, before: OperatingPoint, with_intact: bool = True
    ) -> Callable[[OperatingPoint], Verdict]:
        """Return a check of the state after an outage, with its links. Points have all rows."""
        intact = self.before(state.outage.period) if with_intact else self._unchecked()
        pair = self._linked(intact, [state])
        before = before if with_intact else replace(before, tie_flows=before.tie_flows[:0])
        return lambda after: check(pair, joined_point([before, after]))

    def _unchecked(self) -> Network:
        """Return an intact state with nothing in service, to give the links their other end."""

        def built() -> Network:
            intact = self.before(0)
            tables = intact.tables().items()
            return intact.with_tables({name: rows.switched_off() for name, rows in tables})

        return self._grids.get("unchecked", built)

    def _linked(self, intact: Network, states: Sequence[OutageState]) -> Network:
        links = [rule.links(self.before(outage.period), after) for outage, after, rule in states]
        ramps, holds = zip(*links, strict=True)
        place = {period: place for place, period in enumerate(intact.period_places)}
        outages = [Outage(label, place.get(period, 0)) for (label, period), *_ in states]
        count = len(self.case.generators)
        unit = count * (intact.period_count + np.arange(len(states)))
        earlier = count * np.array([outage.period for outage in outages])
        first_hold = offsets(np.array([len(table) for table in holds]))[:-1]

        def placed(links: Sequence[_Links]) -> list[_Links]:
            """Point each state's links at its own units, and at those of its period."""
            return [
                replace(table, unit=table.unit + here, earlier=table.earlier + before)
                for table, here, before in zip(links, unit, earlier, strict=True)
            ]

        return replace(
            side_by_side([intact, *(state.after for state in states)]),
            outages=tuple(outages),
            ramps=stacked([intact.ramps, *placed(ramps)], {}),
            holds=stacked(placed(holds), {"holds": first_hold}),
        )

    @cached_property
    def splits_the_grid(self) -> Bools:
        """For each outage."""
        count = len(self.contingencies.labels)
        by_period = {
            period: [self._cut_off(period * count + at).splits_the_grid for at in range(count)]
            for period in set(self._first_alike)
        }
        return np.array([by_period[period] for period in self._first_alike], bool).ravel()

    def unknown_cut_offs(self) -> list[int]:
        """List the outages that `splits_the_grid` has yet to look at. Workers can do that."""
        count = len(self.contingencies.labels)
        firsts = sorted(count * period for period in set(self._first_alike))
        numbers = (number for first in firsts for number in range(first, first + count))
        return [number for number in numbers if number not in self.cut_offs]

    def find_cut_off(self, number: int) -> CutOff:
        before = self._period(self.outage(number).period)
        return cut_off(before, self._with_changes(number))

    def _cut_off(self, number: int) -> CutOff:
        period, contingency = divmod(number, count := len(self.contingencies.labels))
        if (alike := self._first_alike[period] * count + contingency) not in self.cut_offs:
            self.cut_offs[alike] = self.find_cut_off(alike)
        return self.cut_offs[alike]

    @cached_property
    def _first_alike(self) -> list[int]:
        """For each period: the first with the same branches and the same buses in use."""
        first_with, firsts = dict[bytes, int](), []
        for period in range(self.horizon.count):
            before = self._period(period)
            key = before.branches.in_service.tobytes() + before.generators.in_service.tobytes()
            key += has_something_on_it(before).tobytes()
            firsts.append(first_with.setdefault(hashlib.sha256(key).digest(), period))
        return firsts

    def fingerprint(self, of_intact: str) -> str:
        """Hash the intact grid's fingerprint with all that the states after outages depend on."""
        listed, periods = self.contingencies, range(self.horizon.count)
        rules = (self.is_preventive, self.redispatch, self.emergency_rating, listed.by_zone)
        changes = [[tuple(map(float, change)) for change in group] for group in listed.changes]
        grids = [of_intact, *(self.in_emergency(period).fingerprint() for period in periods)]
        digest = hashlib.sha256(repr((rules, listed.labels, changes, grids)).encode())
        for period_case in map(self.horizon.case_of, periods):
            ramps = period_case.source.tables["gen"][:, column_number("gen", "RAMP_10")]
            digest.update((np.nan_to_num(ramps).astype(np.float32) + 0).tobytes())
        return digest.hexdigest()

    def notes(self) -> Iterator[str]:
        contingencies = self.contingencies
        running = ever_in_service(map(self.horizon.case_of, range(self.horizon.count)))
        idle = [
            ascii(label)
            for number, label in enumerate(contingencies.labels)
            if (lost := contingencies.lost(number))
            and not any(running[kind][row - 1] for kind, rows in lost.items() for row in rows)
        ]
        yield from listed("Contingencies that take out nothing that is in service", idle)
        if self.redispatch is None and not self.is_preventive:
            yield from note_on_ramp_units(self.case, "RAMP_10", "--redispatch")
        if contingencies.by_zone:
            yield f"The areas of {contingencies.source} are the case's zones, as its header says."


def _require_same_shedding(
    before: Network, after: Network, listed: Contingencies, contingency: int
) -> None:
    """Refuse to change a load that may be shed, since what stays shed would be unclear."""
    was, now = (state.generators.take(state.shedding.unit) for state in (before, after))
    differs = (was.p_max != now.p_max) | (was.q_min != now.q_min) | (was.q_max != now.q_max)
    for row in np.flatnonzero(differs)[:1].tolist():
        raise InputError(
            f"{listed.source}: contingency {listed.labels[contingency]!r} changes the load of "
            f"{short_name(before, 'bus', row)}, which is not supported with load shedding"
        )


def _without_stored_energy(state: Network) -> Network:
    """Switch off storage's energy. Its terminals stay, as plain units."""
    return replace(state, storage=state.storage.switched_off())


def secured(
    horizon: Horizon, contingencies: Contingencies, links_periods: bool
) -> SecurityConstraints:
    security = SecurityConstraints(horizon, contingencies, links_periods)
    _require_supported(security)
    return security


def _require_supported(security: SecurityConstraints) -> None:
    case, contingencies = security.case, security.contingencies
    count = len(contingencies.labels)
    if not count:
        raise InputError(f"{case.source.path}: has no {contingencies.source} in service to lose")
    if len(security) > (most := min(MOST_OUTAGES, MOST_BUSES // len(case.buses))):
        over = " over all periods" * bool(security.horizon.periods)
        raise InputError(
            f"{contingencies.source}: {len(security):,} outages{over} "
            f"are past the limit of {most:,} for a grid of this size"
        )
    is_rated = case.storage.in_service & np.isfinite(case.storage.current_rating)
    for row in np.flatnonzero(is_rated)[:1].tolist():
        raise InputError(
            f"{case.source.path}: {short_name(case, 'storage', row)} has a current rating, "
            "which is not supported with contingencies"
        )
    changing = [number for number in range(count) if contingencies.lost(number) is None]
    for period in range(security.horizon.count):
        units = (before := security.before(period)).generators
        is_open = np.isinf([units.p_min, units.p_max, units.q_min, units.q_max]).any(axis=0)
        node = Ties.of(before).root[units.bus]
        may_trade = (np.bincount(node, is_open & units.in_service) > 1).any()
        for contingency in range(count) if may_trade else changing:
            pair = security.pair(period * count + contingency)  # it finds faulty changes too
            require_bounded_cost(pair, True, linked_outputs)
