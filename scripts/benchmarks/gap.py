"""`--gap 1e-4` on cases with an open gap. Arguments: the seconds for each Polish case."""

import sys

from scripts.benchmarks.harness import percent, polish_case, publish, short, solve

# Seconds to 0.01% in Oustry (2022), with MOSEK and CPLEX on other hardware.
PUBLISHED = {
    "pglib_opf_case5_pjm": 205,
    "pglib_opf_case118_ieee": 783,
    "pglib_opf_case300_ieee": 5483,
}
NAMES = (
    "5_pjm",
    "14_ieee__sad",
    "24_ieee_rts__sad",
    "24_ieee_rts__api",
    "30_as__sad",
    "118_ieee",
    "300_ieee",
)
SMALL = (*(f"pglib_opf_case{name}" for name in NAMES), "cases/local-optima/case9mod.m")
OPEN_POLISH = tuple(map(polish_case, ("2383wp", "3012wp", "3120sp")))


def row(case: str, seconds: int) -> list[object]:
    found = solve(case, "--gap", "1e-4", "--time-limit", str(seconds))
    gaps = percent(solve(case)["gap"]), percent(found["gap"])
    return [
        short(case),
        f"{found['objective']:.2f}",
        *gaps,
        found["status"],
        found["workers"],
        f"{found['wall']:.0f}",
        PUBLISHED.get(case, ""),
    ]


def main(*polish_seconds: str) -> None:
    limits = zip(OPEN_POLISH, map(int, polish_seconds or ["1800"] * 3), strict=True)
    rows = [row(case, 600) for case in SMALL] + [row(*limit) for limit in limits]
    header = [
        "Case",
        "Cost, $/h",
        "Gap before",
        "Gap after",
        "Status",
        "Workers",
        "Seconds",
        "Published seconds",
    ]
    publish("tightening.md", "gap", header, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
