"""A lower bound from any multipliers, by weak duality (`docs/method.md`, section 5).

Nothing here trusts a solver: poor multipliers give a poor bound, never a wrong one.
"""

import numpy as np

from distopf.arrays import Bools, Complexes, Floats, Ints
from distopf.conic.cones import to_matrices
from distopf.conic.problem import ConicProblem
from distopf.conic.rounding import eigenvalue_errors, is_usable, safe_sum, slope_errors
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.model import Relaxation

# A proof of infeasibility must beat zero by this share of the terms that it sums.
_PROOF_MARGIN = 1e-9


def certified_bound(relaxation: Relaxation, y: Floats) -> float:
    """Return a cost in $/h that no feasible dispatch is below; minus infinity if y is unusable."""
    return relaxation.cost_scale * least_lagrangian(relaxation, y, cost_weight=1.0)


def proven_bound(relaxation: Relaxation, y: Floats) -> float:
    """Return the certified bound, or infinity if y bounds a cost of zero by a positive number."""
    if not is_usable(y):
        return -np.inf
    inside, margin = made_valid(relaxation, y), proof_margin(relaxation.problem, y)
    if least_at_valid(relaxation, inside, 0.0, useless_below=margin) > margin:
        return np.inf
    return relaxation.cost_scale * least_at_valid(relaxation, inside, 1.0)


def proof_margin(problem: ConicProblem, y: Floats) -> float:
    return _PROOF_MARGIN * float(np.abs(problem.b) @ np.abs(y))


def least_lagrangian(
    relaxation: Relaxation, y: Floats, cost_weight: float, slope: Floats | float = 0.0
) -> float:
    """Equation 20: a lower bound on `cost_weight * objective + slope @ x` over all dispatches."""
    if not is_usable(y):
        return -np.inf
    return least_at_valid(relaxation, made_valid(relaxation, y), cost_weight, slope)


def made_valid(relaxation: Relaxation, y: Floats) -> Floats:
    cones = relaxation.problem.cones
    y = cones.inside_dual(y, np.arange(len(cones.block_sizes) - len(relaxation.bags)))
    y[relaxation.rows_of("generator limits")] = 0  # the boxes are handled exactly
    return y


def least_at_valid(
    relaxation: Relaxation,
    y: Floats,
    cost_weight: float,
    slope: Floats | float = 0.0,
    useless_below: float = -np.inf,
    is_rough: bool = False,
) -> float:
    """Return `least_lagrangian`. A rough one is quick, but too high, and so proves nothing."""
    problem, products = relaxation.problem, relaxation.coordinates.size
    residual = cost_weight * problem.q + slope + problem.A.T @ y
    curvature, extents = cost_weight * problem.P.diagonal(), relaxation.extents
    largest_cost_slope = np.abs(cost_weight * problem.q) + np.abs(slope) + curvature * extents

    constant, dual_objective = np.array([cost_weight * problem.constant]), -problem.b * y
    over_box = least_over_boxes(curvature[products:], residual[products:], *relaxation.outputs.box)
    # The other terms, which take most of the time, only lower it.
    rough = float(constant[0] + dual_objective.sum() + over_box.sum())
    if is_rough or rough < useless_below:
        return rough if is_rough else -np.inf
    over_bags = _least_over_bags(relaxation, y, residual[:products])
    rounding = slope_errors(problem.A, y, largest_cost_slope) * extents
    return safe_sum(np.concatenate([constant, dual_objective, over_box, over_bags, -rounding]))


def least_over_boxes(curvature: Floats, slope: Floats, lower: Floats, upper: Floats) -> Floats:
    cheaper_end = np.where(slope > 0, lower, upper)
    vertex = np.divide(-slope, curvature, out=cheaper_end, where=curvature > 0)
    best = np.clip(vertex, lower, upper)
    return (curvature * best / 2 + slope) * best


def _least_over_bags(relaxation: Relaxation, y: Floats, residual: Floats) -> Floats:
    """Equation 21: move the residual into the bags' matrices, and charge for what is negative."""
    coordinates, cones = relaxation.coordinates, relaxation.problem.cones
    first_row = cones.block_starts[relaxation.block_of_bag]
    unplaced = np.ones(coordinates.size, bool)
    charges = []
    for group in relaxation.bases:
        T = group.matrices()
        multipliers = to_matrices(y[first_row[group.bags, None] + np.arange(group.size**2)])
        Z = T.mT @ multipliers @ T
        _place_residual(Z, group.buses, coordinates, residual, unplaced)
        largest_trace = (relaxation.network.buses.vm_max[group.buses] ** 2).sum(axis=1)
        charges.append(negative_part(Z) * largest_trace)
    return np.concatenate(charges)


def _place_residual(
    Z: Complexes, buses: Ints, coordinates: Coordinates, residual: Floats, unplaced: Bools
) -> None:
    """Add each unplaced variable's residual to the first of these bags that holds the variable."""
    k, m = buses[:, :, None], buses[:, None, :]
    pair = coordinates.pair(k, m)
    column = np.where(k == m, k, coordinates.d_column(pair))
    first = np.zeros(column.size, bool)
    first[np.unique(np.where(k <= m, column, -1), return_index=True)[1]] = True
    here = first.reshape(column.shape) & (k <= m) & unplaced[column]
    unplaced[column[here]] = False
    here |= here.mT

    # The inverse of equation 16: `z d = w_k + w_m - 2 Re W_km`, and `sqrt(z) b = Im W_km`.
    z, off_diagonal = coordinates.distance[pair], here & (k != m)
    on_d = off_diagonal * residual[column] / z
    on_b = off_diagonal * residual[coordinates.b_column(pair)] / np.sqrt(z)
    on_w = here.diagonal(axis1=1, axis2=2) * residual[buses]
    Z += -on_d + 0.5j * np.sign(m - k) * on_b
    Z += (on_w + on_d.sum(axis=2))[..., None] * np.eye(buses.shape[1])


def negative_part(Z: Complexes) -> Floats:
    """Return each matrix's least eigenvalue, less its rounding error, where that is below zero."""
    values = np.linalg.eigvalsh(Z)
    return np.minimum(values[..., 0] - eigenvalue_errors(values), 0)
