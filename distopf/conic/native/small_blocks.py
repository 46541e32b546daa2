"""The kernels for small blocks, which go through the processor in batches, one to a lane."""

from typing import NamedTuple

from distopf.arrays import Complexes, Floats, Ints
from distopf.conic.native.compiled import claimed, helper, inlined, kernel
from distopf.conic.native.lane_matrices import (
    adjoint,
    adjoint_product,
    cholesky,
    orthogonalise,
    pack,
    unpack,
)
from distopf.conic.native.lanes import (
    LANES,
    LaneArray,
    complex_lanes,
    complex_room,
    gather,
    lanes_at,
    prefetch,
    real_lanes,
    real_room,
    root,
    scatter,
    squared_size,
    with_sign,
)
from distopf.conic.native.step_grid import notch_search

LARGEST_SIZE = 8
ENTRIES = LARGEST_SIZE**2
BATCHES_AT_ONCE = 64  # that a thread claims
_ENTRIES_AHEAD, _ENTRIES_PER_LINE = 256, 4  # complex ones; a line of the cache
_SCALING_COSINE, _PROJECTION_COSINE, _CENTRING_COSINE = 1e-5, 1e-6, 1e-2

_first_safe_notch = notch_search(cholesky)


class Batches(NamedTuple):
    """A batch has blocks of one size and number of variables. A short one repeats its last."""

    sizes: Ints
    starts: Ints  # of each lane's block in a vector
    matrix_start: Ints  # of each batch in the arrays of matrices, counted in sets of lanes


@inlined
def matrices_at(array: Complexes, batches: Batches, batch: int) -> LaneArray:
    """Return a batch's matrices, and fetch as many from further on into the cache."""
    start, end = batches.matrix_start[batch], batches.matrix_start[batch + 1]
    for entry in range(LANES * start, LANES * end, _ENTRIES_PER_LINE):
        prefetch(array, entry + _ENTRIES_AHEAD)
    return lanes_at(array, start)


@kernel
def update(
    counters: Ints, batches: Batches, s: Floats, z: Floats, R: Complexes, W: Complexes,
    spectrum: Floats,
) -> bool:  # fmt: skip
    dual, slack, mixed = complex_room(ENTRIES), complex_room(ENTRIES), complex_room(ENTRIES)
    for batch in claimed(counters, len(batches.sizes), BATCHES_AT_ONCE):
        size, at = batches.sizes[batch], batches.matrix_start[batch]
        own_r, own_w = matrices_at(R, batches, batch), matrices_at(W, batches, batch)
        values = lanes_at(spectrum, at)
        unpack(size, z, batches.starts, batch * LANES, dual)
        unpack(size, s, batches.starts, batch * LANES, slack)
        if not (cholesky(size, dual) and cholesky(size, slack)):
            return False
        # With Z = L L^H and L^H S L = U diag(spectrum^2) U^H, R is spectrum^-1/2 (L U)^H.
        adjoint_product(size, dual, slack, mixed, 1)
        orthogonalise(size, mixed, values, _SCALING_COSINE)
        for column in range(size):
            values[column] = root(values[column])
            factor = 1.0 / (values[column] * root(values[column]))
            for row in range(size):
                mixed[column * size + row] *= factor
        adjoint(size, dual, dual)
        adjoint_product(size, mixed, dual, own_r, 1)
        adjoint_product(size, own_r, own_r, own_w, 1)
    return True


@kernel
def congruence(
    counters: Ints, batches: Batches, matrices: Complexes, plain: bool, vector: Floats,
    result: Floats,
) -> None:  # fmt: skip
    """Compute `M V M^H` for each block, or `M^H V M` if not `plain`."""
    given, half, turned = complex_room(ENTRIES), complex_room(ENTRIES), complex_room(ENTRIES)
    for batch in claimed(counters, len(batches.sizes), BATCHES_AT_ONCE):
        size, matrix = batches.sizes[batch], matrices_at(matrices, batches, batch)
        if size == 1:  # most blocks are
            weighed = squared_size(matrix[0]) * gather(vector, 0, batches.starts, batch * LANES)
            scatter(result, 0, batches.starts, batch * LANES, weighed)
            continue
        if plain:
            adjoint(size, matrix, turned)
            matrix = turned
        unpack(size, vector, batches.starts, batch * LANES, given)
        adjoint_product(size, given, matrix, half, 1)
        adjoint_product(size, matrix, half, given, 0)
        pack(size, given, result, batches.starts, batch * LANES)


@kernel
def corrected_target(
    counters: Ints, batches: Batches, spectrum: Floats, step: Floats, mu: float, result: Floats
) -> None:
    slack, dual, product = complex_room(ENTRIES), complex_room(ENTRIES), complex_room(ENTRIES)
    for batch in claimed(counters, len(batches.sizes), BATCHES_AT_ONCE):
        size, values = batches.sizes[batch], lanes_at(spectrum, batches.matrix_start[batch])
        unpack(size, step, batches.starts, batch * LANES, slack)
        for at in range(size * size):
            dual[at] = -1.0 * slack[at]
        for column in range(size):
            dual[column * size + column] -= values[column]
        adjoint_product(size, slack, dual, product, 1)
        adjoint(size, product, dual)
        for column in range(size):
            product[column * size + column] -= 2 * mu
            for row in range(column, size):
                at = column * size + row
                product[at] = (product[at] + dual[at]) * (-1.0 / (values[row] + values[column]))
        pack(size, product, result, batches.starts, batch * LANES)


