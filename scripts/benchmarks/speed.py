"""Speed against other solvers, on two cores, and against the size of the grid.

Arguments name the functions to run; without any, all do.
"""

import json
import os
import sys
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from scripts.benchmarks.harness import (
    POLISH,
    in_turn,
    kept,
    located,
    peer,
    percent,
    polish_case,
    publish,
    references,
    relative,
    run,
    short,
    solve,
    solve_once,
)

LARGE = "pglib_opf_case9241_pegase"
REPEATS, TURNS = 3, 5
LOCAL_SOLVERS = ("Ipopt", "PyOptInterface")
CAPS, CAPPED = "3468", ("pglib_opf_case1354_pegase", polish_case("2383wp"), LARGE)
AGAINST_LOCAL = ("4661_sdet", "6468_rte", "9241_pegase", "13659_pegase", "19402_goc")
SIZES = (
    "118_ieee",
    "300_ieee",
    "1354_pegase",
    "2869_pegase",
    "6468_rte",
    "9241_pegase",
    "13659_pegase",
)


def relaxation() -> None:
    rows = []
    for case in map(polish_case, ("2383wp", "3012wp", "3120sp")):
        runs = [peer(solver, case) for solver in ("native", "clarabel", "scs")]
        reference = references()[case]["chordal_bound_with_cuts"]
        cells = [f"{each['seconds']:.1f} s, {relative(each['bound'], reference)}" for each in runs]
        rows.append([short(case), *cells, f"{runs[1]['seconds'] / runs[0]['seconds']:.0f}"])
    publish(
        "speed.md",
        "relaxation",
        ["Case", "Native", "Clarabel", "SCS", "Clarabel / native"],
        rows,
    )


def accuracy() -> None:
    rows = []
    for case in dict.fromkeys([*references(), *(f"pglib_opf_case{name}" for name in SIZES)]):
        found, reference = solve(case), references().get(case)
        errors = [
            relative(found[figure], reference[column]) if reference else ""
            for figure, column in (
                ("objective", "best_known"),
                ("lower_bound", "chordal_bound_with_cuts"),
            )
        ]
        rows.append(
            [
                short(case),
                f"{found['objective']:.2f}",
                f"{found['lower_bound']:.2f}",
                percent(found["gap"]),
                *errors,
            ]
        )
    publish(
        "accuracy.md",
        "default",
        ["Case", "Cost, $/h", "Bound, $/h", "Gap", "Cost error", "Bound error"],
        rows,
    )


def _local(solver: str, case: str) -> dict[str, Any]:
    measured = run("scripts.benchmarks.local_solver", solver, located(case), one_core=True)
    return measured | json.loads(measured["output"].splitlines()[-1])


def _against_local_solvers(case: str, turns: int, *ours: Callable[[], dict[str, Any]]) -> list[str]:
    """Time the runs, and each local solver, in turns. The ratios are to the faster of those."""
    solvers = ["ipopt", *["pyoptinterface"] * ("DISTOPF_IPOPT" in os.environ)]
    theirs = (partial(_local, solver, case) for solver in solvers)
    runs = in_turn(["command", short(case), *solvers], turns, *ours, *theirs)
    seconds = [median(each["wall"] for each in own) for own in runs]
    has_solved = [own[0].get("solved", own[0].get("objective")) for own in runs]
    local = [seconds[own] for own in range(len(ours), len(runs)) if has_solved[own]]
    cells = [
        f"{time:.1f}" + " (failed)" * (not ok) for time, ok in zip(seconds, has_solved, strict=True)
    ]
    ratios = [f"{time / min(local):.2f}" if local else "" for time in seconds[: len(ours)]]
    return [short(case), *cells, *["not timed"] * (len(solvers) == 1), *ratios]


def whole_command() -> None:
    rows = [
        _against_local_solvers(case, REPEATS, partial(solve_once, case, one_core=True))
        for case in map(polish_case, POLISH)
    ]
    header = ["Case", "distopf, bound and dispatch", *LOCAL_SOLVERS, "distopf / the faster"]
    publish("speed.md", "command", header, rows)


