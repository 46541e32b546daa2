"""The cells of an `.xlsx` workbook, as text."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple
from xml.etree import ElementTree

from distopf.errors import InputError
from distopf.io import packed
from distopf.io.files import File

_MOST_UNPACKED = 20_000_000  # bytes of XML; each million takes up to half a second
_MOST_COLUMNS, _MOST_ROWS = 256, 1_048_576
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_CALCULATE_ON_LOAD = re.compile(rb"""<(?:\w+:)?calcPr\b[^<>]*fullCalcOnLoad=["'](?:1|true)""")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_DAY_ZERO = datetime(1899, 12, 31)


class Merged(NamedTuple):
    """Cells that show as one, with the value of the first. All four are counted from 1."""

    first_column: int
    first_row: int
    last_column: int
    last_row: int


class Sheet(NamedTuple):
    rows: dict[int, list[str]]  # by number, without those that are empty
    merged: list[Merged]


def sheets(path: File, data: bytes) -> dict[str, Sheet]:
    """Read the sheets that are shown, by title."""
    import openpyxl

    try:
        parts = _unpacked(path, data)
        has_formulas = any(_FORMULA.search(part) for part in parts.values())
        # A writer that cannot calculate saves a 0 for each formula, and asks for this.
        is_uncalculated = any(_CALCULATE_ON_LOAD.search(part) for part in parts.values())
        merged = _merged_cells(parts)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            load = partial(openpyxl.load_workbook, read_only=True)
            values = load(io.BytesIO(data), data_only=True)
            formulas = load(io.BytesIO(data)) if has_formulas else None
            return {
                sheet.title: Sheet(
                    dict(_rows(sheet, formulas and formulas[sheet.title], is_uncalculated, path)),
                    merged.get(sheet.title, []),
                )
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl raises all kinds on a damaged file
        raise InputError(f"{path}: not a readable .xlsx workbook: {error}") from None


def _merged_cells(parts: dict[str, bytes]) -> dict[str, list[Merged]]:
    """Read merged ranges by sheet. openpyxl gives them only if it builds every cell they cover."""
    from openpyxl.utils import range_boundaries

    if not any(_MERGED.search(part) for part in parts.values()):
        return {}
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    file_of = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    by_title = {}
    for sheet in ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        ranges = _MERGED.findall(parts[posixpath.normpath(file_of[link]).lstrip("/")])
        merged = [Merged(*range_boundaries(area.decode())) for area in ranges]
        by_title[sheet.attrib["name"]] = merged
    return by_title


def _unpacked(path: File, data: bytes) -> dict[str, bytes]:
    """Unpack the workbook's files of XML, by name."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    packed.require_streamed(archive.infolist(), path)
    if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
        limit = f"the limit of {_MOST_UNPACKED // 10**6} MB"
        raise InputError(f"{path}: unpacks to more than {limit}; save it as CSV")
    members = archive.infolist()
    return {member.filename: archive.open(member).read(member.file_size) for member in members}


def _rows(
    values: Any, formulas: Any, is_uncalculated: bool, path: File
) -> Iterator[tuple[int, list[str]]]:
    for sheet in filter(None, (values, formulas)):
        sheet.reset_dimensions()  # some programs state them wrongly
    typed_rows = formulas.rows if formulas else repeat(())
    for number, (row, typed) in enumerate(zip(values.rows, typed_rows, strict=False), 1):
        where = f"{path}, sheet {values.title!r}, row {number}"
        if number > _MOST_ROWS or len(row) > _MOST_COLUMNS:
            limit = f"the limit of {_MOST_COLUMNS:,} columns and {_MOST_ROWS:,} rows"
            raise InputError(f"{where}: past {limit}")
        for value, formula in zip(row, typed, strict=False):
            if value.value is None and formula.data_type == "f" and value.data_type != "str":
                raise InputError(
                    f"{where}: the formula in {formula.coordinate} has no saved value; "
                    "open the workbook in a spreadsheet program and save it"
                )
        cells = [cell_text(_to_the_second(cell.value)) for cell in row]
        for place, formula in enumerate(typed if is_uncalculated else ()):
            if formula.data_type == "f" and row[place].value in (0, time()):
                cells[place] = UncalculatedCell(cells[place])
        if any(cells):
            yield number, cells


def _to_the_second(value: object) -> object:
    """Excel counts times in fractions of a day, so they come back a little off.

    A time of day that runs on past midnight comes back as a day of 1900, or as a duration.
    """
    if isinstance(value, datetime) and value.year > _DAY_ZERO.year + 1:
        return (value + timedelta(seconds=0.5)).replace(microsecond=0)
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, datetime):
        value = value - _DAY_ZERO
    if not isinstance(value, timedelta):
        return value
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return NumberCell(value)
    return "" if value is None else str(value).strip()


class NumberCell(str):
    """The text of a cell that holds a number, and so has no doubtful separator."""


class UncalculatedCell(str):
    """The zero that stands in for the value of a formula that no program has calculated."""