@helper
def _dual_step(
    size: int, aim: Floats, starts: Ints, first: int, slack_step: LaneArray, values: LaneArray,
    step: LaneArray,
) -> None:  # fmt: skip
    """Compute the dual step. Both scaled steps and the spectrum add up to the aim."""
    unpack(size, aim, starts, first, step)
    for at in range(size * size):
        step[at] -= slack_step[at]
    for column in range(size):
        step[column * size + column] -= values[column]


@kernel
def longest_steps(
    counters: Ints, batches: Batches, spectrum: Floats, step: Floats, aim: Floats, limit: float
) -> tuple[int, int]:
    """Return the notches of the slack's step and of the dual's."""
    slack, dual, trial = complex_room(ENTRIES), complex_room(ENTRIES), complex_room(ENTRIES)
    primal_notch = dual_notch = 0
    for batch in claimed(counters, len(batches.sizes), BATCHES_AT_ONCE):
        size, values = batches.sizes[batch], lanes_at(spectrum, batches.matrix_start[batch])
        unpack(size, step, batches.starts, batch * LANES, slack)
        _dual_step(size, aim, batches.starts, batch * LANES, slack, values, dual)
        primal_notch = _first_safe_notch(size, values, slack, primal_notch, limit, trial)
        dual_notch = _first_safe_notch(size, values, dual, dual_notch, limit, trial)
    return primal_notch, dual_notch


@kernel
def raise_eigenvalues(
    counters: Ints, batches: Batches, bases: Complexes, floor: float, vector: Floats,
    result: Floats,
) -> None:  # fmt: skip
    """Move to the nearest blocks that have no eigenvalue below the floor.

    `bases` are unitary. They become the eigenvectors, which makes the next call quick.
    """
    given, product = complex_room(ENTRIES), complex_room(ENTRIES)
    for batch in claimed(counters, len(batches.sizes), BATCHES_AT_ONCE):
        size, basis = batches.sizes[batch], matrices_at(bases, batches, batch)
        unpack(size, vector, batches.starts, batch * LANES, given)
        _clip_eigenvalues(size, given, basis, floor, _PROJECTION_COSINE, product)
        pack(size, product, result, batches.starts, batch * LANES)


@helper
def _clip_eigenvalues(
    size: int, matrix: LaneArray, basis: LaneArray, floor: float, cosine: float, raised: LaneArray
) -> None:
    """Write the lower triangles of the raised matrices. `matrix` is used up."""
    turned, values = complex_room(ENTRIES), real_room(LARGEST_SIZE)
    # Shifted until it is definite, a matrix has its eigenvalues as singular values.
    shift = real_lanes(1e-30)
    for at in range(size * size):
        shift += squared_size(matrix[at])
    shift = 1.5 * root(shift)
    for column in range(size):
        matrix[column * size + column] += shift
    adjoint_product(size, matrix, basis, turned, 1)
    orthogonalise(size, turned, values, cosine)
    for column in range(size):
        length = root(values[column])
        excess, inverse = length - shift - floor, 1.0 / length
        values[column] = floor + 0.5 * (excess + with_sign(excess, 1.0))
        for row in range(size):
            basis[column * size + row] = turned[column * size + row] * inverse
    adjoint(size, basis, turned)
    for column in range(size):
        for row in range(size):
            matrix[column * size + row] = turned[column * size + row] * values[row]
    adjoint_product(size, turned, matrix, raised, 0)


@kernel
def centring(
    counters: Ints, batches: Batches, spectrum: Floats, step: Floats, aim: Floats, primal: float,
    dual: float, floor: float, result: Floats,
) -> None:  # fmt: skip
    """Find the change of the aim that lifts each block's product to the floor, at these lengths.

    Blocks that need none may be left as they are in `result`.
    """
    s, z, lack = complex_room(ENTRIES), complex_room(ENTRIES), complex_room(ENTRIES)
    for batch in claimed(counters, len(batches.sizes), BATCHES_AT_ONCE):
        size, values = batches.sizes[batch], lanes_at(spectrum, batches.matrix_start[batch])
        unpack(size, step, batches.starts, batch * LANES, s)
        _dual_step(size, aim, batches.starts, batch * LANES, s, values, z)
        for at in range(size * size):
            s[at], z[at] = primal * s[at], dual * z[at]
        for column in range(size):
            s[column * size + column] += values[column]
            z[column * size + column] += values[column]
        # `lack` becomes 1 less the product's Hermitian part, in units of the floor.
        adjoint_product(size, s, z, lack, 1)
        adjoint(size, lack, z)
        for at in range(size * size):
            lack[at] = (lack[at] + z[at]) * (-0.5 / floor)
        for column in range(size):
            lack[column * size + column] += 1.0
        for at in range(size * size):
            s[at], z[at] = -1.0 * lack[at], complex_lanes(1.0 * (at % (size + 1) == 0), 0.0)
        if cholesky(size, s):
            continue
        _clip_eigenvalues(size, lack, z, 0.0, _CENTRING_COSINE, s)
        for column in range(size):
            for row in range(column, size):
                s[column * size + row] *= 2 * floor / (values[row] + values[column])
        pack(size, s, result, batches.starts, batch * LANES)
