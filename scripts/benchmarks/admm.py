"""ADMM with default settings on every case of `reference.csv`, and on the local-optima cases."""

from typing import Any

from scripts.benchmarks.harness import (
    POLISH,
    percent,
    polish_case,
    publish,
    references,
    relative,
    short,
    solve,
)

ON_RAY = ("--method", "admm", "--backend", "ray", "--workers", "2")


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
    for case in map(polish_case, POLISH):
        found = solve(case, *ON_RAY)
        rows.append(
            [short(case), *_against(found, references()[case]), f"{found['gigabytes']:.1f}"]
        )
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
