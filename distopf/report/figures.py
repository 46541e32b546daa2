"""The report's figures. They hold numbers and fixed labels, and none of the user's text."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distopf.results.result import Result
from distopf.results.summary import rate_unit

BLUE, ORANGE, GREY, _RED = "#1f6fb2", "#e08214", "#8a8f98", "#c0162c"
_MOST_VECTOR_BUSES = 1000


def panels(count: int, height: float = 3.0) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, height), layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    return figure, axes


def _columns(table: Any) -> dict[str, Any]:
    return {name: table[name].to_numpy() for name in table.column_names}


def convergence(result: Result) -> Figure:
    rows = _columns(result.iterations)
    figure, (residuals, ranks, gap) = panels(3)
    is_solver = np.isin(rows["phase"], ["relaxation", "noa", "dc"])
    rounds = ~np.isnan(rows["round"].astype(float)) & is_solver
    for column, colour in (("primal_residual", BLUE), ("dual_residual", ORANGE)):
        values = np.maximum(rows[column][rounds], 1e-16)
        label = column.replace("_", " ")
        residuals.plot(1 + np.arange(len(values)), values, color=colour, label=label)
    for start in np.flatnonzero(np.diff(rows["noa_iteration"][rounds])):
        residuals.axvline(start + 1.5, color=GREY, linestyle=":")
    residuals.set(title="Residuals (dotted: NOA step)", xlabel="round", yscale="log")
    residuals.set(ylim=(1e-13, 1e3) if result.method != "admm" else None)
    figure.legend(frameon=False, ncols=2, loc="outside lower left")

    outer = ~np.isnan(rows["rank_defect"])
    above = result.bags - rows["rank_one_bags"][outer]
    ranks.bar_label(ranks.bar(rows["noa_iteration"][outer], above, color=BLUE), fontsize=8)
    highest = 1.15 * max(1, above.max(initial=1))
    ranks.set(title="Bags above rank one", xlabel="NOA iteration", ylim=(0, highest))
    for axis in (ranks.xaxis, ranks.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    bounded = ~np.isnan(rows["lower_bound"])
    if result.objective and bounded.any():
        open_gap = result.objective - rows["lower_bound"][bounded]
        share = np.maximum(100 * open_gap / abs(result.objective), 1e-7)
        seconds = [*rows["seconds"][bounded], result.seconds["total"]]
        gap.step(seconds, [*share, share[-1]], ".-", where="post", color=BLUE)
        gap.set(yscale="log", ylim=(share.min() / 4, share.max() * 4), xlim=(0, None))
    gap.set(title="Gap of the best bound, %", xlabel="seconds")
    for axes, has_data in ((ranks, outer.any()), (gap, bool(gap.lines))):
        axes.set_visible(has_data)
    return figure


def operating_point(result: Result) -> Figure:
    buses, branches = _columns(result.buses), _columns(result.branches)
    live, raster = buses["in_service"], len(buses["bus"]) > _MOST_VECTOR_BUSES
    figure, (voltages, loadings, prices) = panels(3)
    order = np.argsort(buses["vm_pu"][live])
    series = ("vm_min_pu", GREY, 1.5), ("vm_max_pu", GREY, 1.5), ("vm_pu", BLUE, 3)
    for column, colour, size in series:
        values = buses[column][live][order]
        voltages.plot(values, ".", color=colour, markersize=size, rasterized=raster)
    voltages.set(title="Voltage and its limits, p.u.", xlabel="buses, sorted")
    loading = np.sort(100 * branches["loading"][branches["in_service"]])
    loadings.plot(loading, ".", color=BLUE, markersize=3, rasterized=raster)
    loadings.axhline(100, color=_RED, linewidth=1)
    loadings.set(title="Loading, % of rating", xlabel="branches, sorted")
    prices.plot(np.sort(buses["lmp_p"][live]), ".", color=BLUE, markersize=3, rasterized=raster)
    prices.set(title=f"Nodal price, {rate_unit(result)} per MW", xlabel="buses, sorted")
    return figure
