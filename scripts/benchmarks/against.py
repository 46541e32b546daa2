"""This code beside a git revision, in turns: `python -m scripts.benchmarks.against REVISION`.

It shows whether a change has moved a cost, a bound or a time. The table is only printed.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from distopf.workers.machine import ONE_THREAD
from scripts.benchmarks.harness import (
    ON_RAY,
    ROOT,
    in_turn,
    markdown_table,
    polish_case,
    relative,
    run,
    short,
    solve_once,
)

TURNS = 9
RUNS = (
    ("pglib_opf_case14_ieee",),
    ("pglib_opf_case300_ieee",),
    (polish_case("2383wp"),),
    (polish_case("3120sp"),),
    (polish_case("3120sp"), "--model", "dc"),
    (polish_case("3012wp"), "--gap", "1e-4"),
    (polish_case("2736sp"), *ON_RAY),
)
# A command's start would hide what a program that solves many small cases pays for each.
_IN_ONE_PROCESS = """
import json, statistics, tempfile, timeit, distopf
with tempfile.TemporaryDirectory() as out:
    solve = lambda: distopf.solve("pglib_opf_case14_ieee", out=out)
    result, wall = solve(), statistics.median(timeit.repeat(solve, number=1, repeat=20))
print(json.dumps({"wall": wall, "objective": result.objective, "lower_bound": result.lower_bound}))
"""


def _digest(code: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(code.glob("distopf/**/*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


def _in_one_process(code: Path) -> dict[str, Any]:
    command = [sys.executable, "-c", _IN_ONE_PROCESS]
    return dict(json.loads(subprocess.check_output(command, cwd=code, env=os.environ | ONE_THREAD)))


def _measures() -> dict[str, Callable[..., dict[str, Any]]]:
    commands = {
        " ".join([short(case), *options]): partial(solve_once, case, *options, memory=False)
        for case, *options in RUNS
    }
    return commands | {"pglib case14_ieee in a running program": _in_one_process}


def main(revision: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as earlier:
        files = subprocess.check_output(["git", "archive", revision, "distopf"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=files, check=True)
        copies = ROOT, Path(earlier)
        pair = [_digest(code) for code in copies]  # so that runs of other code are not reused
        for code in copies:  # as after a first run, the engine is compiled
            run("distopf", "solve", "pglib_opf_case300_ieee", "--method", "admm", code=code)
        for name, measure in _measures().items():
            measures = (partial(measure, code=code) for code in copies)
            now, then = in_turn(["against", *pair, name], TURNS, *measures)
            ratios = [new["wall"] / old["wall"] for new, old in zip(now, then, strict=True)]
            rows.append(
                [
                    name,
                    *(relative(now[0][key], then[0][key]) for key in ("objective", "lower_bound")),
                    *(f"{median(each['wall'] for each in runs):.2f}" for runs in (now, then)),
                    f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
                ]
            )
    header = ["Run", "Change in cost", "In bound", "Seconds", "Before", "Ratio"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main(sys.argv[1])
