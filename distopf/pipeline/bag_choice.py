"""Which bags a solve uses, and whether they fit into the memory (`docs/method.md`)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

from distopf.decomposition.bags import Bags
from distopf.decomposition.elimination import WIDEST_BY_MINIMUM_FILL, eliminate
from distopf.decomposition.kinds import (
    LEAST_CAP,
    capped_bags,
    chordal_bags,
    maximal_cliques,
    star_bags,
)
from distopf.errors import InputError
from distopf.network.model import Network
from distopf.network.states import common_graph
from distopf.recent import RecentResults
from distopf.relaxation.estimates import estimate, least_estimate
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.workers import machine

_DEFAULT_CAP, _TIGHTENING_CAP = 6, 8
_BYTES_PER_SAVED_ROW = 50  # of a state after an outage: as a point and, with its label, in a table
_WIDEST_CHORDAL_BY_MINIMUM_FILL = 128  # here a better order repays more time
# From the tightest bound down: each cap, or None for chordal bags, with the seconds that a round
# may take. The bound gains so little above 6 that only a quick solve should pay for it.
_LADDER = ((None, 0.04), (8, 0.045), (6, 1.5), (5, 3.0), (4, float("inf")))
_RECENT_BAGS: RecentResults[Bags | None] = RecentResults()
_BYTES_OF_BAGS = 1000  # per bus


def choose_bags(
    network: Network, settings: Settings, memory: float, note: Callable[[str], object] = str
) -> Bags:
    """Choose the bags: under `auto` the largest that are quick and fit, or else the smallest.

    The grid is split once for all its states, and it is one state's time that must be quick.
    """
    grid, count = common_graph(network)
    if settings.bags == "star":
        return star_bags(grid.adjacency()).repeated(count)
    if settings.bags == "chordal":
        return chordal_bags(grid.adjacency(), _WIDEST_CHORDAL_BY_MINIMUM_FILL).repeated(count)
    if settings.bags == "small" or settings.bag_cap:
        order = eliminate(grid.adjacency(), WIDEST_BY_MINIMUM_FILL).order()
        cap = settings.bag_cap or _DEFAULT_CAP
        return capped_bags(grid.adjacency(), order, cap).repeated(count)
    crowded_out = False
    for candidate, is_quick in _candidates(grid, least_estimate(network).memory <= memory):
        bags = candidate.repeated(count)
        if is_quick and estimate(network, bags, settings.solver).memory <= memory:
            if crowded_out:
                note(
                    f"The bags have at most {bags.cap} buses to fit into {memory / 1e9:.1f} GB, "
                    "which may weaken the bound."
                )
            break
        crowded_out |= is_quick
    return bags


def _candidates(network: Network, may_fit: bool) -> Iterator[tuple[Bags, bool]]:
    """Yield ever smaller bags, each with whether a round on them is quick enough."""
    adjacency, least = network.adjacency(), least_estimate(network)
    elimination = cache(lambda: eliminate(adjacency, WIDEST_BY_MINIMUM_FILL))
    order = cache(lambda: elimination().order())

    def found(cap: int | None) -> Bags | None:
        if cap:
            return capped_bags(adjacency, order(), cap)
        return None if elimination().core else maximal_cliques(elimination())

    def remembered(cap: int | None) -> Bags | None:
        """Find the bags once for all cases that have these branches."""
        key = cap, adjacency.indptr, adjacency.indices, adjacency.data
        return _RECENT_BAGS.get(key, lambda: found(cap), _BYTES_OF_BAGS * len(network.buses))

    per_entry = 0.0  # a round's seconds over cap^4, which smaller caps do not undercut
    for cap, allowed in _LADDER:
        # The bags of real grids take several times the least.
        at_least = max(4 * least.round_seconds, per_entry * (cap or 0) ** 4)
        if may_fit and at_least <= allowed and (bags := remembered(cap)):
            seconds = estimate(network, bags).round_seconds
            per_entry = seconds / cap**4 if cap else 0.0
            yield bags, seconds <= allowed
    yield capped_bags(adjacency, order(), LEAST_CAP), True


def tightening_cap(first: Bags) -> int:
    """Return the size of bags for `--gap`, whose cuts gain much from larger ones."""
    return first.cap + 1 if first.cap and first.cap < _DEFAULT_CAP else _TIGHTENING_CAP


def available_memory(settings: Settings) -> float:
    """Return the bytes that the solve may use. A Ray cluster's are not known in advance."""
    if settings.memory_limit:
        return 1e9 * settings.memory_limit
    remote = settings.backend != "serial" and (settings.address or machine.inside_ray_job())
    return float("inf") if remote else machine.free_memory()


def require_memory(network: Network, bags: Bags, settings: Settings, memory: float) -> None:
    """Refuse a case that cannot fit, and name a setting with which it does."""
    needed, remedy = estimate(network, bags, settings.solver).memory, ""
    if needed > memory and (settings.bags != "auto" or settings.bag_cap or settings.resume):
        smaller = choose_bags(network, replace(settings, bags="auto", bag_cap=None), memory)
        if (less := estimate(network, smaller, settings.solver).memory) <= memory:
            flags = f"small --bag-cap {smaller.cap}" if smaller.cap else smaller.kind
            anew = " in a new solve" * settings.resume
            remedy = f"--bags {flags}{anew}, which needs {less / 1e9:.1f} GB, "
    if needed > memory:
        remedy += "fewer periods (--period-range), " * (network.state_count > 1)
        raise InputError(
            f"{network.name} needs about {needed / 1e9:.1f} GB, "
            f"with {len(bags)} bags of up to {bags.sizes.max()} buses, "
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
