"""Rows as aligned columns on stdout."""

from collections.abc import Mapping, Sequence

from distopf.io.text import on_one_line
from distopf.results.description import gap_text


def print_columns(rows: Sequence[Mapping[str, object]], names: Sequence[str]) -> None:
    """Print a table, without the columns that are empty throughout."""
    columns = [
        [name, *(_text(name, row.get(name)) for row in rows)]
        for name in names
        if any(row.get(name) is not None for row in rows)
    ]
    widths = [max(map(len, column)) for column in columns]
    for line in zip(*columns, strict=True):
        padded = (cell.ljust(width) for cell, width in zip(line, widths, strict=True))
        print("  ".join(padded).rstrip())


def _text(name: str, value: object) -> str:
    if isinstance(value, float):
        return gap_text(value) if name == "gap" else f"{value:.2f}"
    return "-" if value is None else on_one_line(str(value))
