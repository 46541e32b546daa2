"""Running a scaling experiment into one table."""

import multiprocessing
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import pyarrow

from distopf.errors import InputError
from distopf.experiments.design import Run, near, read_design
from distopf.experiments.measurement import (
    against_central,
    central_seconds,
    measured_solve,
    on_one_core,
)
from distopf.experiments.plots import scaling_plots
from distopf.experiments.tiling import tiled
from distopf.io.cases import CaseLike, read_case
from distopf.io.files import File, as_file
from distopf.network.model import Network
from distopf.results.files import read_parquet, table_files
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal, logger
from distopf.runtime.signals import graceful_signals
from distopf.studies.posing import pose


def run_experiment(config: File, out: Folder) -> pyarrow.Table:
    """Do the runs that the folder's table lacks, and try the failed ones again."""
    runs = read_design(config)
    cases = dict.fromkeys(run.case for run in runs)
    networks = {case: read_case(near(case, config)) for case in cases}
    for run in runs:
        pose(networks[run.case], run.settings)
    with out.reserved():
        return _measure_missing(runs, networks, config, out)


def _measure_missing(
    runs: list[Run], networks: Mapping[str, Network], config: File, out: Folder
) -> pyarrow.Table:
    earlier = read_parquet(out, "scaling.parquet")
    if earlier is not None and "key" not in earlier.column_names:
        raise InputError(f"{out / 'scaling.parquet'}: not a table that distopf scale wrote")
    rows = {row["key"]: row for row in earlier.to_pylist()} if earlier else {}
    journal, central = Journal(), dict[str, float | None]()  # its seconds, by problem
    with graceful_signals(journal.interrupt):
        for number, run in enumerate(runs, 1):
            network, known = tiled(networks[run.case], run.tiles), rows.get(run.key, {})
            identity = _identity(run, network)
            problem = replace(run, settings=on_one_core(run.settings)).key
            if known.get("fingerprint") == identity["fingerprint"] and known["status"] != "error":
                if known.get("seconds_central"):
                    central[problem] = known["seconds_central"]
                continue
            settings = run.settings
            how = f"{settings.method}, clusters: {settings.clusters}, workers: {settings.workers}"
            logger.info("Run %d of %d: %s, %s.", number, len(runs), network.name, how)
            case = network if run.tiles > 1 else near(run.case, config)  # to read it takes time too
            row = identity | _measure_apart(case, run)
            if run.is_compared and row["status"] != "error" and not journal.stop_cause():
                if problem not in central:
                    central[problem] = _central_apart(case, run)
                row |= against_central(row, central[problem])
            if journal.stop_cause():
                raise KeyboardInterrupt  # a run that was cut short is no measurement
            rows[run.key] = row
            out.write(table_files("scaling", _table(rows)))
    out.write(scaling_plots([row for row in rows.values() if row["status"] != "error"]))
    return _table(rows)


def _identity(run: Run, network: Network) -> dict[str, Any]:
    study = pose(network, run.settings)
    return {
        "experiment": run.experiment,
        "case": as_file(run.case).stem,
        "tiles": run.tiles,
        "size": run.size,
        "buses": len(network.buses),
        "periods": study.period_count if study.periods else None,
        "outages": len(study.security) if study.security else None,
        "method": run.settings.method,
        "clusters": run.settings.clusters,
        "workers_asked": run.settings.workers,
        "repeat": run.repeat,
        "key": run.key,
        "fingerprint": study.fingerprint,
    }


def _measure_apart(case: CaseLike, run: Run) -> dict[str, Any]:
    try:
        return dict(apart(measured_solve, case, run.settings, run.network))
    except Exception as error:
        logger.warning("The run failed: %s", error)
        return {"status": "error", "stop_reason": str(error)}


def _central_apart(case: CaseLike, run: Run) -> float | None:
    logger.info("The same by central on one core.")
    try:
        seconds: float | None = apart(central_seconds, case, run.settings)
    except Exception as error:  # such as a study that is too large for one machine
        logger.warning("There is no speed-up, since central failed: %s", error)
        return None
    if seconds is None:
        logger.warning("There is no speed-up, since central was stopped before its end.")
    return seconds


def apart(measure: Callable[..., Any], *arguments: Any) -> Any:
    """Measure in a new process, so that its peak memory and its failure are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *arguments).result()


def _table(rows: dict[str, dict[str, Any]]) -> pyarrow.Table:
    columns = dict.fromkeys(name for row in rows.values() for name in row)
    return pyarrow.table({name: [row.get(name) for row in rows.values()] for name in columns})
