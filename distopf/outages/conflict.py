"""When a local solver finds no dispatch for several outages: a few of them that are to blame."""

from collections.abc import Callable

import numpy as np

from distopf.model.devices import declare
from distopf.network.check import is_feasible
from distopf.network.model import Network, OperatingPoint
from distopf.network.states import joined_point, state_points
from distopf.recovery.changes import link_families
from distopf.recovery.polish import Polished
from distopf.recovery.soft_models import nearest_point
from distopf.studies.security import Security

_PART_OF_CONFLICT = 1e-4  # of the largest price that a state puts on its balances
_MOST_TO_LEAVE_OUT = 8  # one by one, each at the cost of a solve


def thinned(heaviest_first: list[int], conflicts: Callable[[list[int]], bool]) -> list[int]:
    """A conflict without those of its lightest outages that it does not need."""
    conflict = heaviest_first
    for lightest in heaviest_first[::-1][:_MOST_TO_LEAVE_OUT]:
        rest = [own for own in conflict if own != lightest]
        if len(rest) > 1 and conflicts(rest):  # each outage in a model can be secured alone
            conflict = rest
    return conflict


def local_conflict(
    security: Security,
    modelled: list[int],
    start: OperatingPoint,
    iterations: int,
    must_stop: Callable[[], bool],
) -> list[int] | OperatingPoint:
    """Or a feasible point of the energised model, if there is one after all. It proves nothing."""
    periods, whole = security.intact.period_count, security.with_outages(modelled)
    soft = None if security.is_preventive else link_families(declare(whole.energised()))

    def nearest(network: Network, point: OperatingPoint) -> tuple[Polished, bool]:
        live = network.energised()
        found = nearest_point(live, network.with_live_rows(point), iterations, must_stop, soft)
        return found, is_feasible(live, found.point)

    found, is_met = nearest(whole, start)
    if is_met:
        return found.point
    states = state_points(whole, whole.with_all_rows(found.point))
    after = dict(zip(modelled, states[periods:], strict=True))

    def conflicts(some: list[int]) -> bool:
        point = joined_point([*states[:periods], *map(after.__getitem__, some)])
        own, is_met = nearest(security.with_outages(some), point)
        return own.converged and not is_met

    prices = np.abs(found.multipliers["p_balance"]) + np.abs(found.multipliers["q_balance"])
    weight = np.bincount(whole.buses.live().state, prices)[periods:]
    order = np.argsort(weight, kind="stable")
    conflict = [modelled[own] for own in order if weight[own] > _PART_OF_CONFLICT * weight.max()]
    if not conflict or (len(conflict) < len(modelled) and not conflicts(conflict)):
        conflict = [modelled[own] for own in order]
    return sorted(thinned(conflict[::-1], lambda some: not must_stop() and conflicts(some)))
