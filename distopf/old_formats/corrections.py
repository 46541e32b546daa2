"""A study as format versions 1 to 6 read it, beside the same study as it is read today."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from distopf.errors import InputError
from distopf.io.changes.timeline import UnclearTimes, steps, timeline
from distopf.network.model import Network
from distopf.network.prices import typical_price
from distopf.old_formats.reading import is_older_reading, read_today
from distopf.settings import Settings
from distopf.studies.posing import pose
from distopf.studies.study import Study

GOES_ON_AS_READ_BEFORE = (
    "The checkpoint is from a release that read this case or its tables by rules that have been "
    "corrected since. The solve goes on by those rules. Without --resume it uses today's."
)


def study_to_resume(case: Network, settings: Settings, saved: Mapping[str, Any] | None) -> Study:
    """Pose the study that fits a checkpoint: by today's rules, wherever those give the same."""
    study = pose(case, settings, saved)
    if saved is None or not is_older_reading(saved):
        return study
    try:
        today = pose(case, settings, read_today(saved))
    except InputError:
        return study
    is_same = (
        today.fingerprint == study.fingerprint
        and typical_price(today.merged) == typical_price(study.merged)
        and not any(corrections(study, today, settings))
    )
    return today if is_same else study


def corrections(older: Study, today: Study, settings: Settings) -> Iterator[str]:
    """Say what makes the older study another problem. Both have the same changes by period."""
    then, now = older.intact.buses, today.intact.buses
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
        return np.allclose(apart, 3600 * study.hours)
    return all(step > 0 for step in apart)
