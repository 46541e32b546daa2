"""The relaxation of 2383wp against clusters and workers, and the projection's error."""

from typing import Any

import distopf
from distopf.experiments.plots import projected_seconds
from distopf.experiments.scaling import measurements
from scripts.benchmarks.harness import kept, located, polish_case, publish, references, relative

CASE = polish_case("2383wp")


def _measured(method: str, clusters: int, workers: int) -> dict[str, Any]:
    settings = distopf.Settings(
        method=method, clusters=clusters, workers=workers, backend="ray", bound_only=True
    )
    return kept(
        ["scaling", method, str(clusters), str(workers)],
        lambda: measurements(distopf.solve(located(CASE), settings)),
    )


def workers() -> None:
    rows = []
    for method in ("admm", "newton"):
        one, two = (_measured(method, 2, count) for count in (1, 2))
        rounds = [f"{each['seconds_relaxation']:.1f}" for each in (one, two)]
        checks = [
            f"{own['seconds_solve']:.1f} / {projected_seconds(other, own['workers']):.1f}"
            for own, other in ((one, two), (two, one))
        ]
        rows.append(
            [
                method,
                *rounds,
                f"{one['seconds_relaxation'] / two['seconds_relaxation']:.2f}",
                *checks,
            ]
        )
    header = [
        "Method",
        "Rounds on 1, s",
        "Rounds on 2, s",
        "Speed-up",
        "Solve on 1, measured / projected",
        "Solve on 2, measured / projected",
    ]
    publish("scaling.md", "workers", header, rows)


def clusters() -> None:
    rows = []
    for method in ("admm", "newton"):
        for count in (2, 4, 8, 16, 32):
            found = _measured(method, count, 2)
            error = relative(found["lower_bound"], references()[CASE]["chordal_bound_with_cuts"])
            seconds = [
                f"{own:.1f}" for own in (found["seconds_solve"], projected_seconds(found, 64))
            ]
            rows.append(
                [
                    method,
                    count,
                    found["rounds"],
                    error,
                    f"{found['bytes_exchanged'] / 1e6:.0f}",
                    *seconds,
                ]
            )
    header = [
        "Method",
        "Clusters",
        "Rounds",
        "Bound error",
        "Traffic, MB",
        "Seconds on 2 workers",
        "Projection for 64",
    ]
    publish("scaling.md", "clusters", header, rows)


if __name__ == "__main__":
    workers()
    clusters()