def large_command() -> None:
    """Each run takes long enough to even out the machine's speed, so there is one turn."""
    rows = []
    for case in (f"pglib_opf_case{name}" for name in AGAINST_LOCAL):
        ours = (partial(solve_once, case, one_core=one, memory=False) for one in (True, False))
        rows.append(_against_local_solvers(case, 1, *ours))
    header = ["Case", "One core", "Two cores", *LOCAL_SOLVERS, "Ratio on one", "On two"]
    publish("speed.md", "large-command", header, rows)


def pypower() -> None:
    runs = [
        kept(["pypower", name], partial(_local, "pypower", polish_case(name))) for name in POLISH
    ]
    cells = [f"{each['wall']:.0f}" + " (failed)" * (not each["solved"]) for each in runs]
    publish("speed.md", "pypower", ["Case", *POLISH], [["PYPOWER, seconds", *cells]])


def two_cores() -> None:
    newton = ("--method", "newton", "--backend", "ray", "--clusters", "2", "--workers")
    ways = {
        "one thread": ("--threads", "1"),
        "two threads": ("--threads", "2"),
        "one Ray worker": (*newton, "1"),
        "two Ray workers": (*newton, "2"),
    }
    measure = partial(solve_once, LARGE, "--bound-only", memory=False)
    runs = in_turn(["two cores"], TURNS, *(partial(measure, *flags) for flags in ways.values()))
    seconds = np.array([[each["seconds"]["relaxation"] for each in own] for own in runs])
    rows = [
        [
            own[0]["method"],
            way,
            f"{median(times):.1f}",
            f"{median(gains):.2f}",
            f"{gains.min():.2f} to {gains.max():.2f}",
            f"{own[0]['lower_bound']:.1f}",
        ]
        for way, own, times, gains in zip(ways, runs, seconds, seconds[0] / seconds, strict=True)
    ]
    header = ["Method", "On", "Seconds", "Speed-up", "Its range", "Bound, $/h"]
    publish("speed.md", "two-cores", header, rows)


def caps() -> None:
    rows = []
    for case in CAPPED:
        chordal = solve(case, "--bound-only", "--bags", "chordal")
        cells = [
            f"{found['seconds']['relaxation']:.1f} s, "
            + relative(found["lower_bound"], chordal["lower_bound"])
            for found in (solve(case, "--bound-only", "--bag-cap", cap) for cap in CAPS)
        ]
        whole = (
            f"{chordal['seconds']['relaxation']:.1f} s, {chordal['decomposition']['largest_bag']}"
        )
        rows.append([short(case), *cells, whole])
    header = ["Case", *(f"Cap {cap}" for cap in CAPS), "Chordal, and its largest bag"]
    publish("speed.md", "caps", header, rows)


def sizes() -> None:
    rows = []
    for name in SIZES:
        found = solve(f"pglib_opf_case{name}")
        figures = [f"{found['wall']:.1f}", f"{found['gigabytes']:.2f}"]
        rows.append(
            [
                short(found["case"]["name"]),
                "{kind}, {largest_bag}".format(**found["decomposition"]),
                found["status"],
                *figures,
            ]
        )
    publish(
        "speed.md",
        "sizes",
        ["Case", "Bags, and the largest", "Status", "Seconds", "GB"],
        rows,
    )


def start_up() -> None:
    rows = []
    for arguments in (["--help"], ["solve", "pglib_opf_case14_ieee"]):
        run("distopf", *arguments)  # compiled code is cached after this
        found = kept(["start", *arguments], lambda: run("distopf", *arguments))  # noqa: B023 (called at once)
        rows.append([f"`distopf {' '.join(arguments)}`", f"{found['wall']:.2f}"])
    publish("speed.md", "start-up", ["Command", "Seconds"], rows)


if __name__ == "__main__":
    commands = (start_up, whole_command, large_command, sizes, pypower)
    for benchmark in (*commands, two_cores, accuracy, caps, relaxation):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()
