"""Marginal losses, from the slopes of the power flow equations."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distopf.arrays import Complexes, Floats, Ints
from distopf.network.merged import MergedNetwork, at_nodes, merged
from distopf.network.model import Network, OperatingPoint

_AT_LIMIT = 1e-5  # per unit


def _power_slopes(grid: Network, point: OperatingPoint) -> tuple[Ints, Ints, Complexes, Complexes]:
    """Return the terms of the leaving powers' slopes: rows, columns, by angle and by magnitude."""
    voltage, (near, far, terms) = point.vm * np.exp(1j * point.va), grid.bus_admittances()
    terms = voltage[near] * (terms * voltage[far]).conj()
    every, leaving = np.arange(len(voltage)), np.zeros_like(voltage)
    np.add.at(leaving, near, terms)
    row, column = np.append(near, every), np.append(far, every)
    by_magnitude = np.append(terms, leaving) / np.abs(voltage)[column]
    return row, column, 1j * np.append(-terms, leaving), by_magnitude


def marginal_losses(live: Network, point: OperatingPoint) -> Floats:
    """Return by how much losses rise per unit of load at each bus, if the reference supplies it.

    Buses whose units have Q to spare keep their voltage. NaN if the flow has no such derivative.
    """
    grid = merged(live)
    point, units, count = at_nodes(grid, point), grid.generators, len(grid.buses)
    islands = grid.islands()
    roots = grid.roots(islands)
    has_room = np.minimum(point.qg - units.q_min, units.q_max - point.qg) > _AT_LIMIT
    is_held = np.bincount(units.bus, has_room & np.isnan(units.q_per_p), count) > 0
    is_held[roots] |= np.bincount(islands, is_held) == 0
    # The unknowns are the other angles and magnitudes, and the equations their P and Q balances.
    is_free = np.concatenate([~np.isin(np.arange(count), roots), ~is_held])
    row, column, by_angle, by_magnitude = _power_slopes(grid, point)
    slopes = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
    equation = np.concatenate([row, row, count + row, count + row])
    unknown, place = np.tile(np.append(column, count + column), 2), np.cumsum(is_free) - 1
    of_root = is_free[unknown] & ~is_free[equation] & (equation < count)
    kept, size = is_free[unknown] & is_free[equation], is_free.sum()
    entries = slopes[kept], (place[unknown[kept]], place[equation[kept]])
    at_roots = np.bincount(place[unknown[of_root]], slopes[of_root], size).astype(float)
    supplied = np.ones(2 * count)  # by the reference, per unit of load
    try:
        supplied[is_free] = -splu(sparse.csc_array(entries, (size, size))).solve(at_roots)
    except RuntimeError:  # it is singular
        supplied[is_free] = np.nan
    return supplied[grid.node if isinstance(grid, MergedNetwork) else np.arange(count)] - 1
