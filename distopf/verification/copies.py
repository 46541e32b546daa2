"""Whether `solved.m` and the CSV tables say what the checked tables do."""

import csv
import io
import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, BinaryIO

import numpy as np
import pyarrow

from distopf.errors import InputError
from distopf.io.delimited import SEPARATORS
from distopf.io.formats.matpower import read_program
from distopf.io.tables.build import build_network
from distopf.io.text import decode
from distopf.results.csv_text import csv_bytes, write_csv
from distopf.results.files import SOLVED_CASE, STEMS
from distopf.results.result import Result
from distopf.results.solved_case import SOLUTION_COLUMNS, solved_case
from distopf.runtime.folder import Folder
from distopf.studies.study import Study
from distopf.verification.claim import Claim

_SAME = 1e-9  # so that a copy may be saved again with fewer digits than a double has


def copy_claims(study: Study, result: Result, folder: Folder) -> Iterator[Claim]:
    """Check each copy. One that has been deleted says nothing, and so is no fault."""
    if (saved := folder.read(SOLVED_CASE)) is not None:
        fault = _solved_case_fault(study, result, saved)
        yield Claim(not fault, f"{SOLVED_CASE} {fault or 'holds this case with this dispatch'}")
    agreeing = []
    for name, stem in STEMS.items():
        with folder.opened(f"{stem}.csv") as file:
            if file is None:
                continue
            table = getattr(result, name)
            fault = "has no checked table" if table is None else _csv_fault(file, table)
        if fault:
            yield Claim(False, f"{stem}.csv {fault}")
        else:
            agreeing.append(stem)
    if agreeing:
        yield Claim(True, f"the CSV files agree with the Parquet ones: {', '.join(agreeing)}")


def _solved_case_fault(study: Study, result: Result, saved: bytes) -> str | None:
    if result.horizon:
        return "holds one state, and the result has periods"
    if result.buses is None:
        return "belongs to a dispatch, and the result has none"
    expected = solved_case(study.whole.network, result).encode()
    if saved == expected:
        return None
    try:
        theirs_read = read_program(saved, "solved", SOLVED_CASE)
        wanted = read_program(expected, "solved", SOLVED_CASE)
        same_grid = build_network(theirs_read).fingerprint() == build_network(wanted).fingerprint()
    except InputError as error:
        return f"cannot be read: {error}"
    for table, columns in SOLUTION_COLUMNS.items():
        if table in wanted.fields:
            theirs, ours = np.atleast_2d(theirs_read.fields.get(table, []), wanted.fields[table])
            if theirs.shape != ours.shape:
                return f"has a {table} table of another shape"
            differs = ~np.isclose(theirs[:, columns], ours[:, columns], _SAME, _SAME)
            for row, column in np.argwhere(differs)[:1]:
                place = f"{table} row {row + 1}, column {columns[column] % ours.shape[1] + 1}"
                return f"disagrees with the checked dispatch in {place}"
    return None if same_grid else "holds other loads, limits, costs or branches than the case"


class _Comparison(io.BytesIO):
    """A file to write to, which only compares what it gets with another."""

    def __init__(self, other: BinaryIO) -> None:
        self._other, self.is_same = other, True

    def write(self, data: Any) -> int:
        self.is_same &= self._other.read(len(data)) == data
        return len(data)


def _csv_fault(file: BinaryIO, table: pyarrow.Table) -> str | None:
    """Say how a CSV copy differs. Columns are found by heading, so others may have been added."""
    write_csv(table, comparison := _Comparison(file))
    if comparison.is_same and not file.read(1):  # an untouched copy is never in memory whole
        return None
    file.seek(0)
    saved, expected = file.read(), csv_bytes(table)
    try:
        given, wanted = _columns(decode(saved)), _columns(decode(expected))
    except csv.Error as error:
        return f"cannot be read: {error}"
    for heading, cells in wanted:
        namesakes = [column for name, column in given if name == heading]
        if len(namesakes) != 1:
            return f"needs one column {heading} in its first line"
        if len(namesakes[0]) != len(cells):
            return f"has {len(namesakes[0])} rows, and the checked table {len(cells)}"
        for row, (one, other) in enumerate(zip(namesakes[0], cells, strict=True), start=1):
            if not _same_cell(one, other):
                return f"has {one!r} for {heading} in row {row}, and the checked table {other!r}"
    return None


def _columns(text: str) -> list[tuple[str, list[str]]]:
    separator = max(SEPARATORS, key=text.lstrip().partition("\n")[0].count)
    rows = (list(map(str.strip, row)) for row in csv.reader(io.StringIO(text), delimiter=separator))
    columns = zip_longest(*filter(any, rows), fillvalue="")
    return [(heading.lower(), cells) for heading, *cells in columns]


def _same_cell(saved: str, expected: str) -> bool:
    if saved.lower() == expected.lower():
        return True
    try:
        number = float(saved.replace(",", "."))
        return math.isclose(number, float(expected), rel_tol=_SAME, abs_tol=_SAME)
    except ValueError:
        return False
