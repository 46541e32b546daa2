"""From settings and a list of contingencies to a study's security, or to a refusal."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from distopf.errors import InputError
from distopf.io.changes.contingencies import Contingencies, ever_in_service
from distopf.io.tables.raw_case import listed
from distopf.io.tables.units import note_on_ramp_units
from distopf.model.devices import linked_outputs
from distopf.network.labels import short_name
from distopf.network.model import Network
from distopf.network.output_box import require_bounded_cost
from distopf.network.ties import Ties
from distopf.settings import Settings
from distopf.studies.response import redispatch_share
from distopf.studies.security import Security

MOST_OUTAGES, MOST_BUSES = 200_000, 500_000_000  # the buses of all their states together


def secured(
    case: Network,
    intact: Network,
    period_cases: list[Network],
    as_set: Callable[[Network], Network],
    contingencies: Contingencies,
    settings: Settings,
) -> Security:
    rules = settings.response == "preventive", redispatch_share(case, settings)
    security = Security(
        case, intact, period_cases, as_set, contingencies, *rules, settings.emergency_rating
    )
    _require_supported(security)
    source = replace(intact.source, notes=(*intact.source.notes, *_notes(security)))
    return replace(security, intact=replace(intact, source=source))


def _require_supported(security: Security) -> None:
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


def _notes(security: Security) -> Iterator[str]:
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
