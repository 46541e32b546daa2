"""What a part answers in a step. To read these needs none of the compiled code."""

from dataclasses import dataclass
from typing import NamedTuple

from distopf.arrays import Floats


@dataclass(frozen=True)
class Measures:
    """Terms that add up over the parts, and vectors of which `border` holds the border's rows."""

    degree: int
    complementarity: float
    quadratic: float  # x'Px
    linear: float  # q'x
    dual_linear: float  # b'y
    largest: Floats  # of the primal and dual residuals, Ax + s, A'y, Px, b and q
    border: Floats  # A'y, Px and q on the shared variables


@dataclass(frozen=True)
class Reduction:
    """A residual of the Newton system, with the interior eliminated."""

    interior_norm_squared: float
    border: Floats
    reduced: Floats


class Prediction(NamedTuple):
    """How far the predictor can go, and how the complementarity falls on the way."""

    primal: float  # the longest lengths that stay in the cones
    dual: float
    slope: float  # ds'y
    square: float  # the squared length of the scaled ds


class Reach(NamedTuple):
    """How far a corrected step can go."""

    primal: float
    dual: float
    bending: float  # the largest entry of P dx
