"""Tables in text files and workbooks, as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice, repeat, zip_longest
from typing import Any, TypeAlias

from distopf.errors import InputError
from distopf.io.files import File
from distopf.io.text import OTHER_CODE_PAGE, decode, doubtful, read_bytes
from distopf.io.workbook import Merged, NumberCell, UncalculatedCell, cell_text, sheets
from distopf.setting_rules import FRAME_INDEX

SEPARATORS = ",;\t|"
MOST_LINES, _MOST_TITLE_LINES = 1_000_000, 1000
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")

# Each line's number and cells. An empty line has none; a row of missing values has empty ones.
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
        """Read a factor, which a spreadsheet may have saved as a percentage with its sign."""
        if not (text := self.cells.get(column, "")).endswith("%"):
            return self.number(column)
        percent = replace(self, cells={column: text[:-1].strip()}).number(column)
        return float(Decimal(repr(percent)) / 100)

    def number(self, column: str) -> float | None:
        """Read a number, or None for an empty cell. One with two readings is refused."""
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


@dataclass(frozen=True)
class Layout:
    """What a kind of table may hold."""

    columns: Collection[str]
    labels: Collection[str] = ()  # with none of these columns, each row stands for itself
    counts_rows: bool = False  # and then an empty line would shift the rows after it
    older_reading: bool = False  # see `old_formats/reading.py`


def read_rows(path: File, layout: Layout) -> list[Row]:
    """Read the rows under the header, which is the first line that names one of the columns."""
    data, columns = read_bytes(path), layout.columns
    is_workbook = data.startswith(b"PK\x03\x04")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an .xls or an encrypted workbook; save it as .xlsx or CSV")
    found = _sheet_tables(path, data, layout) if is_workbook else _text_tables(path, data, columns)
    tables = list(found)
    if not tables:
        raise InputError(f"{path}: no header line names any of the columns {', '.join(columns)}")
    if len(tables) > 1:
        raise InputError(f"{path}: several sheets hold such a table; hide or delete all but one")
    return _rows(str(path), tables[0], layout, None if is_workbook else data)


def given_rows(name: str, table: Mapping[str, list[Any]], layout: Layout) -> list[Row]:
    """Read a table that was passed in Python, by the same rules."""
    if FRAME_INDEX in table and layout.older_reading:
        table = {heading: cells for heading, cells in table.items() if heading != FRAME_INDEX}
    elif FRAME_INDEX in table:
        layout = replace(layout, columns=(*layout.columns, FRAME_INDEX))
    rows = zip(*table.values(), strict=True)
    records = enumerate(([*map(cell_text, cells)] for cells in rows), 1)
    return _rows(name, (f"{name}, row", ",", list(table), records), layout, None)


def _rows(path: str, table: _Table, layout: Layout, data: bytes | None) -> list[Row]:
    """Check and build the rows. `data` is that of a text file, whose code page may be mistaken."""
    (place, separator, header, records), columns = table, layout.columns
    names = [_key(cell) for cell in header]
    known = (*columns, *_REMARKS)
    if unknown := [name for name in names if name and (name not in known or names.count(name) > 1)]:
        raise InputError(
            f"{path}: unknown or repeated column {unknown[0]!r}; "
            f"the columns are {', '.join(columns)}"
        )
    rows: list[tuple[str, dict[str, str]]] = []
    first_empty = lost = None  # lines
    for line, cells in records:
        filled = {name: cell for name, cell in zip_longest(names, cells, fillvalue="") if cell}
        if "" in filled:
            raise InputError(f"{place} {line}: has a value outside the named columns")
        if filled:
            rows.append((f"{place} {line}", filled))
            lost = lost or (first_empty if layout.counts_rows else None)
        else:
            first_empty, lost = first_empty or line, lost or (line if cells else None)
    is_labelled = any(name in cells for _, cells in rows for name in layout.labels)
    if lost and layout.labels and not (is_labelled or layout.older_reading):
        raise InputError(f"{place} {lost}: is empty; fill in its value, or delete the row")
    if not rows:
        raise InputError(f"{path}: has no rows under its header")
    if not layout.older_reading:
        _require_calculated(rows, columns)
    texts = {cells[name]: where for where, cells in rows for name in cells if name in columns}
    if data and (garbled := doubtful(texts, data)):
        raise InputError(f"{texts[garbled]}: {OTHER_CODE_PAGE}")
    typed = [cell for cell in texts if not isinstance(cell, NumberCell)]
    mark = _decimal_mark(typed, separator)
    return [Row(where, cells, mark) for where, cells in rows]


def _require_calculated(rows: list[tuple[str, dict[str, str]]], columns: Collection[str]) -> None:
    for where, cells in rows:
        for name, cell in cells.items():
            if isinstance(cell, UncalculatedCell) and name in columns:
                raise InputError(
                    f"{where}: the formula for {name} was never calculated, and is saved as 0; "
                    "recalculate the workbook in a spreadsheet program and save it"
                )


def _header(records: _Records, columns: Collection[str]) -> tuple[int, list[str]] | None:
    """Return the header's line and its cells."""
    headers = (record for record in records if any(_key(cell) in columns for cell in record[1]))
    return next(headers, None)


