"""Ipopt, with derivatives by CasADi. It is slower than the engine, and converges from afar."""

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from distopf.nonlinear.program import Iterate, Outcome, Program

_ALWAYS = {"print_level": 0, "sb": "yes", "option_file_name": "", "bound_relax_factor": 1e-10}


class Ipopt:
    """Ipopt on one program, for any number of starts. It asks `must_stop` after each iteration."""

    def __init__(
        self, program: Program, options: dict[str, Any], must_stop: Callable[[], bool]
    ) -> None:
        self._watcher = _Watcher(must_stop)
        wrapping: dict[str, Any] = {
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "iteration_callback": self._watcher,
            "ipopt": _ALWAYS | options,
        }
        self._solver = casadi.nlpsol("polish", "ipopt", expressions(program), wrapping)
        self._limits = {
            "lbx": program.of_variables("lower"),
            "ubx": program.of_variables("upper"),
            "lbg": program.of_rows("lower"),
            "ubg": program.of_rows("upper"),
        }

    def solve(self, start: Iterate) -> Outcome:
        solution = self._solver(
            x0=start.x, lam_x0=start.on_variables, lam_g0=start.on_rows, **self._limits
        )
        stats = self._solver.stats()
        iterate = Iterate(*(solution[name].full().ravel() for name in ("x", "lam_x", "lam_g")))
        message = stats["return_status"].replace("_", " ").lower()
        return Outcome(iterate, stats["success"], message, stats.get("iter_count", 0))


def expressions(program: Program) -> dict[str, Any]:
    """Write a program as CasADi's variables `x`, cost `f` and rows `g`."""
    on_variables, on_terms = (matrix.tocsc() for matrix in program.matrices())
    x = casadi.MX.sym("x", on_variables.shape[1])
    rows = _constant(on_variables) @ x
    cost = casadi.dot(x * program.of_variables("quadratic") + program.of_variables("linear"), x)
    for start, terms in zip(program.term_starts, program.terms, strict=False):
        inputs = [x[variables.tolist()] for variables in terms.inputs]
        outputs = terms.formula(*inputs, *map(casadi.DM, terms.parameters))
        for number, output in enumerate(outputs):
            weights = on_terms[:, start + number * terms.count + np.arange(terms.count)]
            rows += _constant(weights) @ output if weights.nnz else 0
            cost += terms.price * casadi.sum1(output) if terms.price else 0
    return {"x": x, "f": casadi.densify(cost), "g": casadi.densify(rows)}


def _constant(matrix: sparse.sparray) -> Any:
    return casadi.DM(sparse.csc_matrix(matrix))


class _Watcher(casadi.Callback):
    def __init__(self, must_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._must_stop = must_stop
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self._must_stop())]
