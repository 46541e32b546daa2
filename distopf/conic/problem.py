"""One conic problem and its solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, distinct, ranges
from distopf.conic.cones import Cones
from distopf.conic.rows import Affine


@dataclass(frozen=True, eq=False)
class ConicProblem:
    """Minimise `x'Px/2 + q'x + constant` subject to `b - Ax` in the cones."""

    P: sparse.csr_array
    q: Floats
    A: sparse.csr_array
    b: Floats
    cones: Cones
    constant: float = 0.0
    # Entries of the equalities such that any few rows are independent on the columns of theirs;
    # None for all entries. The fewer there are, the sparser is the engine's factorisation.
    essential: sparse.csr_array | None = None
    # If few variables join large pieces of the problem: for those, their piece counted from 1, and
    # zero for all others. The engine eliminates them last, a piece at a time.
    stages: Ints | None = None

    def objective(self, x: Floats) -> float:
        return float(x @ (self.P @ x) / 2 + self.q @ x + self.constant)

    def essential_entries(self) -> sparse.csr_array:
        return self.A[: self.cones.zero] if self.essential is None else self.essential

    def stages_with(self, more: int) -> Ints | None:
        """Return the stages with so many more variables, which join nothing."""
        return None if self.stages is None else np.pad(self.stages, (0, more))

    def extended(
        self, variables: int, nonnegative: Sequence[Affine], blocks: Sequence[Affine]
    ) -> tuple[ConicProblem, Bools]:
        """Add variables that cost nothing, and cones. The mask marks the new rows."""
        cones, width = self.cones, len(self.q) + variables
        A, P = self.A.copy(), self.P.copy()
        A.resize((len(self.b), width))
        P.resize((width, width))
        essential = self.essential_entries().copy()
        essential.resize((cones.zero, width))
        scalar, block = slice(cones.scalar), slice(cones.scalar, None)
        parts = [(-A[scalar], self.b[scalar]), *nonnegative, (-A[block], self.b[block]), *blocks]
        stacked = -sparse.vstack([rows for rows, _ in parts], format="csr")
        stacked.eliminate_zeros()
        is_new = [index not in (0, 1 + len(nonnegative)) for index in range(len(parts))]
        sizes = np.array([round(len(constant) ** 0.5) for _, constant in blocks], np.int64)
        more = sum(len(constant) for _, constant in nonnegative)
        problem = ConicProblem(
            P=P,
            q=np.pad(self.q, (0, variables)),
            A=stacked,
            b=np.concatenate([constant for _, constant in parts]),
            cones=Cones(
                cones.zero, cones.nonnegative + more, np.concatenate([cones.block_sizes, sizes])
            ),
            constant=self.constant,
            essential=essential,
            stages=self.stages_with(variables),
        )
        return problem, np.repeat(is_new, [len(constant) for _, constant in parts])

    def restrict(self, kept_cones: Ints, costed: Ints) -> Restriction:
        """Keep some of the cones, over the variables that they touch or whose cost is wanted.

        Both are in rising order. The time goes by their size, and not by the whole problem's.
        """
        cones = self.cones
        zero, scalar = np.searchsorted(kept_cones, [cones.zero, cones.scalar]).tolist()
        blocks = kept_cones[scalar:] - cones.scalar
        sizes = cones.block_sizes[blocks]
        rows = np.concatenate([kept_cones[:scalar], ranges(cones.block_starts[blocks], sizes**2)])
        A = self.A[rows]
        variables = distinct(np.concatenate([costed, A.indices]))
        own_cost = sparse.diags_array(np.isin(variables, costed).astype(float))
        essential = self.A if self.essential is None else self.essential
        problem = ConicProblem(
            P=sparse.csr_array(own_cost @ self.P[variables][:, variables] @ own_cost),
            q=own_cost @ self.q[variables],
            A=A[:, variables],
            b=self.b[rows],
            cones=Cones(zero, scalar - zero, sizes),
            essential=essential[rows[:zero]][:, variables],
            stages=None if self.stages is None else self.stages[variables],
        )
        return Restriction(problem, rows, variables)


@dataclass(frozen=True, eq=False)
class Restriction:
    """A part of a larger problem, with the rows and variables that it has there."""

    problem: ConicProblem
    rows: Ints
    variables: Ints


class SolverStatus(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"  # y is a ray with A'y = 0 and b'y < 0
    UNBOUNDED = "unbounded"  # x is a ray along which the cost falls
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    ITERATION_LIMIT = "stopped at the iteration limit"


@dataclass(frozen=True, eq=False)
class ConicSolution:
    """At an optimum, `Px + q + A'y = 0` with y in the dual cone."""

    status: SolverStatus
    x: Floats
    y: Floats
    iterations: int
