"""What the report shows of a schedule: figures and tables over time, and one period in full."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.network.labels import CASE_TABLES
from distopf.report import content
from distopf.report.figures import BLUE, GREY, ORANGE, panels
from distopf.results.arrow_columns import floats
from distopf.results.result import Result
from distopf.results.summary import cost_unit, rate_unit

_NAMED_SERIES = 8  # as many as can be told apart by colour
_IDLE_MW = 1e-3
_MOST_COLUMNS, _MOST_CELLS = 168, 500_000  # of a table with a column for each period


def shown_period(result: Result, period: int | None) -> int | None:
    """Return the period that was asked for, or else the one with the most load."""
    count = (result.horizon or {}).get("periods", 1)
    if period is not None and (isinstance(period, bool) or period not in range(1, count + 1)):
        raise InputError(f"the result has periods 1 to {count}, and no period {period!r}")
    if result.periods is None:
        return None
    return int(period or 1 + floats(result.periods["load_mw"]).argmax())


def in_one_period(result: Result, period: int) -> Result:
    """Keep only that period's rows in the tables of elements and of bags."""
    tables = {}
    for name in (*CASE_TABLES, "bag_table"):
        if (table := getattr(result, name)) is not None:
            rows = np.flatnonzero(floats(table["period"]) == period)
            is_intact = rows == rows[0] + np.arange(len(rows))  # the bags of outages come later
            tables[name] = table.slice(rows[0], is_intact.sum())
    return replace(result, **tables)


def _by_period(result: Result, table: str, column: str) -> Floats:
    """Reshape a column to a row per period."""
    return floats(getattr(result, table)[column]).reshape(len(result.periods or ()), -1)


def _prices(result: Result) -> Floats:
    """Return the least, the median and the most over the buses."""
    live = _by_period(result, "buses", "in_service")[0] > 0
    return np.quantile(_by_period(result, "buses", "lmp_p")[:, live], [0, 0.5, 1], axis=1)


def _over_time(title: str, count: int) -> tuple[Figure, Any, Floats]:
    figure, (axes,) = panels(1)
    axes.set(title=title, xlabel="period", xlim=(0.5, count + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure, axes, np.linspace(0.5, count + 0.5, count + 1)


def _with_legend(figure: Figure) -> Figure:
    figure.legend(frameon=False, loc="outside right upper", fontsize=9)
    return figure


def generation(result: Result) -> Figure:
    """Draw the generators that move most, on top of all the others."""
    output = _by_period(result, "generators", "pg_mw")
    load = _by_period(result, "periods", "load_mw")
    figure, axes, edges = _over_time("Generation and load, MW", len(output))
    order = np.argsort(-np.ptp(output, axis=0), kind="stable")
    order = order[np.abs(output).max(axis=0)[order] > _IDLE_MW]
    named, others = order[:_NAMED_SERIES], order[_NAMED_SERIES:]
    rest = output[:, others].sum(axis=1), f"{len(others)} others", "#c9ccd1"
    series = [rest] if len(others) else []
    series += [(output[:, row], f"generator {row + 1}", f"C{at}") for at, row in enumerate(named)]
    above, below = np.zeros((2, len(output)))
    for values, label, colour in series:
        start = np.where(values < 0, below, above)
        axes.stairs(start + values, edges, baseline=start, fill=True, color=colour, label=label)
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    axes.stairs(load[:, 0], edges, baseline=None, color="black", linewidth=1.5, label="load")
    axes.set_ylim(1.05 * min(below.min(), 0), 1.05 * max(above.max(), load.max(), 1e-6))
    return _with_legend(figure)


def stored_energy(result: Result) -> Figure:
    energy = _by_period(result, "storage", "energy_mwh")
    rating = _by_period(result, "storage", "energy_rating_mwh")[0]
    title = "Energy at the end of each period, and its rating, MWh"
    figure, axes, _ = _over_time(title, len(energy))
    live = np.flatnonzero(_by_period(result, "storage", "in_service")[0])
    order = live[np.argsort(-rating[live], kind="stable")]
    series = [(energy[:, row], rating[row], f"storage {row + 1}") for row in order[:_NAMED_SERIES]]
    if len(others := order[_NAMED_SERIES:]):
        together = energy[:, others].sum(axis=1), rating[others].sum()
        series.append((*together, f"{len(others)} others"))
    for values, most, label in series:
        (line,) = axes.plot(1 + np.arange(len(values)), values, ".-", label=label)
        axes.axhline(most, color=line.get_color(), linestyle=":", linewidth=1)
    return _with_legend(figure)


def prices(result: Result) -> Figure:
    least, median, most = _prices(result)
    figure, axes, edges = _over_time(f"Nodal prices, {rate_unit(result)} per MW", len(least))
    series = (most, ORANGE, "dearest bus"), (median, GREY, "median"), (least, BLUE, "cheapest bus")
    for values, colour, label in series:
        axes.stairs(values, edges, baseline=None, color=colour, linewidth=1.5, label=label)
    return _with_legend(figure)


def period_table(result: Result) -> content.Columns:
    columns = result.periods.to_pydict() if result.periods else {}
    is_numbered = columns["label"] == [str(number) for number in columns["period"]]
    total = f"{'cost' if result.settings['objective'] == 'cost' else 'losses'}, {cost_unit(result)}"
    headings = ("least price", "median price", "highest price")
    shown = {"period": columns["period"]} | ({} if is_numbered else {"label": columns["label"]})
    shown |= {"load, MW": columns["load_mw"], "generation, MW": columns["generation_mw"]}
    if result.storage:
        shown["into storage, MW"] = columns["storage_mw"]
    shown[total] = columns["cost"]
    return content.plain(shown | dict(zip(headings, _prices(result).tolist(), strict=True)))


def timetable(result: Result, table: str, column: str) -> content.Columns:
    """Make a row per element and a column per period, for as many as a page can show."""
    values = _by_period(result, table, column).round(3)
    count = values.shape[1]
    first = getattr(result, table).slice(0, count).to_pydict()
    labels = {"row": list(range(1, count + 1)), "name": first["name"], "bus": first["bus"]}
    shown = values[: min(_MOST_COLUMNS, max(_MOST_CELLS // count, 1))].tolist()
    return content.plain(labels | {str(number): value for number, value in enumerate(shown, 1)})
