"""Whole solves on Ray against `central` on one core: measured on two CPUs, projected for 64."""

import sys
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import distopf
from distopf.experiments.measurement import against_central, measured_solve, on_one_core
from distopf.experiments.plots import projected
from distopf.experiments.projection import Interconnect
from distopf.experiments.scaling import apart
from scripts.benchmarks.harness import (
    in_turn,
    kept,
    located,
    polish_case,
    publish,
    references,
    relative,
)
from scripts.benchmarks.periods import PEGASE, scales_of


class Work(NamedTuple):
    label: str
    case: str
    settings: dict[str, Any]

    def once(self, method: str, clusters: int, workers: int, threads: int = 1) -> dict[str, Any]:
        how = {"method": method, "clusters": clusters, "workers": workers, "backend": "ray"}
        # The driver has one thread, so that its share is of one core.
        settings = distopf.Settings(**self.settings | how, worker_threads=threads, threads=1)
        return dict(apart(measured_solve, located(self.case), settings, Interconnect()))

    def central(self) -> dict[str, Any]:
        return dict(apart(_central, self.case, self.settings))

    def measured(self, method: str, clusters: int, workers: int = 2) -> dict[str, Any]:
        label = ["scaling", self.label, method, str(clusters), str(workers)]
        return kept(label, partial(self.once, method, clusters, workers))

    def compared(self, method: str, clusters: int, workers: int = 2) -> dict[str, Any]:
        row = self.measured(method, clusters, workers)
        central = kept(["scaling", self.label, "central"], self.central)
        return (
            row | against_central(row, central["seconds"]) | {"bound_of_central": central["bound"]}
        )

    def bound_only(self) -> "Work":
        return Work(f"{self.label}, bound", self.case, self.settings | {"bound_only": True})


def _central(case: str, settings: dict[str, Any]) -> dict[str, Any]:
    row = measured_solve(located(case), on_one_core(distopf.Settings(**settings)), Interconnect())
    return {"seconds": row["seconds_whole"], "bound": row["lower_bound"]}


def day(periods: int) -> Work:
    settings = {"periods": (scales_of("day.csv") * 4)[:periods], "ramp": 0.3}
    return Work(f"1354_pegase, {periods} periods", PEGASE, settings)


POLISH = Work("2383wp", polish_case("2383wp"), {})
LARGE = Work("19402_goc", "pglib_opf_case19402_goc", {})
_SECURE = {"contingencies": "branches", "emergency_rating": 1.3, "skip_unsecurable": True}
OUTAGES = Work("1354_pegase, N-1", PEGASE, _SECURE)


def sixty_four() -> None:
    rows = []
    for work in (day(64), OUTAGES, LARGE):
        found = work.compared("newton", 64)
        seconds = found["seconds_central"], projected(found, "seconds_whole", 64)
        speed_up, share = projected(found, "speed_up", 64), found["driver_share"]
        figures = (f"{each:.1f}" for each in (speed_up, *seconds))
        rows.append([work.label, *figures, f"{share:.1%}"])
    header = ["Study", "Projected speed-up", "`central` on one core, s", "Projected on 64, s"]
    publish("cluster.md", "sixty-four", [*header, "The driver's share, measured"], rows)


def two_workers() -> None:
    rows = []
    for work, turns in ((day(24), 5), (OUTAGES, 1), (LARGE, 1)):
        on_two = partial(work.once, "newton", 2, 2)
        centrals, twos = in_turn(["two cores", work.label], turns, work.central, on_two)
        central = median(run["seconds"] for run in centrals)
        two, driver = (
            median(run[key] for run in twos) for key in ("seconds_whole", "driver_cpu_seconds")
        )
        figures = f"{central:.1f}", f"{two:.1f}", f"{central / two:.2f}", f"{driver / central:.1%}"
        rows.append([work.label, *figures])
    header = [
        "Study",
        "`central` on one core, s",
        "Two workers, s",
        "Speed-up",
        "The driver's share",
    ]
    publish("cluster.md", "two-workers", header, rows)


def driver_memory() -> None:
    counts, rows = (8, 80), []
    runs = [day(count).measured("newton", 2) for count in counts]
    for label, key in (
        ("The driver", "driver_peak_memory_bytes"),
        ("All processes", "peak_memory_bytes"),
    ):
        rows.append([label, *(f"{run[key] / 1e9:.2f}" for run in runs)])
    publish(
        "cluster.md", "memory", ["Peak memory, GB", *(f"{count} periods" for count in counts)], rows
    )


def admm() -> None:
    rows = []
    for work in (day(64).bound_only(), LARGE.bound_only()):
        found = work.compared("admm", 64)
        cpu = sum(found["compute_seconds"]) + found["driver_cpu_seconds"]
        error = relative(found["lower_bound"], found["bound_of_central"])
        rows.append([work.label, f"{cpu / found['seconds_central']:.1f}", error, found["rounds"]])
    header = ["Study", "CPU time over `central`'s", "Its bound against `central`'s", "Rounds"]
    publish("cluster.md", "admm", header, rows)


def prediction() -> None:
    rows = []
    for work, method, clusters in (
        (POLISH.bound_only(), "admm", 2),
        (POLISH, "newton", 2),
        (POLISH, "newton", 8),
        (day(8), "newton", 8),
    ):
        name = f"{work.label}, {method}, {clusters} clusters"
        measures = (partial(work.once, method, clusters, count) for count in (1, 2))
        ones, twos = in_turn(["scaling", name], 3, *measures)
        one, two = (median(each["seconds_whole"] for each in runs) for runs in (ones, twos))
        foreseen = median(projected(each, "seconds_whole", 2) or 0 for each in ones)
        figures = (f"{seconds:.1f}" for seconds in (one, foreseen, two))
        rows.append([name, *figures, f"{foreseen / two - 1:+.0%}"])
    header = ["Seconds", "Measured on 1", "Projected from that for 2", "Measured on 2", "Error"]
    publish("cluster.md", "prediction", header, rows)


def clusters() -> None:
    rows = []
    for method in ("admm", "newton"):
        for count in (2, 8, 32):
            found = POLISH.bound_only().measured(method, count)
            exact = references()[POLISH.case]["chordal_bound_with_cuts"]
            seconds = found["seconds_whole"], projected(found, "seconds_whole", 64)
            rows.append(
                [
                    method,
                    count,
                    found["rounds"],
                    relative(found["lower_bound"], exact),
                    f"{found['bytes_exchanged'] / 1e6:.0f}",
                    *(f"{own:.1f}" for own in seconds),
                ]
            )
    header = ["Method", "Clusters", "Rounds", "Bound error", "Traffic, MB"]
    publish("cluster.md", "clusters", [*header, "Seconds on 2 workers", "Projection for 64"], rows)


if __name__ == "__main__":
    for benchmark in (sixty_four, two_workers, driver_memory, prediction, clusters, admm):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()
