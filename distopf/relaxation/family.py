"""A family of constraints: rows of one kind, each with the buses that it belongs to."""

from dataclasses import KW_ONLY, dataclass
from enum import IntEnum

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.cones import to_vectors
from distopf.conic.rows import Rows

# Where each entry stands in the vector of a 2-by-2 block. Such blocks limit a complex power.
FIRST, LAST, _OF_P, _OF_Q = to_vectors(
    np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
)


class Kind(IntEnum):
    ZERO, NONNEGATIVE, SEMIDEFINITE = range(3)


@dataclass(frozen=True, eq=False)
class Family:
    """`products @ x + outputs @ u + constant` lies in a cone, for products x and outputs u.

    Each cone belongs to the pair of buses `near` and `far`; for one bus, the two are equal.
    """

    name: str
    kind: Kind
    near: Ints
    far: Ints
    constant: Floats
    _: KW_ONLY
    products: Rows | None = None
    outputs: Rows | None = None
    block_size: int = 1


def power_blocks(
    name: str, near: Ints, far: Ints, constant: Floats, products: Rows | None, outputs: Rows | None
) -> Family:
    """Make a family of semidefinite 2-by-2 blocks, each of which limits a complex power."""
    return Family(
        name,
        Kind.SEMIDEFINITE,
        near,
        far,
        constant,
        products=products,
        outputs=outputs,
        block_size=2,
    )


def off_diagonal(S: Rows) -> Rows:
    """Write each complex row as the four rows of a block `[[0, conj(S)], [S, 0]]`."""
    return sparse.kron(S.real, _OF_P[:, None], "csr") + sparse.kron(S.imag, _OF_Q[:, None], "csr")
