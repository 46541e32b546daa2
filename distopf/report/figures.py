"""The report's figures. They hold numbers and fixed labels, and none of the user's text."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distopf.arrays import Floats
from distopf.report.layout import bus_positions
from distopf.results.result import Result
from distopf.results.summary import cost_unit

_BLUE, _ORANGE, _GREY, _RED = "#1f6fb2", "#e08214", "#8a8f98", "#c0162c"
_MOST_VECTOR_BUSES = 1000


def panels(count: int, height: float = 3.0) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, height), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
    return figure, axes


def _columns(table: Any) -> dict[str, Any]:
    return {name: table[name].to_numpy() for name in table.column_names}


def convergence(result: Result) -> Figure:
    rows = _columns(result.iterations)
    figure, (residuals, ranks, gap) = panels(3)
    rounds = ~np.isnan(rows["round"].astype(float)) & np.isin(
        rows["phase"], ["relaxation", "noa", "dc"]
    )
    for column, colour in (("primal_residual", _BLUE), ("dual_residual", _ORANGE)):
        values = np.maximum(rows[column][rounds], 1e-16)
        residuals.plot(
            1 + np.arange(len(values)), values, color=colour, label=column.replace("_", " ")
        )
    for start in np.flatnonzero(np.diff(rows["noa_iteration"][rounds])):
        residuals.axvline(start + 1.5, color=_GREY, linestyle=":")
    residuals.set(
        title="Solver rounds (dotted: next NOA solve)",
        xlabel="round",
        yscale="log",
        ylim=(1e-13, 1e3) if result.method != "admm" else None,
    )
    residuals.legend(frameon=False)

    outer = ~np.isnan(rows["rank_defect"])
    above = result.bags - rows["rank_one_bags"][outer]
    ranks.bar_label(ranks.bar(rows["noa_iteration"][outer], above, color=_BLUE), fontsize=8)
    ranks.set(
        title="Bags above rank one",
        xlabel="NOA iteration",
        ylim=(0, 1.15 * max(1, above.max(initial=1))),
    )
    for axis in (ranks.xaxis, ranks.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    bounded = ~np.isnan(rows["lower_bound"])
    if result.objective and bounded.any():
        share = np.maximum(
            100 * (result.objective - rows["lower_bound"][bounded]) / abs(result.objective), 1e-7
        )
        gap.step(
            [*rows["seconds"][bounded], result.seconds["total"]],
            [*share, share[-1]],
            ".-",
            where="post",
            color=_BLUE,
        )
        gap.set(yscale="log", ylim=(share.min() / 4, share.max() * 4), xlim=(0, None))
    gap.set(title="Gap of the best bound, %", xlabel="seconds")
    return figure


def operating_point(result: Result) -> Figure:
    buses, branches = _columns(result.buses), _columns(result.branches)
    live, raster = buses["in_service"], len(buses["bus"]) > _MOST_VECTOR_BUSES
    figure, (voltages, loadings, prices) = panels(3)
    order = np.argsort(buses["vm_pu"][live])
    for column, colour, size in (
        ("vm_min_pu", _GREY, 1.5),
        ("vm_max_pu", _GREY, 1.5),
        ("vm_pu", _BLUE, 3),
    ):
        voltages.plot(
            buses[column][live][order], ".", color=colour, markersize=size, rasterized=raster
        )
    voltages.set(title="Voltage and its limits, p.u.", xlabel="buses, sorted")
    loadings.plot(
        np.sort(100 * branches["loading"][branches["in_service"]]),
        ".",
        color=_BLUE,
        markersize=3,
        rasterized=raster,
    )
    loadings.axhline(100, color=_RED, linewidth=1)
    loadings.set(title="Loading, % of rating", xlabel="branches, sorted")
    prices.plot(np.sort(buses["lmp_p"][live]), ".", color=_BLUE, markersize=3, rasterized=raster)
    prices.set(title=f"Nodal price, {cost_unit(result)} per MW", xlabel="buses, sorted")
    return figure


def grid(result: Result) -> Figure:
    buses, branches, bags = (
        _columns(result.buses),
        _columns(result.branches),
        _columns(result.bag_table),
    )
    numbers = np.sort(buses["bus"][buses["in_service"]])
    ends = np.searchsorted(
        numbers, [branches[end][branches["in_service"]] for end in ("from_bus", "to_bus")]
    )
    position, raster = bus_positions(len(numbers), ends), len(numbers) > _MOST_VECTOR_BUSES
    members = np.searchsorted(numbers, np.concatenate(bags["buses"]))
    sizes = [len(own) for own in bags["buses"]]
    cluster, defect = np.zeros(len(numbers), int), np.zeros(len(numbers))
    cluster[members] = np.repeat(bags["cluster"], sizes)
    np.maximum.at(defect, members, np.repeat(np.nan_to_num(bags["rank_defect"]), sizes))

    figure, (axes,) = panels(1, height=7)
    size = float(np.clip(12_000 / len(numbers), 3, 90))
    axes.add_collection(
        LineCollection(
            list(position[ends.T]), colors=_GREY, linewidths=0.5, zorder=1, rasterized=raster
        )
    )
    palette: Floats = colormaps["tab10"]([0, 2, 1, 4, 9, 8, 5, 6])
    axes.scatter(
        *position.T,
        s=size,
        c=palette[cluster % len(palette)],
        linewidths=0,
        zorder=2,
        rasterized=raster,
    )
    marked = defect > max(result.settings["rank_tolerance"], 0.1 * defect.max())
    axes.scatter(*position[marked].T, s=3 * size + 30, facecolors="none", edgecolors=_RED, zorder=3)
    if len(numbers) <= 60:
        for number, place in zip(numbers, position, strict=True):
            axes.annotate(str(number), place, xytext=(8, 6), textcoords="offset points", fontsize=9)
    axes.set_axis_off()
    return figure
