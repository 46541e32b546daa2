"""The security constraints of a study, and networks that hold a few of its outages."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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
from distopf.settings import Settings

_Links = TypeVar("_Links", Ramps, Holds)
MOST_OUTAGES, MOST_BUSES = 200_000, 500_000_000  # the buses of all their states together


class OutageState(NamedTuple):
    outage: Outage
    after: Network
    response: Response


@dataclass(frozen=True, eq=False)
class SecurityConstraints:
    """An outage is one contingency in one period. They are numbered period by period."""

    case: Network
    intact: Network  # all periods, as they are posed
    period_cases: list[Network]
    as_set: Callable[[Network], Network]  # what the settings make of one state
    contingencies: Contingencies
    is_preventive: bool
    redispatch: float | None  # a share of each unit's range; None for `RAMP_10`
    emergency_rating: float | None

    def __len__(self) -> int:
        return len(self.period_cases) * len(self.contingencies.labels)

    def outage(self, number: int) -> Outage:
        period, contingency = divmod(number, len(self.contingencies.labels))
        return Outage(self.contingencies.labels[contingency], period)

    def before(self, period: int) -> Network:
        """Return one period alone. Only the limits on its power then hold storage back."""
        return self._periods[period] if self.intact.periods else self.intact

    def after(self, number: int) -> Network:
        state, dead = self._with_changes(number), self._cut_off[number].empty_buses
        return de_energised(state, dead) if len(dead) else state

    def _with_changes(self, number: int) -> Network:
        period, contingency = divmod(number, len(self.contingencies.labels))
        listed, state = self.contingencies, self.in_emergency[period]
        if (lost := listed.lost(contingency)) is None:
            changed = self.as_set(listed.applied(contingency, self.period_cases[period]))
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

    @cached_property
    def in_emergency(self) -> list[Network]:
        """Each period with the limits that hold after an outage, but with nothing out."""
        return [self._as_after(state) for state in self._periods]

    @cached_property
    def _periods(self) -> list[Network]:
        return [_without_stored_energy(self.as_set(case)) for case in self.period_cases]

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

    def with_outages(self, numbers: Sequence[int]) -> Network:
        return self._linked(self.intact, [*map(self.state, numbers)]) if numbers else self.intact

    def pair(self, number: int) -> Network:
        """Return an outage with its own period. If that has no dispatch, neither has the whole."""
        return self._linked(self.before(self.outage(number).period), [self.state(number)])

    @property
    def links_periods(self) -> bool:
        """Whether ramps or stored energy can rule out what a period alone would allow."""
        intact = self.intact
        return bool(intact.periods and (len(intact.ramps) or intact.storage.in_service.any()))

    def alone(self, number: int, over_horizon: bool) -> Network:
        """Return an outage with its own period, or with all periods."""
        return self.with_outages([number]) if over_horizon else self.pair(number)

    def checker(
        self, state: OutageState, before: OperatingPoint, with_intact: bool = True
    ) -> Callable[[OperatingPoint], Verdict]:
        """Return a check of the state after an outage, with its links. Points have all rows."""
        intact = self.before(state.outage.period) if with_intact else self._unchecked
        pair = self._linked(intact, [state])
        before = before if with_intact else replace(before, tie_flows=before.tie_flows[:0])
        return lambda after: check(pair, joined_point([before, after]))

    @cached_property
    def _unchecked(self) -> Network:
        """An intact state with nothing in service, which only gives the links their other end."""
        intact = self.before(0)
        return intact.with_tables(
            {name: rows.switched_off() for name, rows in intact.tables().items()}
        )

    def _linked(self, intact: Network, states: Sequence[OutageState]) -> Network:
        outages = [state.outage for state in states]
        links = [rule.links(self.before(outage.period), after) for outage, after, rule in states]
        ramps, holds = zip(*links, strict=True)
        outages = outages if intact.periods else [outage._replace(period=0) for outage in outages]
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
        return np.array([cut.splits_the_grid for cut in self._cut_off], bool)

    @cached_property
    def _cut_off(self) -> list[CutOff]:
        """Periods with the same branches and the same buses in use share the answers."""
        count, known, cuts = len(self.contingencies.labels), dict[bytes, list[CutOff]](), []
        for period, before in enumerate(self._periods):
            key = before.branches.in_service.tobytes() + before.generators.in_service.tobytes()
            key += has_something_on_it(before).tobytes()
            if key not in known:
                islands, numbers = before.islands(), range(period * count, (period + 1) * count)
                states = map(self._with_changes, numbers)
                known[key] = [cut_off(before, islands, after) for after in states]
            cuts += known[key]
        return cuts

    @cached_property
    def fingerprint(self) -> str:
        """Of the intact grid, and of all that the states after outages depend on."""
        listed = self.contingencies
        rules = (self.is_preventive, self.redispatch, self.emergency_rating, listed.by_zone)
        changes = [[tuple(map(float, change)) for change in group] for group in listed.changes]
        grids = [grid.fingerprint() for grid in (self.intact, *self.in_emergency)]
        digest = hashlib.sha256(repr((rules, listed.labels, changes, grids)).encode())
        for period_case in self.period_cases:
            ramps = period_case.source.tables["gen"][:, column_number("gen", "RAMP_10")]
            digest.update((np.nan_to_num(ramps).astype(np.float32) + 0).tobytes())
        return digest.hexdigest()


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
    case: Network,
    intact: Network,
    period_cases: list[Network],
    as_set: Callable[[Network], Network],
    contingencies: Contingencies,
    settings: Settings,
) -> SecurityConstraints:
    rules = settings.response == "preventive", redispatch_share(case, settings)
    security = SecurityConstraints(
        case, intact, period_cases, as_set, contingencies, *rules, settings.emergency_rating
    )
    _require_supported(security)
    source = replace(intact.source, notes=(*intact.source.notes, *_notes(security)))
    return replace(security, intact=replace(intact, source=source))


def _require_supported(security: SecurityConstraints) -> None:
    case, contingencies = security.case, security.contingencies
    count = len(contingencies.labels)
    if not count:
        raise InputError(f"{case.source.path}: has no {contingencies.source} in service to lose")
    if len(security) > (most := min(MOST_OUTAGES, MOST_BUSES // len(case.buses))):
        over = " over all periods" * bool(security.intact.periods)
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
    units = security.intact.generators
    is_open = np.isinf([units.p_min, units.p_max, units.q_min, units.q_max]).any(axis=0)
    node = Ties.of(security.intact).root[units.bus]
    may_trade = (np.bincount(node, is_open & units.in_service) > 1).any()
    for number in range(len(security)):
        if may_trade or contingencies.lost(number % count) is None:
            pair = security.pair(number)  # to build it finds faulty changes too
            require_bounded_cost(pair, True, linked_outputs)


def _notes(security: SecurityConstraints) -> Iterator[str]:
    contingencies, running = security.contingencies, ever_in_service(security.period_cases)
    idle = [
        ascii(label)
        for number, label in enumerate(contingencies.labels)
        if (lost := contingencies.lost(number))
        and not any(running[kind][row - 1] for kind, rows in lost.items() for row in rows)
    ]
    yield from listed("Contingencies that take out nothing that is in service", idle)
    if security.redispatch is None and not security.is_preventive:
        yield from note_on_ramp_units(security.case, "RAMP_10", "--redispatch")
    if contingencies.by_zone:
        yield f"The areas of {contingencies.source} are the case's zones, as its header says."
