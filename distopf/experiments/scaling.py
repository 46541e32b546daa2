"""Running a scaling experiment into one table."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow

from distopf.api import solve
from distopf.errors import InputError
from distopf.experiments.design import Run, read_design
from distopf.experiments.plots import scaling_plots
from distopf.experiments.tiling import tiled
from distopf.io.cases import read_case
from distopf.io.files import File, as_file
from distopf.network.model import Network
from distopf.results.files import read_parquet, table_files
from distopf.results.result import Result
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal, logger
from distopf.runtime.signals import graceful_signals
from distopf.studies.posing import pose

_PHASES = ("total", "read", "decompose", "start", "setup", "relaxation", "bound", "noa", "polish")


def run_experiment(config: File, out: Folder) -> pyarrow.Table:
    """Runs that the folder's table already holds are kept, and failed ones are tried again."""
    runs = read_design(config)
    networks = {
        case: read_case(_near(case, config)) for case in dict.fromkeys(run.case for run in runs)
    }
    for run in runs:
        pose(networks[run.case], run.settings)
    out.require_writable()
    earlier = read_parquet(out, "scaling.parquet")
    if earlier is not None and "key" not in earlier.column_names:
        raise InputError(f"{out / 'scaling.parquet'}: not a table that distopf scale wrote")
    rows = {row["key"]: row for row in earlier.to_pylist()} if earlier else {}
    journal = Journal()
    with graceful_signals(journal.interrupt):
        for number, run in enumerate(runs, 1):
            network, known = tiled(networks[run.case], run.tiles), rows.get(run.key, {})
            if known.get("fingerprint") == network.fingerprint() and known["status"] != "error":
                continue
            settings = run.settings
            logger.info(
                "Run %d of %d: %s, %s, clusters: %d, workers: %d.",
                number,
                len(runs),
                network.name,
                settings.method,
                settings.clusters,
                settings.workers,
            )
            row = _identity(run, network) | _measure_apart(network, run)
            if journal.stop_cause():
                raise KeyboardInterrupt  # a run that was cut short is no measurement
            rows[run.key] = row
            out.write(table_files("scaling", _table(rows)))
    out.write(scaling_plots([row for row in rows.values() if row["status"] != "error"]))
    return _table(rows)


def _near(case: str, config: File) -> str | Path:
    is_beside = isinstance(config, Path) and (beside := config.parent / case).is_file()
    return beside if is_beside else case


def _identity(run: Run, network: Network) -> dict[str, Any]:
    return {
        "experiment": run.experiment,
        "case": as_file(run.case).stem,
        "tiles": run.tiles,
        "buses": len(network.buses),
        "method": run.settings.method,
        "clusters": run.settings.clusters,
        "workers_asked": run.settings.workers,
        "repeat": run.repeat,
        "key": run.key,
        "fingerprint": network.fingerprint(),
    }


def _measure_apart(network: Network, run: Run) -> dict[str, Any]:
    """In a new process, so that its peak memory and its failure are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        try:
            return measurements(process.submit(solve, network, run.settings).result())
        except Exception as error:
            logger.warning("The run failed: %s", error)
            return {"status": "error", "stop_reason": str(error)}


def measurements(result: Result) -> dict[str, Any]:
    usage, seconds = result.usage, result.seconds
    workers, path = usage["workers"], usage["critical_path_seconds"]
    rounds = (
        [row for row in result.iterations.to_pylist() if row["round"]] if result.iterations else []
    )
    relaxing = [row for row in rounds if row["phase"] == "relaxation"]
    solve_seconds = sum(
        seconds.get(phase, 0.0) for phase in ("setup", "relaxation", "bound", "noa")
    )
    # The driver's work and the messages are taken to stay as they were measured.
    fixed_seconds = solve_seconds - path.get(str(result.workers), 0.0)
    remote = result.backend == "ray"
    return {
        **{
            name: getattr(result, name)
            for name in ("status", "stop_reason", "backend", "workers", "clusters")
        },
        **{name: getattr(result, name) for name in ("objective", "lower_bound", "gap")},
        **{f"seconds_{phase}": seconds.get(phase, 0.0) for phase in _PHASES},
        "seconds_solve": solve_seconds,
        "rounds": len(rounds),
        "relaxation_rounds": len(relaxing),
        "compute_seconds": [worker["compute_seconds"] for worker in workers],
        "waiting_seconds": [worker["waiting_seconds"] for worker in workers],
        "bytes_exchanged": usage["bytes_exchanged"],
        "peak_memory_bytes": usage["driver_peak_memory_bytes"]
        + remote * sum(worker["peak_memory_bytes"] for worker in workers),
        "projected_workers": [int(count) for count in path],
        "projected_seconds_solve": [fixed_seconds + longest for longest in path.values()],
        "residuals": [
            float(np.nanmax([row["primal_residual"] or 0, row["dual_residual"] or 0]))
            for row in relaxing
        ],
    }


def _table(rows: dict[str, dict[str, Any]]) -> pyarrow.Table:
    columns = dict.fromkeys(name for row in rows.values() for name in row)
    return pyarrow.table({name: [row.get(name) for row in rows.values()] for name in columns})
