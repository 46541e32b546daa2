"""`distopf solve`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from distopf.api import solve
from distopf.cli.main import INFEASIBLE, NOT_OBTAINED, OBTAINED
from distopf.cli.progress import shown_progress
from distopf.io.config import read_toml, settings_in
from distopf.result import Result
from distopf.settings import RULES, Settings


def run(arguments: argparse.Namespace) -> int:
    config = Path(arguments.config) if arguments.config else None
    values = settings_in(read_toml(config), config) if config else {}
    flags = {
        name: getattr(arguments, name) for name in RULES if getattr(arguments, name) is not None
    }
    settings = Settings(**values | flags)
    with shown_progress(arguments.quiet):
        result = solve(arguments.cases[0], settings)
    print("\n".join(f"{label:<17}{text}" for label, text in _summary(result)))
    return exit_code(result.status)


def exit_code(status: str) -> int:
    return {"infeasible": INFEASIBLE, "no_solution": NOT_OBTAINED}.get(status, OBTAINED)


def _summary(result: Result) -> Iterator[tuple[str, str]]:
    losses = result.settings["objective"] == "loss"
    amount = "{:.4f} MW" if losses else "{:.2f} $/h"
    yield "case", f"{result.case['name']} ({result.case['buses']} buses)"
    yield "status", f"{result.status}: {result.stop_reason}"
    if result.objective is not None:
        yield (
            "losses" if losses else "cost",
            f"{amount.format(result.objective)}, polished from {result.dispatch_source}",
        )
    if result.lower_bound is not None:
        yield "lower bound", amount.format(result.lower_bound)
    if result.gap is not None:
        yield "gap", f"{100 * result.gap:.4f}%"
    if result.max_violation is not None:
        yield "worst violation", f"{result.max_violation:.1e} p.u."
    if (noa := result.noa)["objective"] is not None:
        ranks = f"{noa['rank_one_bags']} of {result.bags} bags at rank one after iteration {noa['iterations']}"
        yield (
            "NOA",
            f"{ranks}; {amount.format(noa['objective'])}, mismatch {noa['max_violation']:.1e} p.u.",
        )
    sizes = f"workers: {result.workers}, clusters: {result.clusters}"
    yield "ran", f"{result.method} on {result.backend} ({sizes}) in {result.seconds['total']:.1f} s"
    if result.settings["out"]:
        yield "results", result.settings["out"]
