"""ADMM with default settings on every case of `reference.csv`.

Its argument is a git revision, against which the Polish cases are timed.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from scripts.benchmarks.harness import (
    ON_RAY,
    POLISH,
    ROOT,
    in_turn,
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


def _against(found: dict[str, Any], reference: dict[str, str]) -> list[str]:
    return [
        relative(found["objective"], reference["best_known"]),
        relative(found["lower_bound"], reference["chordal_bound_with_cuts"]),
        percent(found["gap"]),
        f"{found['max_violation']:.0e}" if found["objective"] else "none",
        f"{found['noa']['rank_one_bags']}/{found['bags']}",
        relative(found["noa"]["objective"], reference["best_known"]),
        f"{found['wall']:.0f}",
    ]


HEADER = ["Cost", "Bound", "Gap", "Violation", "Rank one", "NOA's cost", "Seconds"]


def polish(revision: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as earlier:
        files = subprocess.check_output(["git", "archive", revision, "distopf"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=files, check=True)
        for code in (ROOT, Path(earlier)):  # compiled code is cached after this
            run("distopf", "solve", "case118", "--method", "admm", code=code)
        for case in map(polish_case, POLISH):
            ours, before = in_turn(
                ["admm", short(case), revision],
                3,
                *(partial(solve_once, case, *ON_RAY, code=code) for code in (ROOT, Path(earlier))),
            )
            found = ours[0] | {"wall": median(each["wall"] for each in ours)}
            gains = [old["wall"] / new["wall"] for new, old in zip(ours, before, strict=True)]
            rows.append(
                [
                    short(case),
                    *_against(found, references()[case]),
                    f"{max(each['gigabytes'] for each in ours):.1f}",
                    f"{median(gains):.1f}",
                    f"{min(gains):.1f} to {max(gains):.1f}",
                ]
            )
    publish("accuracy.md", "admm-polish", ["Case", *HEADER, "GB", "Speed-up", "Its range"], rows)


def others() -> None:
    rows = []
    for case, reference in references().items():
        if "polish" not in case:
            found = solve(case, "--method", "admm", "--backend", "serial")
            rows.append([short(case), found["clusters"], *_against(found, reference)])
    publish("accuracy.md", "admm-others", ["Case", "Clusters", *HEADER], rows)


if __name__ == "__main__":
    polish(sys.argv[1])
    others()
