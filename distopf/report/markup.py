"""Tables in HTML. Every value passes through `escape`."""

from collections.abc import Mapping, Sequence
from html import escape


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
