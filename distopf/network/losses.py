"""Marginal losses, from the slopes of the power flow equations."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from distopf.arrays import Bools, Complexes, Floats, Ints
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


def _jacobian(grid: Network, point: OperatingPoint) -> tuple[Ints, Ints, Floats]:
    """Return the power flow's entries. The rows are P then Q; the columns angles, magnitudes."""
    row, column, by_angle, by_magnitude = _power_slopes(grid, point)
    count = len(grid.buses)
    return (
        np.concatenate([row, row, count + row, count + row]),
        np.tile(np.append(column, count + column), 2),
        np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]),
    )


def _unknowns(grid: Network, point: OperatingPoint) -> Bools:
    """Mark the angles, then the magnitudes, that follow the load. Their balances must hold."""
    units, count, islands = grid.generators, len(grid.buses), grid.islands()
    roots = grid.roots(islands)
    has_room = np.minimum(point.qg - units.q_min, units.q_max - point.qg) > _AT_LIMIT
    is_held = np.bincount(units.bus, has_room & np.isnan(units.q_per_p), count) > 0
    is_held[roots] |= np.bincount(islands, is_held) == 0
    return np.concatenate([np.bincount(roots, minlength=count) == 0, ~is_held])


def marginal_losses(live: Network, point: OperatingPoint) -> Floats:
    """Return by how much losses rise per unit of load at each bus, if the reference supplies it.

    Buses whose units have Q to spare keep their voltage. NaN if the flow has no such derivative.
    """
    grid = merged(live)
    point, count = at_nodes(grid, point), len(grid.buses)
    is_free, (equation, unknown, slopes) = _unknowns(grid, point), _jacobian(grid, point)
    place, size = np.cumsum(is_free) - 1, is_free.sum()

    # One solve with the transposed Jacobian gives the references' answer to every load.
    kept = is_free[unknown] & is_free[equation]
    entries = slopes[kept], (place[unknown[kept]], place[equation[kept]])
    of_reference = is_free[unknown] & ~is_free[equation] & (equation < count)
    reference_slopes = np.bincount(place[unknown[of_reference]], slopes[of_reference], size)
    supplied = np.ones(2 * count)  # by the reference, per unit of load
    try:
        factors = splu(sparse.csc_array(entries, (size, size)))
        supplied[is_free] = -factors.solve(reference_slopes.astype(float))
    except RuntimeError:  # it is singular
        supplied[is_free] = np.nan
    return supplied[grid.node if isinstance(grid, MergedNetwork) else np.arange(count)] - 1
