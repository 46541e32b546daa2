"""`--gap 1e-4`, and `verify` on each result. Arguments: the tables to make, or none for all."""

import sys
from typing import Any

from scripts.benchmarks.harness import percent, pglib_baseline, polish_case, publish, short, solve

# The seconds that each case is given.
NAMED = {
    polish_case("2383wp"): 900,
    polish_case("3012wp"): 60,
    polish_case("3120sp"): 60,
    "pglib_opf_case162_ieee_dtc": 300,
    "pglib_opf_case240_pserc": 300,
    "cases/local-optima/case9mod.m": 60,
}
MOST_SMALL_BUSES, MOST_BUSES = 800, 3400
COLUMNS = ["Gap", "Seconds", "`verify`, s", "Certificate, MB"]


def tightened(case: str, seconds: int) -> dict[str, Any]:
    return solve(case, "--gap", "1e-4", "--time-limit", str(seconds), verified=True, memory=False)


def figures(found: dict[str, Any]) -> list[str]:
    return [
        percent(found["gap"]),
        f"{found['wall']:.0f}",
        f"{found['verify_wall']:.1f}" if found["verified"] else "fails",
        f"{found['certificate_bytes'] / 1e6:.2f}",
    ]


def named() -> None:
    runs = {case: tightened(case, seconds) for case, seconds in NAMED.items()}
    rows = [[short(case), *figures(own)] for case, own in runs.items()]
    publish("gap.md", "gap", ["Case", *COLUMNS], rows)


def pglib() -> None:
    sizes = {case: own.buses for case, own in pglib_baseline().items()}
    small = [case for case in sizes if sizes[case] <= MOST_SMALL_BUSES]
    typical = [
        case for case in sizes if MOST_SMALL_BUSES < sizes[case] <= MOST_BUSES and "__" not in case
    ]
    groups = [
        (f"All up to {MOST_SMALL_BUSES} buses", small, 60),
        (f"Typical ones up to {MOST_BUSES}", typical, 120),
    ]
    totals, left_open = [], []
    for name, cases, seconds in groups:
        runs = {case: tightened(case, seconds) for case in cases}
        closed = [own for own in runs.values() if own["status"] == "optimal"]
        totals.append(
            [
                name,
                len(runs),
                seconds,
                sum(not own["is_tightened"] for own in closed),
                sum(own["wall"] <= seconds for own in closed),
                sum(own["verified"] and own["verify_wall"] < own["wall"] for own in runs.values()),
                f"{max(own['verify_wall'] for own in runs.values()):.1f}",
                f"{max(own['certificate_bytes'] for own in runs.values()) / 1e6:.2f}",
            ]
        )
        left_open += [
            [short(case), *figures(own)]
            for case, own in runs.items()
            if own["status"] != "optimal" or own["wall"] > seconds
        ]
    header = [
        "PGLib's cases",
        "Cases",
        "Seconds for each",
        "Closed by the first relaxation",
        "Closed",
        "Verified in less time",
        "Longest `verify`, s",
        "Largest certificate, MB",
    ]
    publish("gap.md", "gap-pglib", header, totals)
    publish("gap.md", "gap-open", ["Left open", *COLUMNS], left_open)


if __name__ == "__main__":
    for table in sys.argv[1:] or ("named", "pglib"):
        {"named": named, "pglib": pglib}[table]()
