"""One conic problem and its solution."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints
from distopf.conic.cones import Cones


@dataclass(frozen=True, eq=False)
class ConicProblem:
    """Minimise `x'Px/2 + q'x + constant` subject to `b - Ax` in the cones."""

    P: sparse.csr_array
    q: Floats
    A: sparse.csr_array
    b: Floats
    cones: Cones
    constant: float = 0.0

    def objective(self, x: Floats) -> float:
        return float(x @ (self.P @ x) / 2 + self.q @ x + self.constant)

    def restrict(self, kept_cones: Bools, costed: Bools) -> Restriction:
        """Some of the cones, over the variables that they touch or whose cost is wanted."""
        cones = self.cones
        rows = np.flatnonzero(kept_cones[cones.cone_of_row])
        A = self.A[rows]
        variables = np.union1d(A.indices, np.flatnonzero(costed)).astype(np.int64)
        own_cost = sparse.diags_array(costed[variables].astype(float))
        problem = ConicProblem(
            P=sparse.csr_array(own_cost @ self.P[variables][:, variables] @ own_cost),
            q=own_cost @ self.q[variables],
            A=A[:, variables],
            b=self.b[rows],
            cones=Cones(
                zero=int(kept_cones[: cones.zero].sum()),
                nonnegative=int(kept_cones[cones.zero : cones.scalar].sum()),
                block_sizes=cones.block_sizes[kept_cones[cones.scalar :]],
            ),
        )
        return Restriction(problem, rows, variables)


@dataclass(frozen=True, eq=False)
class Restriction:
    """A part of a larger problem, with the rows and variables that it has there."""

    problem: ConicProblem
    rows: Ints
    variables: Ints


class Status(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # y is a ray with A'y = 0 and b'y < 0
    UNBOUNDED = "unbounded"  # x is a ray along which the cost falls
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    ITERATION_LIMIT = "stopped at the iteration limit"


@dataclass(frozen=True, eq=False)
class ConicSolution:
    """At an optimum, `Px + q + A'y = 0` with y in the dual cone."""

    status: Status
    x: Floats
    y: Floats
    iterations: int
