"""What tables of periods and of contingencies share: how they are found, and their labels."""

import os
import re
from pathlib import Path

from distopf.errors import InputError
from distopf.io.cases import installed_files
from distopf.io.delimited import Row

CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::00)?$")
_LONGEST_LABEL = 200
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|average|mean):?", re.IGNORECASE)


def located(given: str) -> Path:
    """A file, or else a table of that name that is bundled or installed."""
    for path in (given, f"{given}.m"):
        if os.path.isfile(path):
            return Path(path)
    if not os.path.dirname(given):
        for pattern in ("*.csv", "*.m"):
            if found := installed_files(pattern).get(given.removesuffix(pattern[1:])):
                return found
    return Path(given)


def label_of(row: Row, column: str) -> str:
    """In one form, however a spreadsheet has written a number or a time of day."""
    text = row.cells.get(column, "").rstrip("\0")  # as NumPy's text would
    if not 0 < len(text) <= _LONGEST_LABEL:
        fault = f"is longer than {_LONGEST_LABEL} characters" if text else "is empty"
        raise InputError(f"{row.where}: {column} {fault}")
    if _SUMMARY.fullmatch(text):
        raise InputError(f"{row.where}: {column} {text!r} looks like a summary; delete that row")
    if row.is_number(column):
        return f"{row.number(column):.15g}"
    whole = text.encode(errors="replace").decode()
    return CLOCK.sub(lambda time: f"{time[1]:0>2}:{time[2]}", whole)
