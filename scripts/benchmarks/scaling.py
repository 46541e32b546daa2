"""Projections for 64 workers, their error on two, and the relaxation against its clusters."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import median
from typing import Any, NamedTuple

import distopf
from distopf.experiments.measurement import measured_solve
from distopf.experiments.plots import projected_seconds
from distopf.experiments.projection import Interconnect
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

    def once(self, method: str, clusters: int, workers: int) -> dict[str, Any]:
        """In a process of its own. `central` has no Ray, and one thread."""
        backend = "serial" if method == "central" else "ray"
        how = {"method": method, "clusters": clusters, "workers": workers, "backend": backend}
        settings = distopf.Settings(**self.settings | how, threads=1)
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            arguments = located(self.case), settings, Interconnect()
            return process.submit(measured_solve, *arguments).result()

    def measured(self, method: str, clusters: int, workers: int = 2) -> dict[str, Any]:
        label = ["scaling", self.label, method, str(clusters), str(workers)]
        return kept(label, partial(self.once, method, clusters, workers))


def day(periods: int, ramp: float | None) -> Work:
    scales = (scales_of("day.csv") * 3)[:periods]
    label = f"1354_pegase, {periods} periods" + (f", ramp {ramp}" if ramp else "")
    return Work(label, PEGASE, {"periods": scales, "ramp": ramp, "bound_only": True})


POLISH = Work("2383wp", polish_case("2383wp"), {"bound_only": True})
LARGE = Work("19402_goc", "pglib_opf_case19402_goc", {"bound_only": True})
_SECURE = {"contingencies": "branches", "emergency_rating": 1.3, "skip_unsecurable": True}
OUTAGES = Work("1354_pegase, all branches", PEGASE, _SECURE)
_PROJECTIONS = [
    "Seconds",
    "On 2: measured / projected",
    "Projected on 1",
    "On 64",
    "Projected speed-up",
]
_PREDICTIONS = ["Seconds", "Measured on 1", "Projected from that for 2", "Measured on 2", "Error"]


def _row(label: str, seconds: float, projected: list[float], *more: str) -> list[str]:
    one, two, _, _, _, _, many = projected
    figures = f"{seconds:.0f} / {two:.0f}", f"{one:.0f}", f"{many:.1f}", f"{one / many:.1f}"
    return [label, *figures, *more]


def sixty_four() -> None:
    rows = []
    for work, methods in (
        (LARGE, ("admm", "newton")),
        (day(64, 0.3), ("admm", "newton")),
        (day(64, None), ("newton",)),
    ):
        alone = work.measured("central", 1, 1)
        for method in methods:
            found = work.measured(method, 64)
            rows.append(
                _row(
                    f"{work.label}, {method}",
                    found["seconds_solve"],
                    found["projected_seconds_solve"],
                    f"{alone['seconds_solve']:.0f}",
                    relative(found["lower_bound"], alone["lower_bound"]),
                )
            )
    header = [*_PROJECTIONS, "`central`, one core", "Bound against its"]
    publish("cluster.md", "sixty-four", header, rows)


def _predicted(name: str, ones: list[dict[str, Any]], twos: list[dict[str, Any]]) -> list[str]:
    one, two = (median(each["seconds_solve"] for each in runs) for runs in (ones, twos))
    foreseen = median(projected_seconds(each, 2) or 0 for each in ones)
    return [name, f"{one:.1f}", f"{foreseen:.1f}", f"{two:.1f}", f"{foreseen / two - 1:+.0%}"]


def prediction() -> None:
    rows = []
    for work, method, clusters in (
        (POLISH, "admm", 2),
        (POLISH, "newton", 2),
        (POLISH, "newton", 8),
        (day(8, 0.3), "newton", 8),
    ):
        name = f"{work.label}, {method}, {clusters} clusters"
        measures = (partial(work.once, method, clusters, count) for count in (1, 2))
        rows.append(_predicted(name, *in_turn(["scaling", name], 3, *measures)))
    publish("cluster.md", "prediction", _PREDICTIONS, rows)


def outages() -> None:
    one, two = (OUTAGES.measured("newton", 64, workers) for workers in (1, 2))
    rows = [
        _row(label, two[f"seconds_{part}"], two[f"projected_seconds_{part}"])
        for label, part in ((OUTAGES.label, "solve"), ("Its screening alone", "outages"))
    ]
    publish("cluster.md", "outages", _PROJECTIONS, rows)
    row = _predicted(OUTAGES.label, [one], [two])
    publish("cluster.md", "outages-prediction", _PREDICTIONS, [row])


def clusters() -> None:
    rows = []
    for method in ("admm", "newton"):
        for count in (2, 8, 32):
            found = POLISH.measured(method, count)
            exact = references()[POLISH.case]["chordal_bound_with_cuts"]
            seconds = found["seconds_solve"], projected_seconds(found, 64)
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
    for benchmark in (clusters, prediction, sixty_four, outages):
        if benchmark.__name__ in sys.argv or len(sys.argv) == 1:
            benchmark()
