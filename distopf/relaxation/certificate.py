"""A lower bound from any multipliers, by weak duality (`docs/method.md`, section 5).

Nothing here trusts a solver: poor multipliers give a poor bound, never a wrong one.
"""

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.conic.cones import to_matrices
from distopf.conic.problem import ConicProblem
from distopf.conic.rounding import eigenvalue_errors, is_usable, safe_sum, slope_errors
from distopf.relaxation.model import Relaxation

# A proof of infeasibility must beat zero by this share of the terms that it sums.
_PROOF_MARGIN = 1e-9


def certified_bound(relaxation: Relaxation, y: Floats) -> float:
    """A cost in $/h that no feasible dispatch is below; minus infinity if y is unusable."""
    return relaxation.cost_scale * least_lagrangian(relaxation, y, cost_weight=1.0)


def proven_bound(relaxation: Relaxation, y: Floats) -> float:
    """The certified bound, or infinity if y proves that no dispatch is feasible."""
    return np.inf if _proves_infeasible(relaxation, y) else certified_bound(relaxation, y)


def _proves_infeasible(relaxation: Relaxation, y: Floats) -> bool:
    """Whether y bounds a cost of zero from below by a positive number."""
    return is_usable(y) and least_lagrangian(relaxation, y, 0.0) > proof_margin(
        relaxation.problem, y
    )


def proof_margin(problem: ConicProblem, y: Floats) -> float:
    return _PROOF_MARGIN * float(np.abs(problem.b) @ np.abs(y))


def least_lagrangian(
    relaxation: Relaxation, y: Floats, cost_weight: float, slope: Floats | float = 0.0
) -> float:
    """A lower bound on `cost_weight * objective + slope @ x` over all feasible dispatches."""
    if not is_usable(y):
        return -np.inf
    problem, products = relaxation.problem, relaxation.coordinates.size
    y = problem.cones.inside_dual(
        y, np.arange(len(problem.cones.block_sizes) - len(relaxation.bags))
    )
    y[relaxation.rows_of("generator limits")] = 0  # the boxes are handled exactly
    cost_slope = cost_weight * problem.q + slope
    residual = cost_slope + problem.A.T @ y
    curvature, extents = cost_weight * problem.P.diagonal(), relaxation.extents
    largest_cost_slope = np.abs(cost_weight * problem.q) + np.abs(slope) + curvature * extents
    terms = [
        np.array([cost_weight * problem.constant]),
        -problem.b * y,
        least_over_boxes(curvature[products:], residual[products:], *relaxation.dispatch.box),
        _least_over_bags(relaxation, y, residual[:products]),
        -slope_errors(problem.A, y, largest_cost_slope) * extents,
    ]
    return safe_sum(np.concatenate(terms))


def least_over_boxes(curvature: Floats, slope: Floats, lower: Floats, upper: Floats) -> Floats:
    vertex = np.divide(
        -slope, curvature, out=np.where(slope > 0, lower, upper), where=curvature > 0
    )
    best = np.clip(vertex, lower, upper)
    return (curvature * best / 2 + slope) * best


def _least_over_bags(relaxation: Relaxation, y: Floats, residual: Floats) -> Floats:
    """Move the residual into the bags' dual matrices, and charge for negative eigenvalues."""
    coordinates, cones = relaxation.coordinates, relaxation.problem.cones
    block_of_bag = relaxation.block_of_bag
    unplaced = np.ones(coordinates.size, bool)
    charges = []
    for group in relaxation.bases:
        rows = cones.block_starts[block_of_bag[group.bags], None] + np.arange(group.size**2)
        T = group.matrices()
        Z = T.mT @ to_matrices(y[rows]) @ T

        # Each variable's residual goes to the first bag that holds the variable.
        k, m = group.buses[:, :, None], group.buses[:, None, :]
        pair = coordinates.pair(k, m)
        column = np.where(k == m, k, coordinates.d_column(pair))
        first = np.zeros(column.size, bool)
        first[np.unique(np.where(k <= m, column, -1), return_index=True)[1]] = True
        here = first.reshape(column.shape) & (k <= m) & unplaced[column]
        unplaced[column[here]] = False
        here |= here.mT

        z, off_diagonal = coordinates.distance[pair], here & (k != m)
        on_d = off_diagonal * residual[column] / z
        on_b = off_diagonal * residual[coordinates.b_column(pair)] / np.sqrt(z)
        on_w = here.diagonal(axis1=1, axis2=2) * residual[group.buses]
        Z += -on_d + 0.5j * np.sign(m - k) * on_b
        Z += (on_w + on_d.sum(axis=2))[..., None] * np.eye(group.size)

        largest_trace = (relaxation.network.buses.vm_max[group.buses] ** 2).sum(axis=1)
        charges.append(negative_part(Z) * largest_trace)
    return np.concatenate(charges)


def negative_part(Z: Complexes) -> Floats:
    """The least eigenvalue of each matrix, less its rounding error, where that is below zero."""
    values = np.linalg.eigvalsh(Z)
    return np.minimum(values[..., 0] - eigenvalue_errors(values), 0)
