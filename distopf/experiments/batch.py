"""Several cases, or several load scenarios of one case, and one table of their outcomes."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

import pyarrow

from distopf.api import solve
from distopf.errors import DistopfError, InputError, ResultNotSaved
from distopf.io.cases import CaseLike, read_case
from distopf.io.changes.change import Change, changed
from distopf.io.changes.labelled import read_scenarios
from distopf.io.files import File, as_file
from distopf.network.model import Network
from distopf.old_formats.reading import is_surveyed_whole
from distopf.results.files import read_result, table_files, write_result
from distopf.results.result import Result
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal, logger
from distopf.runtime.signals import graceful_signals
from distopf.settings import Keywords, Settings, as_saved, in_one_process, with_overrides
from distopf.studies.idle_settings import refuse_idle_settings
from distopf.studies.posing import pose
from distopf.studies.survey import Survey
from distopf.uris import shown
from distopf.workers import machine, tasks

_BUSES_THAT_REPAY_RAY = 8000  # in all the runs together
_SHARE_FOR_TABLES = 0.1  # of the time: a long batch's table is not written after every run
# The settings that may differ when a finished run is kept.
_WHERE_IT_RUNS = (
    "threads",
    "backend",
    "address",
    "workers",
    "worker_threads",
    "worker_wait",
    "out",
)
_TEXT, _NUMBER = pyarrow.string(), pyarrow.float64()
_FIGURES = ("objective", "lower_bound", "gap", "max_violation")
_SCHEMA = pyarrow.schema(
    dict.fromkeys(("case", "scenario", "status"), _TEXT)
    | dict.fromkeys((*_FIGURES, "seconds"), _NUMBER)
    | dict.fromkeys(("model", "method", "stop_reason", "folder"), _TEXT)
)


@dataclass
class _Run:
    case: str
    scenario: str | None
    network: Callable[[], Network] | None  # a scenario's is built only when it is needed
    outcome: dict[str, Any]
    folder: str | None = None
    result: Result | None = None


@dataclass(frozen=True)
class Batch:
    """One row of `outcomes` and one entry of `results` per run. A run that failed has None."""

    outcomes: pyarrow.Table
    results: list[Result | None] = field(repr=False)


def solve_many(
    cases: CaseLike | Iterable[CaseLike],
    settings: Settings | None = None,
    *,
    scenarios: str | os.PathLike[str] | None = None,
    **overrides: Unpack[Keywords],
) -> Batch:
    """Solve several cases, or one case under each scenario of a table. A failure spares the rest.

    The settings are those of `solve`. On Ray, up to `workers` runs go at a time.
    """
    is_one = isinstance(cases, Network | str | os.PathLike | Mapping)
    listed: list[Any] = [cases] if is_one else list(cases)  # type: ignore[arg-type]
    settings = with_overrides(settings or Settings(), overrides)
    return run_batch(listed, settings, as_file(scenarios) if scenarios else None, keep_results=True)


def run_batch(
    cases: Sequence[CaseLike],
    settings: Settings,
    scenarios: File | None = None,
    keep_results: bool = False,
) -> Batch:
    """Solve each run in one process. Ray runs several of them at a time."""
    if not cases:
        raise InputError("a batch needs at least one case")
    if scenarios and len(cases) > 1:
        raise InputError("a table of scenarios goes with one case")
    if scenarios:
        runs = list(_scenario_runs(cases[0], scenarios, settings))
    else:
        runs = [_case_run(case, settings) for case in cases]
    if not any(run.network for run in runs):
        raise InputError("\n".join(run.outcome["stop_reason"] for run in runs))
    out = Folder(settings.out) if settings.out else None
    with out.reserved() if out else nullcontext():
        for number, run in enumerate(runs if out else (), 1):
            label = re.sub(r"[^A-Za-z0-9_.-]+", "_", run.scenario or as_file(run.case).stem)
            run.folder = f"{number:03}-{label[:60]}"
            if out and settings.resume:
                _reuse_result(run, out, settings)
                run.result = run.result if keep_results else None
        return _solve_runs(runs, settings, out, bool(scenarios), keep_results)


def _solve_runs(
    runs: list[_Run], settings: Settings, out: Folder | None, are_alike: bool, keep_results: bool
) -> Batch:
    """Solve the runs. A failed write ends the batch, with an error that holds what has finished."""
    of_each_run = replace(in_one_process(settings), out=None, resume=False)
    networks = {index: run.network for index, run in enumerate(runs) if run.network}
    pending = {index: partial(_solve_one, networks[index], of_each_run) for index in networks}
    journal = Journal()

    def so_far() -> Batch:
        return Batch(_table(runs), [run.result for run in runs])

    with graceful_signals(journal.interrupt), ExitStack() as stack:
        buses, next_table = _total_buses(runs, are_alike), 0.0
        try:
            for index, result in _results(pending, buses, settings, journal, stack):
                runs[index].result = result if keep_results and isinstance(result, Result) else None
                _accept(runs[index], result, out, settings)
                if out and (began := journal.elapsed()) >= next_table:
                    _save_table(runs, out, settings)
                    next_table = began + (journal.elapsed() - began) / _SHARE_FOR_TABLES
            if out:
                _save_table(runs, out, settings)
        except ResultNotSaved as error:
            raise ResultNotSaved(str(error), so_far()) from None
        return so_far()


def _solve_one(network: Callable[[], Network], settings: Settings) -> Result:
    return solve(network(), settings)


def _total_buses(runs: Sequence[_Run], are_alike: bool) -> int:
    pending = [run.network for run in runs if run.network]
    if are_alike and pending:
        return len(pending) * len(pending[0]().buses)
    return sum(len(network().buses) for network in pending)


def _label(case: CaseLike) -> str:
    if isinstance(case, Network):
        return case.name
    return str(case.get("name") or "case") if isinstance(case, Mapping) else shown(str(case))


def _case_run(case: CaseLike, settings: Settings) -> _Run:
    try:
        network = read_case(case)
        refuse_idle_settings(network, settings)
        pose(network, settings)
    except InputError as error:
        return _Run(_label(case), None, None, _failure(error))
    return _Run(_label(case), None, partial(read_case, network), _not_run())


def _scenario_runs(case: CaseLike, path: File, settings: Settings) -> Iterator[_Run]:
    network = read_case(case)
    refuse_idle_settings(network, settings)
    pose(network, settings)
    for name, changes in read_scenarios(path, network).items():
        yield _Run(_label(case), name, partial(_scenario, network, name, changes), _not_run())


def _scenario(network: Network, name: str, changes: list[Change]) -> Network:
    return replace(changed(network, changes), name=f"{network.name}, {name}")


def _reuse_result(run: _Run, out: Folder, settings: Settings) -> None:
    try:
        earlier = read_result(out.within(str(run.folder)))
    except InputError:
        return
    used = Settings(**earlier.settings)
    bags = "auto" if settings.bags == "auto" else used.bags
    where = {name: getattr(settings, name) for name in _WHERE_IT_RUNS}
    asked = replace(used, bags=bags, resume=True, **where)
    finished = not earlier.stop_reason.startswith("Stopped")
    if not (run.network and finished and as_saved(asked) == as_saved(settings)):
        return
    study = pose(run.network(), settings)
    if is_surveyed_whole(earlier.case) and study.periods:
        study = replace(study, survey=Survey(study.horizon, by_spans=False))
    if earlier.case["fingerprint"] == study.fingerprint:
        run.network, run.outcome, run.result = None, _outcome(earlier), earlier


def _results(
    pending: tasks.Tasks, buses: int, settings: Settings, journal: Journal, stack: ExitStack
) -> Iterator[tuple[int, Result | Exception]]:
    attached = settings.address or machine.inside_ray_job()
    wanted = settings.workers or len(pending)
    limit = sys.maxsize if machine.has_ray_cluster(settings.address) else machine.cpu_count()
    threads = min(settings.worker_threads or 1, limit)
    at_once = min(wanted, limit // threads)
    repays = at_once > 1 and buses > _BUSES_THAT_REPAY_RAY
    wants_ray = settings.backend == "ray" or attached or repays
    if not pending or settings.backend == "serial" or not wants_ray:
        logger.info("Runs to solve: %d, in this process.", len(pending))
        return tasks.run_here(pending, journal.stop_cause)
    from distopf.workers.ray_session import ray_session

    stack.enter_context(ray_session(settings.address, at_once * threads))
    logger.info("Runs to solve: %d, on Ray.", len(pending))
    return tasks.run_on_ray(pending, journal.stop_cause, wanted, settings.worker_wait, threads)


def _accept(run: _Run, result: Result | Exception, out: Folder | None, settings: Settings) -> None:
    if isinstance(result, Exception):
        run.outcome = _failure(result)
    else:
        run.outcome = _outcome(result)
        if out and run.network:
            write_result(out.within(str(run.folder)), pose(run.network(), settings), result)
    logger.info("%s: %s", run.scenario or as_file(run.case).name, run.outcome["status"])


def _outcome(result: Result) -> dict[str, Any]:
    wanted = {name: value for name, value in result.summary().items() if name in _SCHEMA.names}
    return wanted | {"seconds": result.seconds["total"]}


def _failure(error: Exception) -> dict[str, Any]:
    return {"status": "error", "stop_reason": str(error) or repr(error)}


def _not_run() -> dict[str, Any]:
    reason = "The batch ended before this run; use --resume to go on."
    return {"status": "not_run", "stop_reason": reason}


def _save_table(runs: Sequence[_Run], out: Folder, settings: Settings) -> None:
    try:
        out.write(table_files("outcomes", _table(runs), settings.format))
    except DistopfError as error:
        raise ResultNotSaved(str(error)) from None


def _table(runs: Sequence[_Run]) -> pyarrow.Table:
    rows = []
    for run in runs:
        folder = run.folder if "seconds" in run.outcome else None
        rows.append(run.outcome | {"case": run.case, "scenario": run.scenario, "folder": folder})
    return pyarrow.Table.from_pylist(rows, _SCHEMA)
