"""What a solver of the DC problem returns."""

from dataclasses import dataclass

from distopf.arrays import Floats


@dataclass(frozen=True, eq=False)
class DcSolution:
    solver: str
    status: str  # in the solver's words
    x: Floats | None
    y: Floats  # the multipliers, or a ray that proves infeasibility
    converged: bool = False
    unbounded: bool = False
