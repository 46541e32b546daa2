"""Rows for general solvers, which handle a 2-by-2 block fastest as a second-order cone."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Ints, ranges
from distopf.conic.problem import ConicProblem

_H = 0.5**0.5
_ROTATION = np.array([[_H, 0, 0, _H], [0, 1, 0, 0], [0, 0, 1, 0], [_H, 0, 0, -_H]])


@dataclass(frozen=True, eq=False)
class SecondOrderForm:
    """Zero rows, non-negative rows, second-order cones, then the larger Hermitian blocks."""

    rotation: sparse.csr_array  # from the problem's rows; its transpose maps back
    nonnegative: int
    second_order: list[int]
    block_sizes: Ints


def second_order_form(problem: ConicProblem) -> SecondOrderForm:
    cones = problem.cones
    sizes, starts = cones.block_sizes, cones.block_starts[:-1]
    identity = sparse.eye_array(len(problem.b), format="csr")
    scalars = np.concatenate([np.arange(cones.scalar), starts[sizes == 1]])
    pairs = starts[sizes == 2]
    of_pairs = identity[ranges(pairs, np.full(len(pairs), 4))]
    rotated = sparse.csr_array(sparse.kron(sparse.eye_array(len(pairs)), _ROTATION) @ of_pairs)
    # Where the two diagonal entries are always equal, the cone has only three dimensions.
    needed = np.ones((len(pairs), 4), bool)
    difference = abs(problem.A[pairs] - problem.A[pairs + 3]).sum(axis=1)
    needed[:, 3] = (difference != 0) | (problem.b[pairs] != problem.b[pairs + 3])
    large = sizes > 2
    of_large = identity[ranges(starts[large], sizes[large] ** 2)]
    rotation = sparse.vstack([identity[scalars], rotated[needed.ravel()], of_large], format="csr")
    second_order = needed.sum(axis=1).tolist()
    return SecondOrderForm(rotation, len(scalars) - cones.zero, second_order, sizes[large])
