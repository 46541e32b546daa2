"""A bus's load, apart from the fixed generation and the shunts that share its row."""

from collections.abc import Mapping

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.io.tables.columns import Bus, BusPart
from distopf.network.model import Network

# For each total of the bus table: the part that it includes, and with which sign.
PART_IN = {
    Bus.PD: (BusPart.FIXED_PG, -1),
    Bus.QD: (BusPart.FIXED_QG, -1),
    Bus.GS: (BusPart.LOAD_GS, 1),
    Bus.BS: (BusPart.LOAD_BS, 1),
}


def included_parts(tables: Mapping[str, Floats]) -> Floats:
    """What the parts add to the columns PD, QD, GS and BS, for each bus."""
    if not len(parts := tables["bus_parts"]):
        return np.zeros((len(tables["bus"]), len(PART_IN)))
    return np.column_stack([sign * parts[:, part] for part, sign in PART_IN.values()])


def fixed_generation(network: Network) -> Complexes:
    """In MVA, at every bus of every state. The network's loads are net of it."""
    p, q, *_ = -included_parts(network.source.tables).T
    return np.tile(p + 1j * q, network.state_count)
