"""One solve as a row of an experiment's table, and the time that it is compared with."""

from dataclasses import replace
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from distopf.api import solve
from distopf.experiments.projection import Interconnect, projected_changes
from distopf.io.cases import CaseLike
from distopf.results.result import Result
from distopf.settings import Settings, in_one_process
from distopf.workers.usage import PROJECTED_WORKERS, traced

_SHARED_PHASES = ("setup", "relaxation", "bound", "noa", "outages", "unsecurable")
_PHASES = ("total", "read", "decompose", "start", *_SHARED_PHASES, "polish", "tables")


def central_seconds(case: CaseLike, settings: Settings) -> float | None:
    """Time the whole solve by `central` on one core; None if it was stopped before its end."""
    began = perf_counter()
    result = _solved_and_written(case, on_one_core(settings))
    return None if result.stop_reason.startswith("Stopped") else perf_counter() - began


def on_one_core(settings: Settings) -> Settings:
    return replace(in_one_process(settings), method="central", clusters=None, threads=1)


def _solved_and_written(case: CaseLike, settings: Settings) -> Result:
    """Solve with checkpoints and result files, since they are part of a user's time."""
    with TemporaryDirectory(prefix="distopf-") as folder:
        return solve(case, settings, out=folder)


def measured_solve(case: CaseLike, settings: Settings, network: Interconnect) -> dict[str, Any]:
    with traced() as trace:
        result = _solved_and_written(case, settings)
    usage, seconds, workers = result.usage, result.seconds, result.usage["workers"]
    rows = result.iterations.to_pylist() if result.iterations else []
    rounds = [row for row in rows if row["round"]]
    relaxing = [row for row in rounds if row["phase"] == "relaxation"]
    counts = sorted({*PROJECTED_WORKERS, result.workers})
    changes = [projected_changes(trace, count, network) for count in counts]

    def projected(*phases: str) -> list[float]:
        return [sum(seconds.get(at, 0.0) + of.get(at, 0.0) for at in phases) for of in changes]

    remote = result.backend == "ray"
    return {
        **{
            name: getattr(result, name)
            for name in ("status", "stop_reason", "backend", "workers", "threads", "clusters")
        },
        **{name: getattr(result, name) for name in ("objective", "lower_bound", "gap")},
        **{f"seconds_{phase}": seconds.get(phase, 0.0) for phase in _PHASES},
        "seconds_solve": sum(seconds.get(phase, 0.0) for phase in _SHARED_PHASES),
        "seconds_whole": trace.clock.seconds,
        "driver_cpu_seconds": trace.clock.cpu_seconds,
        "driver_peak_memory_bytes": usage["driver_peak_memory_bytes"],
        "rounds": len(rounds),
        "relaxation_rounds": len(relaxing),
        "compute_seconds": [worker["compute_seconds"] for worker in workers],
        "waiting_seconds": [worker["waiting_seconds"] for worker in workers],
        "bytes_exchanged": usage["bytes_exchanged"],
        "peak_memory_bytes": usage["driver_peak_memory_bytes"]
        + remote * sum(worker["peak_memory_bytes"] for worker in workers),
        "projected_network": str(network),
        "projected_workers": counts,
        "projected_seconds_whole": [trace.clock.seconds + sum(of.values()) for of in changes],
        "projected_seconds_solve": projected(*_SHARED_PHASES),
        "projected_seconds_outages": projected("outages"),
        "residuals": [
            float(np.nanmax([row["primal_residual"] or 0, row["dual_residual"] or 0]))
            for row in relaxing
        ],
    }


def against_central(row: dict[str, Any], seconds: float | None) -> dict[str, Any]:
    """Return the columns that compare a row with the seconds of `central` on one core."""
    if not seconds:
        return dict.fromkeys(("seconds_central", "speed_up", "projected_speed_up", "driver_share"))
    return {
        "seconds_central": seconds,
        "speed_up": seconds / row["seconds_whole"],
        "projected_speed_up": [seconds / each for each in row["projected_seconds_whole"]],
        "driver_share": row["driver_cpu_seconds"] / seconds,
    }
