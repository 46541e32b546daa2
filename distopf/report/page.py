"""One HTML page about a result. It needs no network and runs no script."""

import base64
import io
from collections.abc import Iterator
from html import escape

from matplotlib.figure import Figure

from distopf.report import figures
from distopf.report.markup import table
from distopf.results.description import summary_html
from distopf.results.result import Result

_MOST_ROWS = 15
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d8dce2 }
table { border-collapse: collapse }
th, td { padding: .2rem 1.2rem .2rem 0; text-align: left; vertical-align: top }
th, .number { white-space: nowrap }
thead th { border-bottom: 1px solid #d8dce2 }
.number { text-align: right; font-variant-numeric: tabular-nums }
.wide { overflow-x: auto }
.warning { background: #fff4d6; border-left: 4px solid #e08214; padding: .6rem 1rem }
img { width: 100% }
"""


def report_page(result: Result) -> str:
    title = escape(f"{result.case['name']}: {result.status}")
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{_STYLE}</style>'
        f"<h1>{title}</h1>{''.join(_sections(result))}</html>\n"
    )


def _sections(result: Result) -> Iterator[str]:
    if result.model == "dc":
        yield (
            "<p class=warning>This is the DC approximation. It is not an AC-feasible dispatch.</p>"
        )
    if result.soft_limits:
        yield (
            "<p class=warning>Soft limits: this dispatch is feasible only "
            "after the changes below.</p>"
        )
    yield summary_html(result, result.binding_limits)
    if result.diagnosis and result.diagnosis["changes"]:
        yield f"<h2>Changes that allow a dispatch</h2>{table(result.diagnosis['changes'])}"
    if result.iterations is not None and len(result.iterations):
        yield "<h2>Convergence</h2>"
        yield _image(figures.convergence(result), "Residuals, ranks and gap during the solve")
    if result.buses is not None:
        yield "<h2>Voltages, loadings and prices</h2>"
        yield _image(figures.operating_point(result), "Sorted voltages, loadings and nodal prices")
    if result.binding_limits is not None and len(result.binding_limits):
        yield (
            "<h2>Binding limits</h2><p>The dearest first. "
            "The last column is the saving from easing the limit by 0.01 p.u.</p>"
        )
        yield table(result.binding_limits.slice(0, _MOST_ROWS).to_pylist())
    if result.bag_table is not None:
        yield from _decomposition(result)
    times = [{"phase": name, "seconds": round(value, 2)} for name, value in result.seconds.items()]
    yield f"<h2>Time</h2>{table(times)}"
    if result.notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in result.notes)
        yield f"<h2>Notes</h2><ul>{items}</ul>"


def _decomposition(result: Result) -> Iterator[str]:
    if result.buses is not None:
        yield (
            "<h2>The grid by cluster</h2><p>Colour gives the cluster. "
            "Red rings mark the buses of the bags "
        )
        yield "furthest from rank one in the relaxation. Positions are not geographic.</p>"
        yield _image(figures.grid(result), "The grid, coloured by cluster")
    bags = result.bag_table.to_pylist() if result.bag_table else []
    open_bags = [
        bag for bag in bags if (bag["rank_defect"] or 0) > result.settings["rank_tolerance"]
    ]
    if open_bags:
        worst = sorted(open_bags, key=lambda bag: -bag["rank_defect"])[:_MOST_ROWS]
        yield (
            f"<h2>Bags that keep the gap open</h2><p>{len(open_bags)} of {len(bags)} bags are "
            "above rank one in the relaxation.</p>"
        )
        yield table([bag | {"buses": ", ".join(map(str, bag["buses"]))} for bag in worst])


def _image(figure: Figure, description: str) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
    content = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{content}">'
