"""`distopf scale`."""

import argparse

from distopf.cli import NOT_OBTAINED, OBTAINED
from distopf.cli.columns import print_columns
from distopf.cli.progress import shown_progress
from distopf.experiments.plots import projected
from distopf.experiments.scaling import run_experiment
from distopf.io.files import as_file
from distopf.runtime.folder import Folder
from distopf.uris import shown

_SHOWN = (
    "experiment",
    "case",
    "tiles",
    "periods",
    "outages",
    "method",
    "clusters",
    "workers",
    "status",
    "rounds",
    "seconds_solve",
    "projected_from_one",
    "seconds_whole",
    "speed_up",
    "projected_on_64",
    "driver_share",
)


def run(arguments: argparse.Namespace) -> int:
    with shown_progress():
        rows = run_experiment(as_file(arguments.config), Folder(arguments.out)).to_pylist()
    measured = [row for row in rows if row["status"] != "error"]
    alone = {_problem(row): row for row in measured if row["workers"] == 1}
    for row in measured:
        row["projected_on_64"] = projected(row, "speed_up", 64)
        if row["workers"] > 1 and _problem(row) in alone:
            row["projected_from_one"] = projected(
                alone[_problem(row)], "seconds_solve", row["workers"]
            )
    print_columns(rows, _SHOWN)
    print(f"The table and the plots are in {shown(arguments.out)}")
    return OBTAINED if len(measured) == len(rows) else NOT_OBTAINED


def _problem(row: dict[str, object]) -> tuple[object, ...]:
    return row["fingerprint"], row["method"], row["clusters"]
