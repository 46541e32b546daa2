"""The starts of the polish, which each section recovers for its own states."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from distopf.recovery.start import recover_multipliers, recover_point
from distopf.runtime.kept import Kept
from distopf.sections.sections import ByState, Sections
from distopf.sections.site import ModelSite
from distopf.studies.by_state import KeptPoint, KeptPrices, keep_points, keep_prices, point_in


def points_of(sections: Sections, x: ByState) -> list[KeptPoint] | None:
    """Return the operating point of the relaxation's variables, unless they are not finite."""
    return _of_all(sections.each(_points, x))


def guess_of(sections: Sections, y: ByState, points: list[KeptPoint]) -> list[KeptPrices] | None:
    """Restate the relaxation's multipliers for the polish, unless ties give it other rows."""
    return _of_all(sections.each(_guess, y, points))


def _of_all(by_section: list[ByState]) -> ByState | None:
    return [*chain(*by_section)] if all(by_section) else None


def _points(site: ModelSite, index: int, x: Mapping[int, Kept[Any]]) -> list[KeptPoint]:
    section = site.section(index)
    if not np.isfinite(values := site.variables_in(section, x)).all():
        return []
    return keep_points(site.shelf, section.window, recover_point(section.relaxation, values))


def _guess(
    site: ModelSite, index: int, y: Mapping[int, Kept[Any]], points: Mapping[int, KeptPoint]
) -> list[KeptPrices]:
    section = site.section(index)
    if (window := section.window).merged is not window.live:
        return []
    point = point_in(site.shelf, window, points)
    guess = recover_multipliers(section.relaxation, site.rows_in(section, y), point)
    return keep_prices(site.shelf, window, guess)
