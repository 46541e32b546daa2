"""SCS on a conic problem, with its complex cone."""

from typing import Any

import scs
from scipy import sparse

from distopf.conic.problem import ConicProblem
from distopf.conic.second_order import SecondOrderForm


def scs_workspace(problem: ConicProblem, form: SecondOrderForm, **options: Any) -> Any:
    """An SCS object for the problem in this form."""
    rows = form.rotation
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
