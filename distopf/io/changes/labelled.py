"""What tables of scenarios, periods and contingencies share: their files, labels and changes."""

import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from distopf.errors import InputError
from distopf.io.cases import installed_files
from distopf.io.changes.change import Change, changed_by
from distopf.io.changes.matpower import ChangeTable
from distopf.io.changes.rows import COLUMNS, RowReader
from distopf.io.delimited import Layout, Row, read_rows
from distopf.io.files import File, as_file
from distopf.network.model import Network

_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d)(?::00)?$")
_LONGEST_LABEL = 200
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|average|mean):?", re.IGNORECASE)
MOST_SCENARIOS = 20_000


@dataclass(frozen=True, eq=False)
class LabelledChanges:
    """All that a result needs to keep of a table, so that it can be verified without the file."""

    source: str
    labels: list[str]
    changes: list[list[Change]]
    by_zone: bool = False
    notes: tuple[str, ...] = ()  # on how it was read

    @classmethod
    def of_table(cls, source: str, table: ChangeTable, rows: Mapping[str, list[int]]) -> Self:
        changes = [[table.change(row) for row in of_label] for of_label in rows.values()]
        return cls(source, list(rows), changes, table.by_zone)

    def applied(self, number: int, case: Network) -> Network:
        changes, label = self.changes[number], self.labels[number]
        return changed_by(case, changes, self.by_zone, self.source, label)


def located(given: str) -> File:
    """Find a file, or else a table of that name that is bundled or installed."""
    for path in (given, f"{given}.m"):
        if os.path.isfile(path):
            return Path(path)
    if not os.path.dirname(given):
        for pattern in ("*.csv", "*.m"):
            if installed := installed_files(pattern).get(given.removesuffix(pattern[1:])):
                return installed
    return as_file(given)


def label_of(row: Row, column: str) -> str:
    """Return a label in one form, however a spreadsheet has written a number or a time of day."""
    text = row.cells.get(column, "").rstrip("\0")  # as NumPy's text would
    if not 0 < len(text) <= _LONGEST_LABEL:
        fault = f"is longer than {_LONGEST_LABEL} characters" if text else "is empty"
        raise InputError(f"{row.where}: {column} {fault}")
    if _SUMMARY.fullmatch(text):
        raise InputError(f"{row.where}: {column} {text!r} looks like a summary; delete that row")
    if row.is_number(column):
        return f"{row.number(column):.15g}"
    whole = text.encode(errors="replace").decode()
    return _CLOCK.sub(lambda time: f"{time[1]:0>2}:{time[2]}", whole)


def read_scenarios(path: File, case: Network) -> dict[str, list[Change]]:
    """Return the changes of each scenario, which apply in order."""
    rows = read_rows(path, Layout(("scenario", *COLUMNS)))
    if (count := len({row.cells.get("scenario") for row in rows})) > MOST_SCENARIOS:
        raise InputError(f"{path}: has {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}")
    scenarios: dict[str, list[Row]] = {}
    spellings: dict[str, str] = {}
    for row in rows:
        if not (name := str(row.cells.get("scenario", ""))):
            raise InputError(f"{row.where}: has no scenario name")
        require_one_spelling(name, spellings, row, "scenario")
        scenarios.setdefault(name, []).append(row)
    reader = RowReader(case)
    return {name: reader.changes(scenarios[name], may_repeat=True) for name in scenarios}


def require_one_spelling(name: str, spellings: dict[str, str], row: Row, column: str) -> None:
    first = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
    if first != name:
        raise InputError(f"{row.where}: spells the {column} {first!r} differently, as {name!r}")


def rows_by_name(rows: Iterable[Row], column: str, taken: Iterable[str]) -> dict[str, list[Row]]:
    """Group rows by the name in this column. The case has the names that are `taken`."""
    by_name: dict[str, list[Row]] = {}
    spellings: dict[str, str] = {}
    for row in rows:
        require_one_spelling(name := label_of(row, column), spellings, row, column)
        by_name.setdefault(name, []).append(row)
    for name in by_name.keys() & set(taken):
        raise InputError(f"{by_name[name][0].where}: the case already has the {column} {name!r}")
    return by_name


def stated_once(rows: Sequence[Row], column: str, default: float) -> float:
    """Return a value that any of these rows may give. Those that do must agree."""
    read = Row.factor if "share" in column else Row.number
    stated = [(read(row, column), row) for row in rows]
    given = [(value, row) for value, row in stated if value is not None]
    for value, row in given:
        if value != given[0][0]:
            line = given[0][1].where.rpartition(", ")[2]
            raise InputError(f"{row.where}: {column} is {value:g}, but {given[0][0]:g} in {line}")
    return given[0][0] if given else default
