"""The problem that the settings pose on a case. A reader is loaded only if they name its file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from distopf.errors import InputError
from distopf.io.case_settings import with_tables_as_set
from distopf.network.model import Network
from distopf.old_formats.reading import (
    as_read_before,
    is_older_reading,
    is_surveyed_whole,
    with_older_ties_and_storage,
    without_newer_limits,
)
from distopf.periods.horizon import Horizon
from distopf.settings import Settings
from distopf.studies.memory import available_memory, least_memory
from distopf.studies.study import Study
from distopf.studies.survey import Survey

if TYPE_CHECKING:
    from distopf.io.changes.contingencies import Contingencies
    from distopf.io.changes.periods import Periods


def pose(
    case: Network,
    settings: Settings,
    saved: Mapping[str, Any] | None = None,
    periods: Periods | None = None,
    contingencies: Contingencies | None = None,
) -> Study:
    """Build the study. To fit a result or a checkpoint, `saved` is what that says of its case.

    A result also has its `periods` and `contingencies`, which the settings otherwise name.
    """
    if saved is not None and is_older_reading(saved):
        case = as_read_before(case)
    case, left_out = without_newer_limits(case, saved)
    case = with_tables_as_set(case, settings)
    if settings.periods is not None:
        from distopf.io.changes.periods import read_periods

        chosen, has_length = str(settings.period_range or ""), bool(settings.period_hours)
        periods = periods or read_periods(settings.periods, chosen, case, has_length)
    horizon = Horizon(case, settings, periods, saved)
    if saved is None:
        _require_memory(horizon)
    left_out += ("storage",) * with_older_ties_and_storage(case, saved)[1]
    survey = Survey(horizon, by_spans=not is_surveyed_whole(saved))
    study = Study(horizon, survey, left_out)
    if settings.contingencies is None:
        return study
    from distopf.contingencies.problem import secured
    from distopf.io.changes.contingencies import read_contingencies

    cases = map(horizon.case_of, range(horizon.count))
    listed = contingencies or read_contingencies(settings.contingencies, case, cases)
    return replace(study, security=secured(horizon, listed, survey.links_periods))


def _require_memory(horizon: Horizon) -> None:
    """Refuse at once a horizon that no bags could fit into the memory."""
    if not horizon.periods:
        return
    is_dc, branches = horizon.settings.model == "dc", int(horizon.case.branches.in_service.sum())
    needed = least_memory(horizon.count * branches, is_dc)
    if needed > (memory := available_memory(horizon.settings)):
        cluster = "" if is_dc else "a Ray cluster with more memory (--address), "
        raise InputError(
            f"{horizon.periods.source}: {horizon.count:,} periods of {horizon.case.name} need at "
            f"least {needed / 1e9:.1f} GB, but {memory / 1e9:.1f} GB are available. Try fewer "
            f"periods (--period-range, such as 1:24), {cluster}or a higher --memory-limit"
        )
