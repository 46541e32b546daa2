"""ADMM with default settings on every case of `reference.csv`."""

from functools import partial
from statistics import median
from typing import Any

from scripts.benchmarks.harness import (
    ON_RAY,
    POLISH,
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


def polish() -> None:
    rows = []
    run("distopf", "solve", "case118", "--method", "admm")  # compiled code is cached after this
    for case in map(polish_case, POLISH):
        (runs,) = in_turn(["admm", short(case)], 3, partial(solve_once, case, *ON_RAY))
        found = runs[0] | {"wall": median(each["wall"] for each in runs)}
        gigabytes = max(each["gigabytes"] for each in runs)
        rows.append([short(case), *_against(found, references()[case]), f"{gigabytes:.1f}"])
    publish("accuracy.md", "admm-polish", ["Case", *HEADER, "GB"], rows)


def others() -> None:
    rows = []
    for case, reference in references().items():
        if "polish" not in case:
            found = solve(case, "--method", "admm", "--backend", "serial")
            rows.append([short(case), found["clusters"], *_against(found, reference)])
    publish("accuracy.md", "admm-others", ["Case", "Clusters", *HEADER], rows)


if __name__ == "__main__":
    polish()
    others()
