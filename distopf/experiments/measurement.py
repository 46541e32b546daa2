"""One solve as a row of an experiment's table."""

from typing import Any

import numpy as np

from distopf.api import solve
from distopf.experiments.projection import Interconnect, projected_phases
from distopf.io.cases import CaseLike
from distopf.settings import Settings
from distopf.workers.usage import PROJECTED_WORKERS, traced

_SHARED_PHASES = ("setup", "relaxation", "bound", "noa", "outages", "unsecurable")
_PHASES = ("total", "read", "decompose", "start", *_SHARED_PHASES, "polish")


def measured_solve(case: CaseLike, settings: Settings, network: Interconnect) -> dict[str, Any]:
    with traced(_SHARED_PHASES) as trace:
        result = solve(case, settings)
    usage, seconds, workers = result.usage, result.seconds, result.usage["workers"]
    rows = result.iterations.to_pylist() if result.iterations else []
    rounds = [row for row in rows if row["round"]]
    relaxing = [row for row in rounds if row["phase"] == "relaxation"]
    counts = sorted({*PROJECTED_WORKERS, result.workers})
    projected = [projected_phases(seconds, trace, count, network) for count in counts]
    remote = result.backend == "ray"
    return {
        **{
            name: getattr(result, name)
            for name in ("status", "stop_reason", "backend", "workers", "clusters")
        },
        **{name: getattr(result, name) for name in ("objective", "lower_bound", "gap")},
        **{f"seconds_{phase}": seconds.get(phase, 0.0) for phase in _PHASES},
        "seconds_solve": sum(seconds.get(phase, 0.0) for phase in _SHARED_PHASES),
        "rounds": len(rounds),
        "relaxation_rounds": len(relaxing),
        "compute_seconds": [worker["compute_seconds"] for worker in workers],
        "waiting_seconds": [worker["waiting_seconds"] for worker in workers],
        "bytes_exchanged": usage["bytes_exchanged"],
        "peak_memory_bytes": usage["driver_peak_memory_bytes"]
        + remote * sum(worker["peak_memory_bytes"] for worker in workers),
        "projected_network": str(network),
        "projected_workers": counts,
        "projected_seconds_solve": [sum(by_phase.values()) for by_phase in projected],
        "projected_seconds_outages": [by_phase["outages"] for by_phase in projected],
        "residuals": [
            float(np.nanmax([row["primal_residual"] or 0, row["dual_residual"] or 0]))
            for row in relaxing
        ],
    }
