"""Projections for 64 workers, their error on two, and the relaxation against its clusters."""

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
    found = OUTAGES.measured("newton", 64)
    for label, part in ((OUTAGES.label, "solve"), ("Its screening alone", "outages")):
        rows.append(
            _row(label, found[f"seconds_{part}"], found[f"projected_seconds_{part}"], "", "")
        )
    projected = ["On 2: measured / projected", "Projected on 1", "On 64", "Projected speed-up"]
    header = ["Seconds", *projected, "`central`, one core", "Bound against its"]
    publish("cluster.md", "sixty-four", header, rows)


def prediction() -> None:
    rows = []
    for work, method, clusters, turns in (
        (POLISH, "admm", 2, 3),
        (POLISH, "newton", 2, 3),
        (POLISH, "newton", 8, 3),
        (day(8, 0.3), "newton", 8, 3),
        (OUTAGES, "newton", 64, 1),
    ):
        name = f"{work.label}, {method}, {clusters} clusters"
        measure = work.once if turns > 1 else work.measured
        measures = (partial(measure, method, clusters, count) for count in (1, 2))
        ones, twos = in_turn(["scaling", name], turns, *measures)
        one, two = (median(each["seconds_solve"] for each in runs) for runs in (ones, twos))
        foreseen = median(projected_seconds(each, 2) or 0 for each in ones)
        rows.append(
            [name, f"{one:.1f}", f"{foreseen:.1f}", f"{two:.1f}", f"{foreseen / two - 1:+.0%}"]
        )
    header = ["Seconds", "Measured on 1", "Projected from that for 2", "Measured on 2", "Error"]
    publish("cluster.md", "prediction", header, rows)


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
    clusters()
    prediction()
    sixty_four()
