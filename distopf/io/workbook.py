"""The cells of an `.xlsx` workbook, as text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distopf.errors import InputError
from distopf.io import packed, text

_MOST_UNPACKED = 50_000_000  # bytes of XML, which take about a second for each 3 million
_MOST_COLUMNS, _MOST_ROWS = 200, 1_048_576


def sheets(path: Path, data: bytes) -> dict[str, list[tuple[int, list[str]]]]:
    """For each sheet that is shown, the number and the cells of each row that is not empty."""
    import openpyxl

    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        packed.require_streamed(members, path)
        if sum(member.file_size for member in members) > (
            most := min(_MOST_UNPACKED, text.MOST_BYTES)
        ):
            raise InputError(
                f"{path}: unpacks to more than the limit of {most // 10**6} MB; save it as CSV"
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=own)
                for own in (True, False)
            )
            return {
                sheet.title: list(_rows(sheet, formulas[sheet.title], path))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl raises all kinds on a damaged file
        raise InputError(f"{path}: not a readable .xlsx workbook: {error}") from None


def _rows(values: Any, formulas: Any, path: Path) -> Iterator[tuple[int, list[str]]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    for number, pair in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        where = f"{path}, sheet {values.title!r}, row {number}"
        if number > _MOST_ROWS or any(own.value is not None for own in pair[1][_MOST_COLUMNS:]):
            raise InputError(
                f"{where}: past the limit of {_MOST_COLUMNS} columns and {_MOST_ROWS:,} rows"
            )
        for value, formula in zip(*pair, strict=True):
            if value.value is None and formula.data_type == "f" and value.data_type != "str":
                raise InputError(
                    f"{where}: the formula in {formula.coordinate} has no saved value; "
                    "open the workbook in a spreadsheet program and save it"
                )
        cells = [_text(cell.value) for cell in pair[0][:_MOST_COLUMNS]]
        if any(cells):
            yield number, cells


def _text(value: object) -> str:
    return (
        ""
        if value is None
        else NumberCell(value)
        if isinstance(value, float)
        else str(value).strip()
    )


class NumberCell(str):
    """The text of a cell that holds a number, and so has no doubtful separator."""
