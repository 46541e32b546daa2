"""`distopf solve`."""

import argparse

from distopf.api import solve
from distopf.cli import INFEASIBLE, NOT_OBTAINED, OBTAINED
from distopf.cli.columns import print_columns
from distopf.cli.progress import shown_progress
from distopf.errors import ResultNotSaved
from distopf.io.config import read_toml, settings_in
from distopf.io.files import as_file
from distopf.results.description import summary_lines
from distopf.results.result import Result, tables_of
from distopf.settings import RULES, Settings

_EXIT_CODES = {
    "optimal": OBTAINED,
    "feasible": OBTAINED,
    "bound_only": OBTAINED,
    "infeasible": INFEASIBLE,
}
_BATCH_COLUMNS = (
    "case",
    "scenario",
    "model",
    "status",
    "objective",
    "lower_bound",
    "gap",
    "seconds",
)


def run(arguments: argparse.Namespace) -> int:
    config = as_file(arguments.config) if arguments.config else None
    values = settings_in(read_toml(config), config) if config else {}
    flags = {name: value for name in RULES if (value := getattr(arguments, name)) is not None}
    settings = Settings(**values | flags)
    if len(arguments.cases) > 1 or arguments.scenarios:
        return _run_batch(arguments, settings)
    try:
        with shown_progress(arguments.quiet):
            result = solve(arguments.cases[0], settings)
    except ResultNotSaved as error:
        _print_summary(error.result, None)
        raise
    _print_summary(result, result.settings["out"])
    return _EXIT_CODES.get(result.status, NOT_OBTAINED)


def _print_summary(result: Result, saved_to: str | None) -> None:
    lines = list(summary_lines(result, tables_of(result)))
    if saved_to:
        lines.append(("results", saved_to))
    print("\n".join(f"{label:<17}{text}" for label, text in lines))


def _run_batch(arguments: argparse.Namespace, settings: Settings) -> int:
    from distopf.experiments.batch import run_batch  # a single case need not load it

    scenarios = as_file(arguments.scenarios) if arguments.scenarios else None
    try:
        with shown_progress(arguments.quiet):
            rows = run_batch(arguments.cases, settings, scenarios).outcomes.to_pylist()
    except ResultNotSaved as error:
        print_columns(error.result.outcomes.to_pylist(), _BATCH_COLUMNS)
        raise
    print_columns(rows, _BATCH_COLUMNS)
    codes = [_EXIT_CODES.get(row["status"], NOT_OBTAINED) for row in rows]
    for row, code in zip(rows, codes, strict=True):
        if code != OBTAINED:
            print(f"\n{row['scenario'] or row['case']}: {row['stop_reason']}")
    return codes[0] if len(set(codes)) == 1 else NOT_OBTAINED
