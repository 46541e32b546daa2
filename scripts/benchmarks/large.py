"""The default command on the largest public grids, and ADMM on Ray on one of them."""

from typing import Any

from scripts.benchmarks.harness import (
    ON_RAY,
    percent,
    pglib_baseline,
    publish,
    relative,
    short,
    solve,
)

CASES = (
    "pglib_opf_case19402_goc",
    "case_ACTIVSg25k",
    "pglib_opf_case30000_goc",
    "case_ACTIVSg70k",
    "pglib_opf_case78484_epigrids",
)


def _size(found: dict[str, Any]) -> list[object]:
    return [found["decomposition"]["cap"], f"{found['wall'] / 60:.1f}", f"{found['gigabytes']:.1f}"]


def default_command() -> None:
    rows = []
    for case in CASES:
        found, published = solve(case, verified=True), pglib_baseline().get(case)
        rows.append(
            [
                short(case),
                *_size(found),
                found["status"],
                f"{found['objective']:.0f}" if found["objective"] else "none",
                relative(found["objective"], published.cost) if published else "",
                percent(found["gap"]),
                f"{published.soc_gap}%" if published else "",
                f"{found['verify_wall']:.0f}" if found["verified"] else "failed",
            ]
        )
    header = ["Case", "Cap", "Minutes", "GB", "Status", "Cost, $/h", "Against PGLib's", "Gap"]
    publish("speed.md", "large", [*header, "PGLib's SOC gap", "`verify`, s"], rows)


def admm() -> None:
    engine, found = solve(CASES[0], verified=True), solve(CASES[0], *ON_RAY, "--bound-only")
    row = [short(CASES[0]), *_size(found), relative(found["lower_bound"], engine["lower_bound"])]
    header = ["Case", "Cap", "Minutes", "GB", "Bound against the engine's"]
    publish("speed.md", "large-admm", header, [row])


if __name__ == "__main__":
    default_command()
    admm()
