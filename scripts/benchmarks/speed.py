"""Speed against other solvers, across clusters, and against the size of the grid."""

from scripts.benchmarks.harness import (
    POLISH,
    kept,
    peer,
    percent,
    polish_case,
    publish,
    references,
    relative,
    run,
    short,
    solve,
)

LARGE = "pglib_opf_case9241_pegase"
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
        "performance.md",
        "relaxation",
        ["Case", "Native", "Clarabel", "SCS", "Clarabel / native"],
        rows,
    )


def accuracy() -> None:
    rows = []
    for case, reference in references().items():
        found = solve(case)
        errors = (
            relative(found["objective"], reference["best_known"]),
            relative(found["lower_bound"], reference["chordal_bound_with_cuts"]),
        )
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


def whole_command() -> None:
    rows = []
    for case in map(polish_case, POLISH):
        peers = [peer(solver, case) for solver in ("pypower", "ipopt")]
        cells = [f"{each['seconds']:.1f}" + " (failed)" * (not each["solved"]) for each in peers]
        rows.append([short(case), f"{solve(case)['wall']:.1f}", *cells])
    publish(
        "performance.md",
        "command",
        ["Case", "distopf, bound and dispatch", "PYPOWER, local", "Ipopt, local"],
        rows,
    )


def two_workers() -> None:
    runs = [solve(LARGE, "--bound-only", "--method", "central")]
    runs += [
        solve(
            LARGE,
            "--bound-only",
            "--method",
            "newton",
            "--backend",
            "ray",
            "--clusters",
            "2",
            "--workers",
            count,
        )
        for count in "12"
    ]
    seconds = [found["seconds"]["relaxation"] for found in runs]
    rows = [
        [
            found["method"],
            found["workers"],
            f"{own:.1f}",
            f"{seconds[1] / own:.2f}",
            f"{found['lower_bound']:.1f}",
        ]
        for found, own in zip(runs, seconds, strict=True)
    ]
    publish(
        "performance.md", "newton", ["Method", "Workers", "Seconds", "Speed-up", "Bound, $/h"], rows
    )


def sizes() -> None:
    rows = []
    for name in SIZES:
        found = solve(f"pglib_opf_case{name}")
        figures = [f"{found['wall']:.1f}", f"{found['gigabytes']:.2f}", percent(found["gap"])]
        rows.append(
            [
                short(found["case"]["name"]),
                f"{found['method']} on {found['backend']}",
                found["status"],
                *figures,
            ]
        )
    publish("performance.md", "sizes", ["Case", "Chosen", "Status", "Seconds", "GB", "Gap"], rows)


def start_up() -> None:
    rows = []
    for arguments in (["--help"], ["solve", "pglib_opf_case14_ieee"]):
        run("distopf", *arguments)  # compiled code is cached after this
        found = kept(["start", *arguments], lambda: run("distopf", *arguments))  # noqa: B023 (called at once)
        rows.append([f"`distopf {' '.join(arguments)}`", f"{found['wall']:.2f}"])
    publish("performance.md", "start-up", ["Command", "Seconds"], rows)


if __name__ == "__main__":
    for benchmark in (start_up, relaxation, whole_command, two_workers, sizes, accuracy):
        benchmark()
