"""Plots of a scaling experiment. Solid lines are measured; dashed ones are projections."""

import io
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any, TypeAlias

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from distopf.report.figures import panels

Rows: TypeAlias = Sequence[dict[str, Any]]


def scaling_plots(rows: Rows) -> dict[str, bytes]:
    strong = [row for row in rows if row["experiment"] == "strong"]
    weak = [row for row in rows if row["experiment"] == "weak"]
    plots = {
        "strong_scaling": (_strong, strong),
        "weak_scaling": (_weak, weak),
        "convergence": (_convergence, strong or weak),
    }
    return {f"{name}.png": _drawn(draw, chosen) for name, (draw, chosen) in plots.items() if chosen}


def projected_seconds(row: dict[str, Any], workers: int) -> float | None:
    by_workers = dict(zip(row["projected_workers"], row["projected_seconds_solve"], strict=True))
    return by_workers.get(workers)


def _drawn(draw: Any, rows: Rows) -> bytes:
    figure: Figure
    figure, (axes,) = panels(1, height=5.5)
    draw(axes, rows)
    for text in figure.legend(loc="outside right upper", frameon=False, fontsize=8).get_texts():
        text.set_parse_math(False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()


def _series(rows: Rows, *keys: str) -> Iterator[tuple[str, Rows]]:
    for values in dict.fromkeys(tuple(row[key] for key in keys) for row in rows):
        label = ", ".join(
            value if isinstance(value, str) else f"{key} {value}"
            for key, value in zip(keys, values, strict=True)
        )
        yield f" {label}", [row for row in rows if tuple(row[key] for key in keys) == values]


def _measured(axes: Any, rows: Rows, label: str) -> Any:
    counts = sorted({row["workers"] for row in rows})
    seconds = [
        median(row["seconds_solve"] for row in rows if row["workers"] == count) for count in counts
    ]
    return axes.plot(counts, seconds, "o-", label=label)[0].get_color()


def _strong(axes: Any, rows: Rows) -> None:
    for label, series in _series(rows, "case", "method", "clusters"):
        widest = max(series, key=lambda row: row["workers"])
        colour = _measured(axes, series, label)
        axes.plot(widest["projected_workers"], widest["projected_seconds_solve"], "--", c=colour)
    _label_workers(axes, "Strong scaling", rows)


def _weak(axes: Any, rows: Rows) -> None:
    for label, series in _series(rows, "case", "method"):
        colour = _measured(axes, [row for row in series if row["workers"] == _size(row)], label)
        projected = {_size(row): projected_seconds(row, _size(row)) for row in series}
        sizes = sorted(projected)
        axes.plot(sizes, [projected[size] for size in sizes], "x--", color=colour)
    _label_workers(axes, "Weak scaling, one tile or period per worker", rows)


def _size(row: dict[str, Any]) -> int:
    return int(row.get("size") or row["tiles"])  # older tables have only tiles


def _label_workers(axes: Any, title: str, rows: Rows) -> None:
    networks = sorted({name for row in rows if (name := row.get("projected_network"))})
    projection = ", for ".join(["projection", *networks])
    axes.set_xscale("log", base=2)
    axes.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    axes.set(title=f"{title}\nsolid: measured; dashed: {projection}", xlabel="workers")
    axes.set(ylabel="seconds in the SDP solves and on outages", ylim=(0, None))


def _convergence(axes: Any, rows: Rows) -> None:
    for label, series in _series(rows, "case", "method", "clusters"):
        residuals = series[0]["residuals"]
        axes.semilogy(range(1, 1 + len(residuals)), residuals, label=label)
    axes.set(title="Convergence of the relaxation", xlabel="round", ylabel="the larger residual")
