"""Each branch's share of the relaxation's spurious current, which is what holds a gap open."""

from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from distopf.arrays import Floats
from distopf.network.merged import MergedNetwork
from distopf.relaxation.spurious import spurious_currents
from distopf.runtime.kept import Kept
from distopf.sections.sections import ByState, Sections
from distopf.sections.site import ModelSite


class Blame(NamedTuple):
    by_state: ByState  # with all the case's branches
    total: float


def blame_of(sections: Sections, x: ByState | None, y: ByState | None) -> Blame | None:
    if not (x and y and all(replies := sections.each(_of_section, x, y))):
        return None
    by_state, totals = zip(*filter(None, replies), strict=True)
    return Blame([*chain(*by_state)], max(sum(totals), 1e-300))


def _of_section(
    site: ModelSite, index: int, x: Mapping[int, Kept[Any]], y: Mapping[int, Kept[Floats]]
) -> Blame | None:
    section = site.section(index)
    window, grid = section.window, section.relaxation.network
    if not np.isfinite(values := site.variables_in(section, x)).all():
        return None
    spurious = spurious_currents(section.relaxation, values, site.rows_in(section, y))
    spurious = grid.on_live_branches(spurious) if isinstance(grid, MergedNetwork) else spurious
    own = window.network.branches.spread(spurious).reshape(len(window.states), -1)[window.halo :]
    return Blame(site.shelf.keep(own), float(own.sum()))
