"""One timed run of one solver, in a process of its own: `python -m ...peers SOLVER CASE`.

Times cover the solver alone, from its own set-up to its answer, and leave out reading the case.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

from distopf.arrays import Floats
from distopf.conic.native.solver import solve_native
from distopf.conic.scs_solver import scs_workspace
from distopf.conic.second_order import second_order_form
from distopf.decomposition.chordal import chordal_bags
from distopf.io.cases import read_case
from distopf.network.model import Network
from distopf.relaxation.certificate import certified_bound
from distopf.relaxation.model import Relaxation, build_relaxation
from scripts.benchmarks.clarabel_solver import solve_with_clarabel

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
    found = scs_workspace(relaxation.problem, form, form.rotation, **options).solve()
    return found["x"], found["y"] @ form.rotation


def _relax(
    network: Network, solver: Callable[[Relaxation], tuple[Floats, Floats]]
) -> dict[str, Any]:
    for grid in (read_case("pglib_opf_case14_ieee"), network):  # the first loads compiled code
        live = grid.energised()
        relaxation = build_relaxation(live, chordal_bags(live.adjacency()))
        began = time.perf_counter()
        x, y = solver(relaxation)
        seconds = time.perf_counter() - began
    return {"seconds": seconds, "cost": relaxation.cost(x), "bound": certified_bound(relaxation, y)}


def _pypower(network: Network) -> dict[str, Any]:
    from pypower.api import opf, ppoption

    case = {
        "version": "2",
        "baseMVA": network.base_mva,
        **{name: network.source.tables[name] for name in ("bus", "gen", "branch", "gencost")},
    }
    began = time.perf_counter()
    found = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    return {
        "seconds": time.perf_counter() - began,
        "cost": float(found["f"]),
        "solved": bool(found["success"]),
    }


def _ipopt(network: Network) -> dict[str, Any]:
    from distopf.network.output_rows import typical_price
    from distopf.recovery.ac_model import ac_model, flat_point
    from distopf.recovery.polish import Polisher

    live = network.energised()
    began = time.perf_counter()
    found = Polisher(live, ac_model(live, typical_price(live)), 300, near=False).polish(
        flat_point(live)
    )
    cost = live.cost(found.point)
    return {"seconds": time.perf_counter() - began, "cost": cost, "solved": found.converged}


if __name__ == "__main__":
    name, grid = sys.argv[1], read_case(sys.argv[2])
    conic = {"native": _native, "clarabel": _clarabel, "scs": _scs}
    local = {"pypower": _pypower, "ipopt": _ipopt}
    print(json.dumps(_relax(grid, conic[name]) if name in conic else local[name](grid)))
