"""Schedules: costs and bounds against references, times against Ipopt, and two workers."""

import csv
import json
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import distopf
from scripts.benchmarks.harness import (
    data_folder,
    in_turn,
    kept,
    located,
    percent,
    publish,
    relative,
    run,
    short,
    solve_once,
)

PEGASE, IEEE, STORAGE = (
    "pglib_opf_case1354_pegase",
    "pglib_opf_case118_ieee",
    "cases/powermodels/case5_strg.m",
)
TURNS = 3
_SDP_PHASES = ("setup", "relaxation", "bound", "noa")


class Day(NamedTuple):
    case: str
    periods: str | None = None
    ramp: float | None = None
    period_range: str | None = None

    @property
    def label(self) -> str:
        ramp = f"ramp {self.ramp:g}" if self.ramp else None
        name = self.periods and Path(self.periods).stem
        return ", ".join(filter(None, [short(self.case), name, self.period_range, ramp]))

    @property
    def settings(self) -> dict[str, Any]:
        return {name: own for name, own in self._asdict().items() if own and name != "case"}

    def solve(self, *options: str, **how: Any) -> dict[str, Any]:
        flags = [f"--{name.replace('_', '-')}={own}" for name, own in self.settings.items()]
        return solve_once(self.case, *flags, *options, **how)

    def ipopt(self) -> dict[str, Any]:
        arguments = ("ipopt", located(self.case), json.dumps(self.settings))
        measured = run("scripts.benchmarks.local_solver", *arguments, one_core=True)
        return measured | dict(json.loads(measured["output"].splitlines()[-1]))


def profile(name: str) -> str:
    return str(data_folder() / "cases/profiles" / name)


def scales_of(name: str) -> list[float]:
    with open(profile(name)) as file:
        return [float(row["load_scale"]) for row in csv.DictReader(file)]


def written(name: str, scales: list[float]) -> str:
    path = Path("results/benchmarks", f"{name}.csv").resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in ["load_scale", *scales]))
    return str(path)


def references() -> dict[Day, tuple[str, str]]:
    """The best known cost, and a bound where one is known."""
    with (data_folder() / "study-results.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["flags"].startswith("--periods")]
    found = {}
    for row in rows:
        _, name, _, ramp = row["flags"].split()
        known = row["best_known"], row["bound_without_nodal_cuts"]
        found[Day(row["case"], profile(name), float(ramp))] = known
    four_hours = Day(STORAGE, written("four-equal", [1.0] * 4))
    return found | {Day(STORAGE): ("17039.7", ""), four_hours: ("70435.5", "")}


def checked(day: Day) -> dict[str, Any]:
    found = kept(["periods", day.label], partial(day.solve, verified=True))
    assert found["verified"] and found["objective"], day.label
    return found


def _summed(case: str, scales: list[float]) -> dict[str, Any]:
    grid = distopf.read_case(case)
    loads = {name: grid.table("buses")[name].to_numpy() for name in ("pd_mw", "qd_mvar")}
    results = [
        distopf.solve(grid.changed("buses", **{name: scale * own for name, own in loads.items()}))
        for scale in scales
    ]
    return {key: sum(getattr(own, key) for own in results) for key in ("objective", "lower_bound")}


def accuracy() -> None:
    known: dict[Day, Any] = references()
    for case in (IEEE, PEGASE):
        apart = kept(["periods apart", short(case)], partial(_summed, case, scales_of("day.csv")))
        known[Day(case, profile("day.csv"))] = apart["objective"], apart["lower_bound"]
    rows = [
        [
            day.label,
            f"{found['objective']:.2f}",
            relative(found["objective"], cost),
            relative(found["lower_bound"], bound) if bound else "",
        ]
        for day, (cost, bound) in known.items()
        for found in [checked(day)]
    ]
    header = ["Study", "Cost", "Against the reference", "Bound against its"]
    publish("periods.md", "accuracy", header, rows)


def speed() -> None:
    rows = []
    for day in (
        *references(),
        Day(IEEE, written("ten-days", scales_of("day.csv") * 10), 0.1),
        Day(PEGASE, profile("day.csv")),
        Day(PEGASE, profile("day.csv"), 0.3),
        Day("pglib_opf_case2383wp_k", profile("mild-day.csv"), 0.3, "6:9"),
    ):
        found = checked(day)
        turns = TURNS if found["wall"] < 15 else 1
        measures = partial(day.solve, one_core=True), day.ipopt
        alone, ipopt = in_turn(["periods on one core", day.label], turns, *measures)
        own, other = (median(each["wall"] for each in runs) for runs in (alone, ipopt))
        rows.append(
            [
                day.label,
                percent(found["gap"]),
                f"{found['gigabytes']:.2f}",
                *(f"{seconds:.1f}" for seconds in (found["wall"], own, other, own / other)),
                relative(found["objective"], ipopt[0]["cost"]) if ipopt[0]["solved"] else "failed",
            ]
        )
    seconds = ["Two cores, s", "One core, s", "Ipopt, s", "One core / Ipopt"]
    publish("periods.md", "speed", ["Study", "Gap", "GB", *seconds, "Cost against Ipopt's"], rows)


def _by_part(runs: list[dict[str, Any]]) -> list[float]:
    parts = (_SDP_PHASES, ("polish",), ("start",), ("total",))
    return [median(sum(own["seconds"][name] for name in part) for own in runs) for part in parts]


def workers() -> None:
    rows = []
    for ramp in (None, 0.3):
        day, on_ray = Day(PEGASE, profile("day.csv"), ramp), ("--backend=ray", "--clusters=2")
        measures = [partial(day.solve, *on_ray, f"--workers={n}", memory=False) for n in (1, 2)]
        one, two = map(_by_part, in_turn(["periods on workers", day.label], TURNS, *measures))
        cells = (f"{a:.1f} / {b:.1f} = {a / b:.2f}" for a, b in zip(one, two, strict=True))
        rows.append([day.label, *cells])
    header = ["Seconds on one worker / on two", "Relaxation and NOA", "Polish", "Start", "All"]
    publish("periods.md", "workers", header, rows)


if __name__ == "__main__":
    accuracy()
    speed()
    workers()
