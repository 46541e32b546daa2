"""HTML fragments. Every value passes through `escape`."""

from collections.abc import Mapping, Sequence
from html import escape

from distopf.report.summary import summary_lines
from distopf.result import Result


def overview(result: Result) -> str:
    left = 'style="text-align:left"'
    rows = (
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in summary_lines(result)
    )
    return f"<table>{''.join(rows)}</table>"


def table(rows: Sequence[Mapping[str, object]]) -> str:
    def cell(tag: str, value: object, like: object) -> str:
        text = f"{value:.5g}" if isinstance(value, float) else str(value)
        return f"<{tag}{' class=number' * isinstance(like, int | float)}>{escape(text)}</{tag}>"

    head = "".join(cell("th", name.replace("_", " "), value) for name, value in rows[0].items())
    body = "".join(
        f"<tr>{''.join(cell('td', value, value) for value in row.values())}</tr>" for row in rows
    )
    return (
        f"<div class=wide><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )
