"""What the page shows of a secure dispatch's outages."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from distopf.report import content
from distopf.report.figures import BLUE, panels
from distopf.results.result import Result
from distopf.results.summary import ISLANDING, SECURED, UNRESOLVED, UNSECURABLE, rate_unit

_ORDER = (UNSECURABLE, UNRESOLVED, SECURED, ISLANDING)


def outage_table(result: Result) -> content.Columns:
    """List the outages: first those that are not secured, then those that bind, by rank."""
    assert result.contingencies is not None
    rows = result.contingencies.drop_columns(["branch_row", "generator_row"]).to_pylist()
    rows.sort(key=lambda row: (_ORDER.index(row["status"]), row["rank"] or math.inf))
    return content.from_rows(rows)


def binding_outages(result: Result) -> Figure:
    assert result.contingencies is not None
    ranked = [row for row in result.contingencies.to_pylist() if row["rank"]]
    figure, (bars,) = panels(1)
    bars.bar(*([row[name] for row in ranked] for name in ("rank", "price_per_percent")), color=BLUE)
    title = f"Saving from easing an outage's limits by 0.01 p.u., {rate_unit(result)}"
    bars.set(title=title, xlabel="rank of the outage")
    bars.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
