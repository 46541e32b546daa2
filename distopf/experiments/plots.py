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
        "speed_up": (_speed_up, [row for row in strong if row.get("speed_up")]),
        "strong_scaling": (_strong, strong),
        "weak_scaling": (_weak, weak),
        "convergence": (_convergence, strong or weak),
    }
    return {f"{name}.png": _drawn(draw, chosen) for name, (draw, chosen) in plots.items() if chosen}


def projected(row: dict[str, Any], column: str, workers: int) -> float | None:
    """Return the projection of a column. Older tables lack some."""
    values = row.get(f"projected_{column}") or ()
    return dict(zip(row["projected_workers"], values, strict=False)).get(workers)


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


def _measured(axes: Any, rows: Rows, label: str, column: str = "seconds_solve") -> Any:
    counts = sorted({row["workers"] for row in rows})
    values = [median(row[column] for row in rows if row["workers"] == count) for count in counts]
    return axes.plot(counts, values, "o-", label=label)[0].get_color()


def _speed_up(axes: Any, rows: Rows) -> None:
    for label, series in _series(rows, "case", "method", "clusters"):
        widest = max(series, key=lambda row: row["workers"])
        colour = _measured(
            axes, series, f"{label}; driver {widest['driver_share']:.0%}", "speed_up"
        )
        axes.plot(widest["projected_workers"], widest["projected_speed_up"], "--", c=colour)
    axes.axhline(1, color="grey", linewidth=0.8)
    _label_workers(axes, "The whole solve", rows)
    axes.set(ylabel="speed-up over central on one core")


def _strong(axes: Any, rows: Rows) -> None:
    for label, series in _series(rows, "case", "method", "clusters"):
        widest = max(series, key=lambda row: row["workers"])
        colour = _measured(axes, series, label)
        axes.plot(widest["projected_workers"], widest["projected_seconds_solve"], "--", c=colour)
    _label_workers(axes, "Strong scaling", rows)


def _weak(axes: Any, rows: Rows) -> None:
    for label, series in _series(rows, "case", "method"):
        colour = _measured(axes, [row for row in series if row["workers"] == _size(row)], label)
        seconds = {_size(row): projected(row, "seconds_solve", _size(row)) for row in series}
        sizes = sorted(seconds)
        axes.plot(sizes, [seconds[size] for size in sizes], "x--", color=colour)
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
