"""Priced load shedding. What a bus sheds is modelled as the output of a dear unit there."""

from dataclasses import replace

import numpy as np

from distopf.io.tables.parts import fixed_generation
from distopf.network.elements import Generators, Shedding
from distopf.network.model import Network
from distopf.network.states import stacked

_Q_MARGIN = 0.1  # of the load; the power factor sets Q, so its own limits should never bind


def with_shedding_terminals(case: Network) -> Network:
    """Give each bus a terminal, after all other units. Those of other loads are replaced."""
    if not len(prices := case.source.tables["shed_prices"][:, 0]):
        return case
    count, units = len(case.buses), len(case.generators) - len(case.shedding)
    load = case.buses.load + fixed_generation(case) / case.base_mva
    may_shed = case.buses.in_service & (prices > 0) & (load.real > 0)
    p, q = load.real * may_shed, load.imag * may_shed
    terminals = Generators(
        in_service=may_shed,
        bus=np.arange(count),
        p_min=np.zeros(count),
        p_max=p,
        q_min=np.minimum(q, 0) - _Q_MARGIN * np.abs(q),
        q_max=np.maximum(q, 0) + _Q_MARGIN * np.abs(q),
        q_per_p=np.divide(q, p, np.full(count, np.nan), where=q != 0),
        capability_normal=np.zeros((count, 2, 2)),
        capability_limit=np.full((count, 2), np.inf),
        p_cost=np.outer(prices * may_shed, [0, case.base_mva, 0]),
        q_cost=np.zeros((count, 3)),
    )
    generators = stacked([case.generators.take(np.arange(units)), terminals], {})
    shedding = Shedding(may_shed, units + np.arange(count))
    return replace(case, generators=generators, shedding=shedding)
