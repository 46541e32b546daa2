"""Tables as CSV that spreadsheets open safely."""

import codecs
import csv
import io
from typing import BinaryIO

import pyarrow

from distopf.runtime.spool import in_pieces

_ROWS_AT_ONCE = 10_000


def write_csv(table: pyarrow.Table, file: BinaryIO) -> None:
    """Write CSV with a byte order mark, without which Excel would assume a code page."""
    texts = [place for place, kind in enumerate(table.schema.types) if kind == pyarrow.string()]
    cells = (
        cell for batch in in_pieces(table) for place in texts for cell in batch[place].to_pylist()
    )
    if not all(cell.isascii() for cell in cells if cell):
        file.write(codecs.BOM_UTF8)
    file.write(_lines([table.column_names]))
    for batch in in_pieces(table, _ROWS_AT_ONCE):
        file.write(_lines([[*map(_cell, row.values())] for row in batch.to_pylist()]))


def csv_bytes(table: pyarrow.Table) -> bytes:
    write_csv(table, file := io.BytesIO())
    return file.getvalue()


def _lines(rows: list[list[object]]) -> bytes:
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    """Write one cell. Text that a spreadsheet would run as a formula gets a quote in front."""
    if isinstance(value, list):
        return " ".join(map(str, value))
    formula_starts = ("=", "+", "-", "@", "\t", "\r")
    is_risky = isinstance(value, str) and value.lstrip(" ").startswith(formula_starts)
    return f"'{value}" if is_risky else value
