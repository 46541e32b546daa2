"""One HTML page about a result. It needs no network, and may run no script but its own."""

import base64
import hashlib
import io
import json
import os
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from distopf.report import content, figures, outages, schedule
from distopf.results.description import summary_html
from distopf.results.files import REPORT, read_result
from distopf.results.result import Result, tables_of
from distopf.results.summary import price_unit
from distopf.runtime.folder import Folder

_ASSETS = Path(__file__).parent / "assets"
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_SCRIPTS = ("common.js", "tables.js", "colours.js", "grid.js", "explorer.js")
_TITLES = {
    "buses": "Buses",
    "generators": "Generators",
    "branches": "Branches",
    "dc_lines": "DC lines",
    "storage": "Storage",
    "interfaces": "Interfaces",
    "reserves": "Reserve zones",
}


def write_report(
    result: Result | str | os.PathLike[str],
    path: str | os.PathLike[str] | None = None,
    *,
    period: int | None = None,
) -> str:
    """Write the page for a result or a folder of results, and return where it is.

    Without a path, it is `report.html` in that folder, or in the current one. Of a schedule, the
    grid is shown in this `period`, or else in the one with the most load.
    """
    location = "." if isinstance(result, Result) else os.fspath(result)
    page = report_page(result if isinstance(result, Result) else read_result(location), period)
    folder, name = (Folder(location), REPORT) if path is None else Folder.around(path)
    folder.write({name or REPORT: page.encode(errors="replace")})
    return folder / (name or REPORT)


def report_page(result: Result, period: int | None = None) -> str:
    title = escape(f"{result.case['name']}: {result.status}")
    data: dict[str, Any] = {"tables": {}}
    body = "".join(_sections(result, data, schedule.shown_period(result, period)))
    script = "".join(map(_asset, _SCRIPTS))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"{_NOTHING_FROM_OUTSIDE}; script-src 'sha256-{digest}'"
    as_json = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{title}</title><style>{_asset("page.css")}</style>'
        f"<h1>{title}</h1><noscript><p class=warning>The grid and the tables need JavaScript.</p>"
        f'</noscript>{body}<script type="application/json" id="data">{as_json}</script>'
        f"<script>{script}</script></html>\n"
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _sections(result: Result, data: dict[str, Any], period: int | None) -> Iterator[str]:
    """Write the page's sections, and put what the scripts need into `data`."""

    def table(key: str, title: str, columns: content.Columns, text: str = "") -> str:
        data["tables"][key] = list(columns.items())
        return f'<h2>{title}</h2>{text and f"<p>{text}</p>"}<div class="table" id="{key}"></div>'

    def warning(text: str) -> str:
        return f"<p class=warning>{text}</p>"

    if result.model == "dc":
        yield warning("This is the DC approximation. It is not an AC-feasible dispatch.")
    if result.soft_limits:
        yield warning("Soft limits: this dispatch is feasible only after the changes below.")
    yield summary_html(result, tables_of(result))
    if result.diagnosis and (changes := result.diagnosis["changes"]):
        hidden = ("row", "name")
        shown = [{key: change[key] for key in change if key not in hidden} for change in changes]
        yield table("changes", "Changes that allow a dispatch", content.from_rows(shown))
    if result.security:
        yield from _outage_sections(result, table)
    state = schedule.in_one_period(result, period) if period else result
    when = f" in period {period}" * bool(period)
    if period:
        yield from _schedule_sections(result, table)
        yield (
            f"<h2>Period {period}</h2><p>The grid and the tables of its elements show this period. "
            "For another, use <code>distopf report DIR --period N</code>.</p>"
        )
    if result.buses is not None:
        data["grid"] = content.grid(state)
        yield _asset("explorer.html")
    if result.binding_limits is not None and len(limits := result.binding_limits.to_pylist()):
        priced = [limit | {"unit": price_unit(result, limit["unit"])} for limit in limits]
        text = "The dearest first. The price per percent is the saving from easing it by 0.01 p.u."
        yield table("limits", "Binding limits", content.from_rows(priced), text)
    for name, title in _TITLES.items():
        if columns := content.element_table(state, name):
            yield table(name, title + when, columns)
    if result.buses is not None:
        yield f"<h2>Voltages, loadings and prices{when}</h2>"
        yield _image(figures.operating_point(state), "Sorted voltages, loadings and nodal prices")
    if result.iterations is not None and len(result.iterations):
        yield "<h2>Convergence</h2>"
        yield _image(figures.convergence(result), "Residuals, ranks and gap during the solve")
    if open_bags := _open_bags(result):
        text = f"{len(open_bags)} of {result.bags} bags are above rank one in the relaxation."
        yield table("bags", "Bags that keep the gap open", content.from_rows(open_bags), text)
    times = [{"phase": name, "seconds": round(value, 2)} for name, value in result.seconds.items()]
    yield table("time", "Time", content.from_rows(times))
    if result.notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in result.notes)
        yield f"<h2>Notes</h2><ul>{items}</ul>"


def _outage_sections(result: Result, table: Callable[..., str]) -> Iterator[str]:
    text = "The limit is the one that binds, or those to blame. The rest shows the intact grid."
    yield table("outages", "Outages", outages.outage_table(result), text)
    if result.security and result.security["binding"]:
        yield _image(outages.binding_outages(result), "The outages that bind, the dearest first")


def _schedule_sections(result: Result, table: Callable[..., str]) -> Iterator[str]:
    def timetable(name: str, column: str, title: str) -> str:
        columns = schedule.timetable(result, name, column)
        is_whole = str(len(result.periods or ())) in columns
        text = "A column for each period." if is_whole else f"The rest is in {name}.parquet."
        return table(f"{name}-by-period", title, columns, text)

    yield "<h2>The schedule</h2>"
    yield _image(schedule.generation(result), "Generation and load over time")
    if result.storage is not None:
        yield _image(schedule.stored_energy(result), "Stored energy over time")
    yield _image(schedule.prices(result), "Nodal prices over time")
    yield table("periods", "Periods", schedule.period_table(result))
    yield timetable("generators", "pg_mw", "Output of each generator, MW")
    if result.storage is not None:
        yield timetable("storage", "energy_mwh", "Energy of each storage unit, MWh")


def _open_bags(result: Result) -> list[dict[str, Any]]:
    bags = result.bag_table.to_pylist() if result.bag_table else []
    above = [bag for bag in bags if (bag["rank_defect"] or 0) > result.settings["rank_tolerance"]]
    worst = sorted(above, key=lambda bag: -bag["rank_defect"])
    return [bag | {"buses": ", ".join(map(str, bag["buses"]))} for bag in worst]


def _image(figure: Figure, description: str) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", dpi=150, metadata={"Date": None})
    content = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{content}">'
