"""Tables in text files, as people and spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow

from distopf.errors import InputError
from distopf.io.text import decode, read_bytes

SEPARATORS = ",;\t|"
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, str]  # without the empty ones
    decimal_mark: str

    def number(self, column: str) -> float | None:
        """None for an empty cell. A number that could be read in two ways is refused."""
        if column not in self.cells:
            return None
        text = self.cells[column].replace("\u2212", "-")
        grouped = _GROUPED.fullmatch(text)
        if grouped and grouped[1] != self.decimal_mark:
            raise InputError(
                f"{self.where}: {column} {text!r} may hold a thousands separator; "
                "write it without one"
            )
        if not _NUMBER.fullmatch(plain := text.replace(",", ".")):
            raise InputError(f"{self.where}: {column} {text!r} is not a number")
        return float(plain)


def read_rows(path: Path, columns: Collection[str]) -> list[Row]:
    """The rows under the header, which is the first line that names one of the columns."""
    text = unicodedata.normalize("NFC", decode(read_bytes(path)))
    for separator in SEPARATORS:
        records = _records(text, separator, path)
        header = next(
            (cells for _, cells in records if any(_key(cell) in columns for cell in cells)), None
        )
        if header:
            break
    else:
        raise InputError(f"{path}: no header line names any of the columns {', '.join(columns)}")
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
        if any(
            cell and not name
            for name, cell in zip([*names, *[""] * len(cells)], cells, strict=False)
        ):
            raise InputError(f"{path}, line {line}: has a value outside the named columns")
        rows.append(
            (
                f"{path}, line {line}",
                {name: cell for name, cell in zip(names, cells, strict=False) if cell},
            )
        )
    if not rows:
        raise InputError(f"{path}: has no rows under its header")
    mark = _decimal_mark([cell for _, cells in rows for cell in cells.values()], separator)
    return [Row(where, cells, mark) for where, cells in rows]


def _records(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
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


def csv_bytes(table: pyarrow.Table) -> bytes:
    """Text that a spreadsheet would run as a formula gets a quote in front."""

    def cell(value: object) -> object:
        if isinstance(value, list):
            return " ".join(map(str, value))
        risky = isinstance(value, str) and value.lstrip(" ").startswith(
            ("=", "+", "-", "@", "\t", "\r")
        )
        return f"'{value}" if risky else value

    text = io.StringIO()
    csv.writer(text).writerows(
        [table.column_names, *(map(cell, row.values()) for row in table.to_pylist())]
    )
    return text.getvalue().encode("utf-8-sig" if not text.getvalue().isascii() else "ascii")
