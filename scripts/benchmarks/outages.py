"""Secure dispatches: costs and bounds against references, large grids, and two workers."""

import csv
import logging
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import distopf
from scripts.benchmarks.harness import (
    data_folder,
    in_turn,
    kept,
    percent,
    publish,
    relative,
    short,
    solve_once,
)

PEGASE = "pglib_opf_case1354_pegase"
PEGASE_FLAGS = "--contingencies branches --emergency-rating 1.3 --skip-unsecurable"
ACTIVS_FLAGS = "--contingencies contab_ACTIVSg500 --skip-unsecurable"


def checked(case: str, flags: str, **how: Any) -> dict[str, Any]:
    measure = partial(solve_once, case, *flags.split(), verified=True, **how)
    found = kept(["outages", short(case), flags], measure)
    assert found["verified"], (case, flags)
    return found


def label(case: str, found: dict[str, Any]) -> str:
    settings = found["settings"]
    rating = f"rating {settings['emergency_rating']:g}" if settings["emergency_rating"] else None
    response = "preventive" if settings["response"] == "preventive" else None
    gap = f"`--gap {settings['gap']:g}`" if settings["gap"] else None
    return ", ".join(filter(None, [short(case), response, rating, gap]))


def references() -> list[dict[str, str]]:
    with (data_folder() / "study-results.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["flags"].startswith("--contingencies")]


def accuracy() -> None:
    rows = []
    for known in references():
        found, bound = checked(known["case"], known["flags"]), known["bound_without_nodal_cuts"]
        blamed = (found["diagnosis"] or {}).get("changes", [])
        unsecurable = " ".join(dict.fromkeys(own["contingency"].split()[-1] for own in blamed))
        assert (
            unsecurable == known["unsecurable_branch_rows"] and not found["security"]["unresolved"]
        )
        rows.append(
            [
                label(known["case"], found),
                f"{found['objective']:.2f}",
                relative(found["objective"], known["best_known"]),
                relative(found["lower_bound"], bound) if bound else "",
                percent(found["gap"]),
                unsecurable,
                f"{found['wall']:.1f}",
            ]
        )
    header = ["Study", "Cost", "Against the reference", "Bound against its", "Gap"]
    publish("outages.md", "accuracy", [*header, "Unsecurable", "Seconds"], rows)


def large() -> None:
    (ieee,) = (row for row in references() if "118" in row["case"])
    rows = []
    for case, flags in (
        (ieee["case"], f"{ieee['flags']} --gap 0.0099"),
        ("case_ACTIVSg500", ACTIVS_FLAGS),
        ("case_ACTIVSg500", f"{ACTIVS_FLAGS} --emergency-rating 1.3"),
        (PEGASE, PEGASE_FLAGS),
    ):
        found = checked(case, flags)
        security = found["security"]
        counts = (security[name] for name in ("secured", "islanding", "unsecurable", "unresolved"))
        extra = security["cost_of_security"]
        rows.append(
            [
                label(case, found),
                " / ".join(map(str, counts)),
                security["modelled"],
                found["status"] if extra is None else f"{extra / security['intact_objective']:.2%}",
                percent(found["gap"]),
                f"{found['gigabytes']:.1f}",
                f"{found['wall']:.0f}",
                f"{found['verify_wall']:.0f}",
            ]
        )
    header = ["Study", "Secured / islanding / unsecurable / unresolved", "Modelled"]
    publish(
        "outages.md", "large", [*header, "Security costs", "Gap", "GB", "Seconds", "`verify`"], rows
    )


def workers() -> None:
    on_one = f"{PEGASE_FLAGS} --backend ray --workers 1 --clusters 2"
    one, two = (checked(PEGASE, flags)["seconds"] for flags in (on_one, PEGASE_FLAGS))
    parts = {
        "Screening": "outages",
        "Examination": "unsecurable",
        "Polish": "polish",
        "All": "total",
    }
    cells = [
        f"{one[own]:.0f} / {two[own]:.0f} = {one[own] / two[own]:.2f}" for own in parts.values()
    ]
    publish(
        "outages.md",
        "workers",
        ["Seconds on one worker / on two", *parts],
        [[short(PEGASE), *cells]],
    )


class _RoundOver(BaseException):
    pass


class _Stopwatch(logging.Handler):
    """It times a solve's first round of screening, and then ends the solve."""

    began = seconds = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "phase", None) == "outages":
            self.began = record.created
        elif self.began and hasattr(record, "phase"):
            self.seconds = record.created - self.began
            raise _RoundOver


def _first_round(workers: int) -> dict[str, Any]:
    logger, watch = logging.getLogger("distopf"), _Stopwatch()
    logger.handlers = [watch]
    logger.setLevel(logging.DEBUG)
    study = distopf.Settings(contingencies="branches", emergency_rating=1.3, skip_unsecurable=True)
    with suppress(_RoundOver):
        distopf.solve(PEGASE, study, backend="ray", workers=workers, clusters=2)
    return {"seconds": watch.seconds}


def first_round() -> None:
    """Whole solves lie so far apart that a drift in the machine's speed blurs their ratio."""
    runs = in_turn(["outages first round"], 3, *(partial(_first_round, n) for n in (1, 2)))
    one, two = ([each["seconds"] for each in own] for own in runs)
    cells = [f"{a:.0f} / {b:.0f} = {a / b:.2f}" for a, b in zip(one, two, strict=True)]
    header = ["Seconds on one worker / on two", "First turn", "Second", "Third"]
    publish("outages.md", "round", header, [["The first round of screening", *cells]])


def memory() -> None:
    """One outage under ever more labels, so that nothing but their number differs."""
    rows = []
    for count in (250, 1000, 4000):
        path = Path("results/benchmarks", f"outages-{count}.csv").resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("contingency,branch\n" + "".join(f"c{n},100\n" for n in range(count)))
        flags = f"--contingencies={path}", "--emergency-rating=1.3", "--backend=ray"
        found = kept(["outages memory", str(count)], partial(solve_once, PEGASE, *flags))
        assert found["security"]["secured"] == count
        values = 2 * 8 * count * (found["case"]["buses"] + found["case"]["generators"])
        peak = max(found["usage"]["driver_peak_memory_bytes"], found["own_bytes"])
        rows.append([count, f"{values / 1e6:.0f}", f"{peak / 1e6:.0f}"])
    header = ["Outages", "Their voltages and outputs, MB", "The driver's peak, MB"]
    publish("outages.md", "memory", header, rows)


if __name__ == "__main__":
    accuracy()
    large()
    workers()
    memory()
    first_round()
