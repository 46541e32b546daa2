"""The cells of an `.xlsx` workbook, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from typing import Any

from distopf.errors import InputError
from distopf.io import packed
from distopf.io.files import File

_MOST_UNPACKED = 20_000_000  # bytes of XML; each million takes up to half a second
_MOST_COLUMNS, _MOST_ROWS = 256, 1_048_576
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")


def sheets(path: File, data: bytes) -> dict[str, list[tuple[int, list[str]]]]:
    """For each sheet that is shown, the number and the cells of each row that is not empty."""
    import openpyxl

    try:
        has_formulas = _FORMULA.search(_unpacked(path, data))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            load = partial(openpyxl.load_workbook, read_only=True)
            values = load(io.BytesIO(data), data_only=True)
            formulas = load(io.BytesIO(data)) if has_formulas else None
            return {
                sheet.title: list(_rows(sheet, formulas and formulas[sheet.title], path))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl raises all kinds on a damaged file
        raise InputError(f"{path}: not a readable .xlsx workbook: {error}") from None


def _unpacked(path: File, data: bytes) -> bytes:
    """All of its XML."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    packed.require_streamed(archive.infolist(), path)
    if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
        limit = f"the limit of {_MOST_UNPACKED // 10**6} MB"
        raise InputError(f"{path}: unpacks to more than {limit}; save it as CSV")
    return b"".join(archive.open(own).read(own.file_size) for own in archive.infolist())


def _rows(values: Any, formulas: Any, path: File) -> Iterator[tuple[int, list[str]]]:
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
        if any(cells := [cell_text(cell.value) for cell in row]):
            yield number, cells


def cell_text(value: object) -> str:
    return (
        ""
        if value is None
        else NumberCell(value)
        if isinstance(value, float)
        else str(value).strip()
    )


class NumberCell(str):
    """The text of a cell that holds a number, and so has no doubtful separator."""
