"""A family of constraints: rows of one kind, each with the buses that it belongs to."""

from dataclasses import dataclass
from enum import IntEnum

from distopf.arrays import Floats, Ints
from distopf.conic.rows import Rows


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
    products: Rows | None = None
    outputs: Rows | None = None
    block_size: int = 1
