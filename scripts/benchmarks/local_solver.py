"""A local solution from a flat start: `python -m scripts.benchmarks.local_solver SOLVER CASE`.

Settings that pose a schedule may follow, as JSON. The process imports only what that solver
needs, so that its whole time is a fair comparison.
"""

import json
import sys
from typing import Any

from distopf.io.cases import read_case
from distopf.network.model import Network


def _pypower(network: Network) -> dict[str, Any]:
    from pypower.api import opf, ppoption

    case = {
        "version": "2",
        "baseMVA": network.base_mva,
        **{name: network.source.tables[name] for name in ("bus", "gen", "branch", "gencost")},
    }
    found = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    return {"cost": float(found["f"]), "solved": bool(found["success"])}


def _ipopt(network: Network) -> dict[str, Any]:
    from distopf.network.prices import typical_price
    from distopf.recovery.ac_model import ac_model, flat_point
    from distopf.recovery.polish import Polisher

    live = network.energised()
    polisher = Polisher(live, ac_model(live, typical_price(live)), 300, near=False)
    found = polisher.polish(flat_point(live))
    return {"cost": live.cost(found.point), "solved": found.converged}


def _pyoptinterface(network: Network) -> dict[str, Any]:
    from scripts.benchmarks.pyoptinterface_model import solve_by_pyoptinterface

    return solve_by_pyoptinterface(network.energised())


def _posed(case: Network, settings: str) -> Network:
    from distopf.settings import Settings
    from distopf.studies.posing import pose

    return pose(case, Settings(**json.loads(settings))).whole.network


if __name__ == "__main__":
    solver = {"pypower": _pypower, "ipopt": _ipopt, "pyoptinterface": _pyoptinterface}[sys.argv[1]]
    case = read_case(sys.argv[2])
    print(json.dumps(solver(_posed(case, sys.argv[3]) if sys.argv[3:] else case)))
