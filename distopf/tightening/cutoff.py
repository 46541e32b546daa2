"""A relaxation with its cost as a constraint, and a start near that constraint's centre."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats
from distopf.conic.cones import Cones
from distopf.conic.problem import ConicProblem
from distopf.tightening.solving import ConicPoint


@dataclass(frozen=True, eq=False)
class UnderCutoff:
    """The cost plus a slack equals the cutoff. That is the last equality, and it has no objective.

    The cost is its tangent at the start, plus one new variable above each of its squares.
    """

    problem: ConicProblem
    start: ConicPoint  # in which the cost's multiplier is one
    is_old_row: Bools

    @classmethod
    def of(cls, problem: ConicProblem, centred: ConicPoint, cutoff: float) -> UnderCutoff:
        cones, size, curvature = problem.cones, len(problem.q), problem.P.diagonal()
        count = np.count_nonzero(curvature)
        width = size + 1 + count
        tangent = problem.q + curvature * centred.x
        room = cutoff - problem.constant + centred.x @ (curvature * centred.x) / 2
        cost_row = sparse.csr_array(np.concatenate([tangent, np.ones(1 + count)])[None])
        slack_row = -sparse.eye_array(1, width, k=size, format="csr")
        square_rows, on_squares = _squares(curvature, centred.x)

        A, essential = problem.A.copy(), problem.essential_entries().copy()
        A.resize((len(problem.b), width))
        essential.resize((cones.zero, width))

        def spliced(old: Floats, cost: float, slack: float, squares: Floats) -> Floats:
            return np.concatenate([old[: cones.zero], [cost, slack], old[cones.zero :], squares])

        sizes = np.concatenate([cones.block_sizes, np.full(count, 2)])
        rows = [A[: cones.zero], cost_row, slack_row, A[cones.zero :], square_rows]
        extended = ConicProblem(
            P=sparse.csr_array((width, width)),
            q=np.zeros(width),
            A=sparse.vstack(rows, "csr"),
            b=spliced(problem.b, room, 0.0, on_squares),
            cones=Cones(cones.zero + 1, cones.nonnegative + 1, sizes),
            # The cost waits for every variable. Eliminated early, it would join all the units.
            essential=sparse.vstack([essential, sparse.csr_array(np.ones((1, width)))], "csr"),
            stages=problem.stages_with(int(width) - size),
        )
        mu = float(centred.s @ centred.y) / (cones.nonnegative + cones.block_sizes.sum())
        start = ConicPoint(
            x=np.concatenate([centred.x, np.full(1 + count, mu)]),
            y=spliced(centred.y, 1.0, 1.0, np.tile([1, 0, 0, mu], count)),
            s=spliced(centred.s, 0.0, mu, np.tile([mu, 0, 0, 1], count)),
        )
        return cls(extended, start, spliced(np.ones(len(problem.b)), 0, 0, 0 * on_squares) > 0)

    def cost_multiplier(self, y: Floats) -> float:
        return float(y[self.problem.cones.zero - 1])


def _squares(curvature: Floats, centre: Floats) -> tuple[sparse.csr_array, Floats]:
    """Return A and b of `[[above, root], [root, 1]]` for each square `root^2` of the cost."""
    curved = np.flatnonzero(curvature)
    count, size = len(curved), len(curvature)
    factor = np.sqrt(curvature[curved])  # the root of two in a block's vector cancels the half
    first_row, above = 4 * np.arange(count), size + 1 + np.arange(count)
    places = np.concatenate([first_row, first_row + 1]), np.concatenate([above, curved])
    entries = -np.concatenate([np.ones(count), factor])
    b = np.outer(-factor * centre[curved], [0, 1, 0, 0]) + np.array([0, 0, 0, 1])
    return sparse.csr_array((entries, places), (4 * count, size + 1 + count)), b.ravel()
