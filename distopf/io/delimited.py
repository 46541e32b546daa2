"""Tables in text files and workbooks, as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice, zip_longest
from typing import Any, TypeAlias

from distopf.errors import InputError
from distopf.io.files import File
from distopf.io.text import OTHER_CODE_PAGE, decode, doubtful, read_bytes
from distopf.io.workbook import NumberCell, cell_text, sheets

SEPARATORS = ",;\t|"
MOST_LINES, _MOST_TITLE_LINES = 1_000_000, 1000
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")

_Records: TypeAlias = Iterator[tuple[int, list[str]]]
_Table: TypeAlias = tuple[str, str, list[str], _Records]  # its place, separator, header and rows


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, str]  # without the empty ones
    decimal_mark: str

    def is_number(self, column: str) -> bool:
        return bool(_NUMBER.fullmatch(self.cells.get(column, "").replace(",", ".")))

    def factor(self, column: str) -> float | None:
        """A spreadsheet saves a factor that it shows as a percentage with its sign."""
        if not (text := self.cells.get(column, "")).endswith("%"):
            return self.number(column)
        percent = replace(self, cells={column: text[:-1].strip()}).number(column)
        return float(Decimal(repr(percent)) / 100)

    def number(self, column: str) -> float | None:
        """None for an empty cell. A number that could be read in two ways is refused."""
        if column not in self.cells:
            return None
        text = self.cells[column].replace("\u2212", "-")
        grouped = _GROUPED.fullmatch(text)
        if grouped and grouped[1] != self.decimal_mark and type(self.cells[column]) is str:
            raise InputError(
                f"{self.where}: {column} {text!r} may hold a thousands separator; "
                "write it without one"
            )
        if not _NUMBER.fullmatch(plain := text.replace(",", ".")):
            raise InputError(f"{self.where}: {column} {text!r} is not a number")
        return float(plain)


def read_rows(path: File, columns: Collection[str]) -> list[Row]:
    """The rows under the header, which is the first line that names one of the columns."""
    data = read_bytes(path)
    is_workbook = data.startswith(b"PK\x03\x04")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an .xls or an encrypted workbook; save it as .xlsx or CSV")
    found = list(
        _sheet_tables(path, data, columns) if is_workbook else _text_tables(path, data, columns)
    )
    if not found:
        raise InputError(f"{path}: no header line names any of the columns {', '.join(columns)}")
    if len(found) > 1:
        raise InputError(f"{path}: several sheets hold such a table; hide or delete all but one")
    return _rows(str(path), found[0], columns, None if is_workbook else data)


def given_rows(name: str, table: Mapping[str, list[Any]], columns: Collection[str]) -> list[Row]:
    """Of a table that was passed in Python, by the same rules."""
    lines = enumerate(([*map(cell_text, own)] for own in zip(*table.values(), strict=True)), 1)
    records = ((line, cells) for line, cells in lines if any(cells))
    return _rows(name, (f"{name}, row", ",", list(table), records), columns, None)


def _rows(path: str, table: _Table, columns: Collection[str], data: bytes | None) -> list[Row]:
    """`data` is that of a text file, whose code page may have been mistaken."""
    place, separator, header, records = table
    names = [_key(cell) for cell in header]
    if unknown := [
        name
        for name in names
        if name and (name not in (*columns, *_REMARKS) or names.count(name) > 1)
    ]:
        raise InputError(
            f"{path}: unknown or repeated column {unknown[0]!r}; "
            f"the columns are {', '.join(columns)}"
        )
    rows = []
    for line, cells in records:
        own = {name: cell for name, cell in zip_longest(names, cells, fillvalue="") if cell}
        if "" in own:
            raise InputError(f"{place} {line}: has a value outside the named columns")
        rows.append((f"{place} {line}", own))
    if not rows:
        raise InputError(f"{path}: has no rows under its header")
    texts = {cell: where for where, own in rows for name, cell in own.items() if name in columns}
    if data and (garbled := doubtful(texts, data)):
        raise InputError(f"{texts[garbled]}: {OTHER_CODE_PAGE}")
    typed = [cell for cell in texts if not isinstance(cell, NumberCell)]
    mark = _decimal_mark(typed, separator)
    return [Row(where, cells, mark) for where, cells in rows]


def _header(records: _Records, columns: Collection[str]) -> list[str] | None:
    return next((own for _, own in records if any(_key(cell) in columns for cell in own)), None)


def _text_tables(path: File, data: bytes, columns: Collection[str]) -> Iterator[_Table]:
    text = unicodedata.normalize("NFC", decode(data))
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{path}: has more than the limit of {MOST_LINES:,} lines")
    for separator in SEPARATORS:
        records = _records(text, separator, path)
        if header := _header(islice(records, _MOST_TITLE_LINES), columns):
            yield f"{path}, line", separator, header, records
            return


def _sheet_tables(path: File, data: bytes, columns: Collection[str]) -> Iterator[_Table]:
    """Numbers typed as text may have either decimal mark, as in a file of semicolons."""
    for title, rows in sheets(path, data).items():
        if header := _header(records := iter(rows), columns):
            yield f"{path}, sheet {title!r}, row", ";", header, records


def _records(text: str, separator: str, path: File) -> _Records:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _key(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.lower())


def _decimal_mark(cells: list[str], separator: str) -> str:
    """The mark that the file's unambiguous numbers use; empty if nothing tells."""
    clear = [
        cell
        for cell in cells
        if _NUMBER.fullmatch(cell.replace(",", ".")) and not _GROUPED.fullmatch(cell)
    ]
    marks = [mark for mark in ".," if any(mark in cell for cell in clear)]
    return marks[0] if len(marks) == 1 else "." if separator != ";" and not marks else ""
