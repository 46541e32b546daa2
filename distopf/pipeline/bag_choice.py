"""Which bags a solve uses, and whether they fit into the memory (`docs/method.md`)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from distopf.decomposition.bags import Bags
from distopf.decomposition.elimination import WIDEST_BY_MINIMUM_FILL, eliminate
from distopf.decomposition.kinds import (
    LEAST_CAP,
    capped_bags,
    chordal_bags,
    maximal_cliques,
    star_bags,
)
from distopf.decomposition.study_bags import StudyBags
from distopf.errors import InputError
from distopf.network.extent import Extent
from distopf.network.model import Network
from distopf.recent import RecentResults
from distopf.relaxation.estimates import estimate, least_estimate
from distopf.settings import Settings
from distopf.studies.study import Study

_DEFAULT_CAP, _TIGHTENING_CAP = 6, 8
_BYTES_PER_SAVED_ROW = 50  # of a state after an outage: as a point and, with its label, in a table
_WIDEST_CHORDAL_BY_MINIMUM_FILL = 128  # here a better order repays more time
# From the tightest bound down: each cap, or None for chordal bags, with the seconds that a round
# may take. The bound gains so little above 6 that only a quick solve should pay for it.
_LADDER = ((None, 0.04), (8, 0.045), (6, 1.5), (5, 3.0), (4, float("inf")))
_RECENT_BAGS: RecentResults[Bags | None] = RecentResults()
_BYTES_OF_BAGS = 1000  # per bus


def choose_study_bags(
    study: Study, settings: Settings, memory: float, note: Callable[[str], object] = str
) -> StudyBags:
    """Split each of the study's graphs once for all the states that have it."""
    graphs = study.graphs
    if not graphs.have_branches and study.state_count > 1:
        return StudyBags([choose_bags(study.whole.merged, settings, memory, note)], None)
    first = _chosen(graphs.adjacencies[0], study.extent, study.state_count, settings, memory, note)
    alike = replace(settings, bags=first.kind, bag_cap=first.cap)
    others = [_as_asked(adjacency, alike) for adjacency in graphs.adjacencies[1:]]
    return StudyBags([first, *others], np.array(graphs.graph_of_state))


def choose_bags(
    network: Network, settings: Settings, memory: float, note: Callable[[str], object] = str
) -> Bags:
    return _chosen(network.adjacency(), Extent.of(network), 1, settings, memory, note)


def _chosen(
    adjacency: sparse.csr_array,
    extent: Extent,
    copies: int,
    settings: Settings,
    memory: float,
    note: Callable[[str], object],
) -> Bags:
    """Choose the bags: under `auto` the largest that are quick and fit, or else the smallest.

    It is one copy's time that must be quick, and all copies that must fit.
    """
    if settings.bags != "auto" or settings.bag_cap:
        return _as_asked(adjacency, settings)
    crowded_out, of_one = False, extent.part(1) if copies > 1 else extent
    for bags, is_quick in _candidates(adjacency, of_one, least_estimate(extent).memory <= memory):
        every = StudyBags([bags], np.zeros(copies, np.int64))
        if is_quick and estimate(extent, every, settings.solver).memory <= memory:
            if crowded_out:
                note(
                    f"The bags have at most {bags.cap} buses to fit into {memory / 1e9:.1f} GB, "
                    "which may weaken the bound."
                )
            break
        crowded_out |= is_quick
    return bags


def _as_asked(adjacency: sparse.csr_array, settings: Settings) -> Bags:
    if settings.bags == "star":
        return star_bags(adjacency)
    if settings.bags == "chordal":
        return chordal_bags(adjacency, _WIDEST_CHORDAL_BY_MINIMUM_FILL)
    order = eliminate(adjacency, WIDEST_BY_MINIMUM_FILL).order()
    return capped_bags(adjacency, order, settings.bag_cap or _DEFAULT_CAP)


def _candidates(
    adjacency: sparse.csr_array, extent: Extent, may_fit: bool
) -> Iterator[tuple[Bags, bool]]:
    """Yield ever smaller bags, each with whether a round on them is quick enough."""
    least = least_estimate(extent)
    elimination = cache(lambda: eliminate(adjacency, WIDEST_BY_MINIMUM_FILL))
    order = cache(lambda: elimination().order())

    def found(cap: int | None) -> Bags | None:
        if cap:
            return capped_bags(adjacency, order(), cap)
        return None if elimination().core else maximal_cliques(elimination())

    def remembered(cap: int | None) -> Bags | None:
        """Find the bags once for all cases that have these branches."""
        key = cap, adjacency.indptr, adjacency.indices, adjacency.data
        return _RECENT_BAGS.get(key, lambda: found(cap), _BYTES_OF_BAGS * extent.buses)

    per_entry = 0.0  # a round's seconds over cap^4, which smaller caps do not undercut
    for cap, allowed in _LADDER:
        # The bags of real grids take several times the least.
        at_least = max(4 * least.round_seconds, per_entry * (cap or 0) ** 4)
        if may_fit and at_least <= allowed and (bags := remembered(cap)):
            seconds = estimate(extent, bags).round_seconds
            per_entry = seconds / cap**4 if cap else 0.0
            yield bags, seconds <= allowed
    yield capped_bags(adjacency, order(), LEAST_CAP), True


def tightening_cap(first: Bags) -> int:
    """Return the size of bags for `--gap`, whose cuts gain much from larger ones."""
    return first.cap + 1 if first.cap and first.cap < _DEFAULT_CAP else _TIGHTENING_CAP


def require_memory(study: Study, bags: StudyBags, settings: Settings, memory: float) -> None:
    """Refuse a case that cannot fit, and name a setting with which it does."""
    needed, remedy = estimate(study.extent, bags, settings.solver).memory, ""
    if needed > memory and (settings.bags != "auto" or settings.bag_cap or settings.resume):
        smaller = choose_study_bags(study, replace(settings, bags="auto", bag_cap=None), memory)
        if (less := estimate(study.extent, smaller, settings.solver).memory) <= memory:
            flags = f"small --bag-cap {cap}" if (cap := smaller.first.cap) else smaller.first.kind
            anew = " in a new solve" * settings.resume
            remedy = f"--bags {flags}{anew}, which needs {less / 1e9:.1f} GB, "
    if needed > memory:
        remedy += "fewer periods (--period-range), " * (study.period_count > 1)
        raise InputError(
            f"{study.case.name} needs about {needed / 1e9:.1f} GB, "
            f"with {len(bags)} bags of up to {bags.largest} buses, "
            f"but {memory / 1e9:.1f} GB are available. Try {remedy}a Ray cluster with more memory "
            f"(--address), or --memory-limit {needed / 1e9 + 0.05:.1f} to run it anyway"
        )


def require_room_for_states(study: Study, memory: float) -> None:
    """Refuse a study whose result, with a state for each outage, would not fit."""
    assert study.security
    case, count = study.security.case, len(study.security)
    needed = _BYTES_PER_SAVED_ROW * count * (len(case.buses) + len(case.generators))
    if needed > memory:
        raise InputError(
            f"{case.name} needs about {needed / 1e9:.1f} GB for the states after {count:,} "
            f"outages, but {memory / 1e9:.1f} GB are available. Try fewer, or --memory-limit"
        )