def _text_tables(path: File, data: bytes, columns: Collection[str]) -> Iterator[_Table]:
    text = unicodedata.normalize("NFC", decode(data))
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{path}: has more than the limit of {MOST_LINES:,} lines")
    for separator in SEPARATORS:
        records = _records(text, separator, path)
        if header := _header(islice(records, _MOST_TITLE_LINES), columns):
            yield f"{path}, line", separator, header[1], records
            return


def _sheet_tables(path: File, data: bytes, layout: Layout) -> Iterator[_Table]:
    """Find the tables in a workbook. Numbers typed as text may have either decimal mark."""
    for title, sheet in sheets(path, data).items():
        if header_row := _header(iter(sheet.rows.items()), layout.columns):
            (top, header), place = header_row, f"{path}, sheet {title!r}, row"
            rows = {number: cells for number, cells in sheet.rows.items() if number > top}
            under_header = [area for area in sheet.merged if area.first_row > top]
            if not layout.older_reading:
                _fill_merged_cells(rows, under_header, header, layout.columns, place)
            numbers = range(top + 1, max(rows, default=0) + 1)
            yield place, ";", header, zip(numbers, map(rows.get, numbers, repeat([])), strict=True)


def _fill_merged_cells(
    rows: dict[int, list[str]],
    merged: list[Merged],
    header: list[str],
    columns: Collection[str],
    place: str,
) -> None:
    """Copy a value that is merged downwards into each of its rows."""
    if sum(area.last_row - area.first_row for area in merged) > MOST_LINES:
        raise InputError(f"{place}s: merged cells cover more than the limit of {MOST_LINES:,} rows")
    for first_column, first_row, last_column, last_row in merged:
        value = [*rows.get(first_row, [])[first_column - 1 :], ""][0]
        covered = list(filter(None, map(_key, header[first_column - 1 : last_column])))
        if not (value and set(covered) & set(columns)):
            continue
        if len(covered) > 1:
            raise InputError(
                f"{place} {first_row}: one cell is merged across {' and '.join(covered)}; "
                "unmerge it, and give each column its value"
            )
        for number in range(first_row + 1, last_row + 1):
            if any(cells := rows.setdefault(number, [""])):
                cells += [""] * (first_column - len(cells))
                cells[first_column - 1] = value


def _records(text: str, separator: str, path: File) -> _Records:
    lines = text.split("\n")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            # That is how programs write a missing value in a table of one column.
            has_cells = any(cells) or lines[reader.line_num - 1].strip() == '""'
            yield reader.line_num, cells if has_cells else []
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None


def _key(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.lower())


def _decimal_mark(cells: list[str], separator: str) -> str:
    """Return the mark that the file's unambiguous numbers use, or nothing if none tells."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell.replace(",", "."))]
    clear = [number for number in numbers if not _GROUPED.fullmatch(number)]
    marks = [mark for mark in ".," if any(mark in cell for cell in clear)]
    return marks[0] if len(marks) == 1 else "." if separator != ";" and not marks else ""
