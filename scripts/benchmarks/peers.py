"""One conic solver on the default relaxation: `python -m ...peers SOLVER CASE`.

Times cover the solver alone, from its own set-up to its answer, and leave out reading the case.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from distopf.arrays import Floats
from distopf.conic.native.solver import solve_native
from distopf.conic.second_order import second_order_form
from distopf.io.cases import read_case
from distopf.network.model import Network
from distopf.pipeline.bag_choice import choose_bags
from distopf.relaxation.certificate import certified_bound
from distopf.relaxation.model import Relaxation, build_relaxation
from distopf.settings import Settings
from scripts.benchmarks.clarabel_solver import solve_with_clarabel
from scripts.benchmarks.scs_solver import scs_workspace

SCS_ITERATIONS = 1000


def _native(relaxation: Relaxation) -> tuple[Floats, Floats]:
    found = solve_native(relaxation.problem, 1e-7, relaxation.flat_start())
    return found.x, found.y


def _clarabel(relaxation: Relaxation) -> tuple[Floats, Floats]:
    found = solve_with_clarabel(relaxation.problem)
    return found.x, found.y


def _scs(relaxation: Relaxation) -> tuple[Floats, Floats]:
    form = second_order_form(relaxation.problem)
    options = {"max_iters": SCS_ITERATIONS, "eps_abs": 1e-7, "eps_rel": 1e-7}
    found = scs_workspace(relaxation.problem, form, **options).solve()
    return found["x"], found["y"] @ form.rotation


def _relax(
    network: Network, solver: Callable[[Relaxation], tuple[Floats, Floats]]
) -> dict[str, Any]:
    for grid in (read_case("pglib_opf_case14_ieee"), network):  # the first loads compiled code
        live = grid.energised()
        relaxation = build_relaxation(live, choose_bags(live, Settings(), math.inf))
        began = time.perf_counter()
        x, y = solver(relaxation)
        seconds = time.perf_counter() - began
    return {"seconds": seconds, "cost": relaxation.cost(x), "bound": certified_bound(relaxation, y)}


if __name__ == "__main__":
    solvers = {"native": _native, "clarabel": _clarabel, "scs": _scs}
    print(json.dumps(_relax(read_case(sys.argv[2]), solvers[sys.argv[1]])))
