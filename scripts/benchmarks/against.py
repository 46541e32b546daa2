"""This code beside a git revision: `python -m scripts.benchmarks.against REVISION [PART ...]`.

It shows whether a change has moved a cost, a bound or a time. The tables are only printed.
The parts are `commands`, which is the default, and the longer `studies`, `largest` and `sweep`.
"""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from distopf.workers.machine import ONE_THREAD
from scripts.benchmarks.harness import (
    ON_RAY,
    ROOT,
    in_turn,
    kept,
    markdown_table,
    polish_case,
    relative,
    run,
    short,
    solve_once,
)
from scripts.benchmarks.outages import PEGASE, PEGASE_FLAGS
from scripts.benchmarks.sweep import swept_cases

Measure = Callable[..., dict[str, Any]]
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
_SCENARIOS = """
import json, time, distopf, numpy as np
case, random = distopf.read_case("pglib_opf_case118_ieee"), np.random.default_rng(0)
loads = {name: case.table("buses")[name].to_numpy() for name in ("pd_mw", "qd_mvar")}
distopf.solve(case)  # loads the solvers
began, results = time.perf_counter(), []
for _ in range(200):
    scale = random.uniform(0.85, 1.05) * random.uniform(0.95, 1.05, 118)
    scenario = case.changed("buses", **{name: scale * load for name, load in loads.items()})
    results.append(distopf.solve(scenario))
sums = {key: sum(getattr(one, key) for one in results) for key in ("objective", "lower_bound")}
print(json.dumps({"wall": time.perf_counter() - began, **sums}))
"""
_FIGURES = ("objective", "lower_bound")


def _digest(code: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(code.glob("distopf/**/*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


def _program(text: str, code: Path) -> dict[str, Any]:
    command = [sys.executable, "-c", text]
    return dict(json.loads(subprocess.check_output(command, cwd=code, env=os.environ | ONE_THREAD)))


def _timed(measures: Mapping[str, Measure], turns: int, earlier: Path) -> None:
    """Run each measure on both copies in turns, and print the table."""
    copies, rows = (ROOT, earlier), []
    pair = [_digest(code) for code in copies]  # so that runs of other code are not reused
    for name, measure in measures.items():
        on_copies = (partial(measure, code=code) for code in copies)
        now, then = in_turn(["against", *pair, name], turns, *on_copies)
        ratios = [new["wall"] / old["wall"] for new, old in zip(now, then, strict=True)]
        rows.append(
            [
                name,
                *(relative(now[0][key], then[0][key]) for key in _FIGURES),
                *(f"{median(each['wall'] for each in runs):.2f}" for runs in (now, then)),
                f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
                " / ".join(filter(None, (_remark(runs[0]) for runs in (now, then)))),
            ]
        )
    header = ["Run", "Change in cost", "In bound", "Seconds", "Before", "Ratio", "Now / before"]
    print(markdown_table(header, rows))


def _remark(found: dict[str, Any]) -> str:
    if security := found.get("security"):
        counts = ("secured", "unsecurable", "unresolved")
        return ", ".join(f"{security[status]} {status}" for status in counts)
    return f"{found['gigabytes']:.2f} GB" if found.get("gigabytes") else ""


def commands(earlier: Path) -> None:
    measures: dict[str, Measure] = {
        " ".join([short(case), *options]): partial(solve_once, case, *options, memory=False)
        for case, *options in RUNS
    }
    measures["pglib case14_ieee in a running program"] = partial(_program, _IN_ONE_PROCESS)
    _timed(measures, TURNS, earlier)


def studies(earlier: Path) -> None:
    _timed({"200 load scenarios of pglib case118_ieee": partial(_program, _SCENARIOS)}, 3, earlier)
    secure = partial(solve_once, PEGASE, *PEGASE_FLAGS.split(), memory=False)
    _timed({f"{short(PEGASE)} {PEGASE_FLAGS}": secure}, 1, earlier)


def largest(earlier: Path) -> None:
    case = "pglib_opf_case78484_epigrids"
    _timed({short(case): partial(solve_once, case)}, 1, earlier)


def sweep(earlier: Path) -> None:
    """Name the case whose cost has risen most, and that whose bound has fallen most."""

    def solved(code: Path) -> list[dict[str, Any]]:
        label = ["against", _digest(code)]
        solve = partial(solve_once, code=code, memory=False)
        return [kept([*label, case], partial(solve, case, "--threads", "1")) for case in cases]

    cases, rows = list(swept_cases()), []
    then, now = solved(earlier), solved(ROOT)
    for key, sign in zip(_FIGURES, (1, -1), strict=True):
        worsenings = [
            float("inf") if new[key] is None else sign * (new[key] - old[key]) / abs(old[key])
            for new, old in zip(now, then, strict=True)
        ]
        worst, case = max(zip(worsenings, cases, strict=True))
        rows.append([key, len(cases), f"{sign * worst:+.1e}", short(case)])
    print(markdown_table(["Figure", "Cases", "Worst change", "On"], rows))


def main(revision: str, *names: str) -> None:
    parts = {part.__name__: part for part in (commands, studies, largest, sweep)}
    if unknown := set(names) - set(parts):
        sys.exit(f"{', '.join(unknown)}: the parts are {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as earlier:
        files = subprocess.check_output(["git", "archive", revision, "distopf"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=files, check=True)
        for code in (ROOT, Path(earlier)):  # as after a first run, the engine is compiled
            for options in (["--method", "admm"], ["--contingencies", "generators"]):
                run("distopf", "solve", "pglib_opf_case14_ieee", *options, code=code)
            run("distopf", "solve", PEGASE, code=code)
        for name in names or ["commands"]:
            parts[name](Path(earlier))


if __name__ == "__main__":
    main(*sys.argv[1:])
