"""SCS on a conic problem, with its complex cone and a step size of the caller's for each cone."""

import signal
from typing import Any

import numpy as np
import scs
from scipy import sparse

from distopf.arrays import Floats
from distopf.conic.problem import ConicProblem
from distopf.conic.second_order import SecondOrderForm

# Shrinking b and c keeps SCS's homogenising variable near one, so short runs act as plain ADMM.
_SHRINK = 0.01


def scs_workspace(
    problem: ConicProblem, form: SecondOrderForm, rows: sparse.csr_array, **options: Any
) -> Any:
    """An SCS object for the problem with its constraints multiplied by `rows`."""
    data = {
        "P": sparse.csc_matrix(problem.P),
        "A": sparse.csc_matrix(rows @ problem.A),
        "b": rows @ problem.b,
        "c": problem.q,
    }
    cones = {
        "z": problem.cones.zero,
        "l": form.nonnegative,
        "q": form.second_order,
        "cs": form.block_sizes.tolist(),
    }
    return scs.SCS(data, cones, verbose=False, linear_solver="qdldl", **options)


class ShortRuns:
    """One factorisation for many runs of a few iterations, between which only q changes."""

    def __init__(
        self, problem: ConicProblem, form: SecondOrderForm, steps: Floats, iterations: int
    ) -> None:
        self._rotation = form.rotation
        # SCS has one step size; scaling a cone's rows by the root of its own has the same effect.
        self._root = np.sqrt(steps)[problem.cones.cone_of_row]
        rows = form.rotation @ sparse.diags_array(self._root)
        self._workspace = scs_workspace(
            problem,
            form,
            rows,
            max_iters=iterations,
            normalize=False,
            scale=1.0,
            rho_x=1e-6 * max(1.0, steps[0]),
            adaptive_scale=False,
            acceleration_lookback=0,
            **dict.fromkeys(("eps_abs", "eps_rel", "eps_infeas"), 1e-14),
        )
        self._workspace.update(b=_SHRINK * (rows @ problem.b))

    def run(
        self, q: Floats, x: Floats, y: Floats, s: Floats
    ) -> tuple[Floats, Floats, Floats] | None:
        """The next x, y and s; None if SCS believes that the problem has no solution."""
        rotation, root = self._rotation, self._root
        self._workspace.update(c=_SHRINK * q)
        found = self._workspace.solve(
            x=_SHRINK * x, y=_SHRINK * (rotation @ (y / root)), s=_SHRINK * (rotation @ (s * root))
        )
        if found["info"]["status_val"] == scs.SIGINT:
            signal.raise_signal(signal.SIGINT)  # SCS takes the signal for itself while it runs
            return x, y, s
        if found["info"]["status_val"] not in (scs.SOLVED, scs.SOLVED_INACCURATE):
            return None
        return (
            found["x"] / _SHRINK,
            (found["y"] @ rotation) * root / _SHRINK,
            (found["s"] @ rotation) / root / _SHRINK,
        )
