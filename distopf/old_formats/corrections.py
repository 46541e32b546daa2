"""A study as an earlier release read it, beside the same study as it is read today."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.errors import InputError
from distopf.io.changes.timeline import UnclearTimes, steps, timeline
from distopf.io.changes.unusual_stamps import hours_by_the_clock
from distopf.network.model import Network
from distopf.network.prices import typical_price
from distopf.old_formats.reading import is_older_reading, read_today
from distopf.periods.links import period_hours
from distopf.settings import Settings
from distopf.studies.posing import pose
from distopf.studies.study import Study

GOES_ON_AS_READ_BEFORE = (
    "The checkpoint is from a release that read this case or its tables by rules that have been "
    "corrected since. The solve goes on by those rules. Without --resume it uses today's."
)


def study_to_resume(
    case: Network, settings: Settings, saved: Mapping[str, Any] | None, note: Callable[[str], None]
) -> Study:
    """Pose the study that fits a checkpoint: by today's rules, wherever those give the same."""
    if saved is None:
        return pose(case, settings)
    if is_older_reading(saved):
        study = _of_versions_1_to_6(case, settings, saved)
        is_as_before = study.case.source.older_reading
    else:
        study, is_as_before = _of_later_versions(case, settings, saved)
    if is_as_before:
        note(GOES_ON_AS_READ_BEFORE)
    return study


def _of_later_versions(
    case: Network, settings: Settings, saved: Mapping[str, Any]
) -> tuple[Study, bool]:
    """Pose today's study, unless the checkpoint took unusual time stamps for words. Say if so."""
    with suppress(InputError):
        if (today := pose(case, settings, saved)).fingerprint == saved["fingerprint"]:
            return today, False
    if settings.periods is not None and not settings.period_hours:
        usual = replace(settings, period_hours=period_hours(case, settings, None))
        study = pose(case, usual, saved)
        if study.fingerprint == saved["fingerprint"] and _has_other_clocks(study):
            return study, True
    return pose(case, settings, saved), False  # it is refused, or its checkpoint will be


def _has_other_clocks(study: Study) -> bool:
    """Say whether the labels are unusual time stamps that do not give the study's length."""
    assert study.periods
    try:
        times = timeline(study.periods.labels)
        hours = None if times and times.are_seconds else hours_by_the_clock(study.periods.labels)
    except UnclearTimes:
        return True
    return hours not in (None, study.horizon.hours)


def _of_versions_1_to_6(case: Network, settings: Settings, saved: Mapping[str, Any]) -> Study:
    study = pose(case, settings, saved)
    try:
        today = pose(case, settings, read_today(saved))
    except InputError:
        return study
    is_same = (
        today.fingerprint == study.fingerprint
        and typical_price(today.whole.merged) == typical_price(study.whole.merged)
        and not any(corrections(study, today, settings))
    )
    return today if is_same else study


def corrections(older: Study, today: Study, settings: Settings) -> Iterator[str]:
    """Say what makes the older study another problem. Both have the same changes by period."""
    then, now = older.whole.intact.buses, today.whole.intact.buses
    if not np.allclose([then.load, then.shunt], [now.load, now.shunt], 0, 1e-9):
        yield "periods change fixed generation with the load, or leave admittance loads as they are"
    if older.periods and not _follow_their_labels(older, settings):
        yield "the periods do not have the order or the length that their labels give"
    if not (older.security and today.security):
        return
    if len(older.security.case.branches) != len(today.security.case.branches):
        yield "the circuits of a parallel line are lost together"
    elif len(older.security) != len(today.security):
        yield "no outage is of a whole three-winding transformer"
    elif (older.security.splits_the_grid != today.security.splits_the_grid).any():
        yield "outages that cut off only empty buses are not enforced"


def _follow_their_labels(study: Study, settings: Settings) -> bool:
    assert study.periods
    try:
        times = timeline(study.periods.labels)
    except UnclearTimes:
        return False
    if not times:
        return True
    apart = steps(times.places)
    if times.are_seconds and not settings.period_hours:
        return np.allclose(apart, 3600 * study.horizon.hours)
    return all(step > 0 for step in apart)
