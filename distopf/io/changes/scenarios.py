"""Scenarios from a table."""

import unicodedata

from distopf.errors import InputError
from distopf.io.changes.change import Change
from distopf.io.changes.rows import COLUMNS, RowReader
from distopf.io.delimited import Layout, Row, read_rows
from distopf.io.files import File
from distopf.network.model import Network

MOST_SCENARIOS = 20_000


def read_scenarios(path: File, case: Network) -> dict[str, list[Change]]:
    """The changes of each scenario, which apply in order."""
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
    return {name: reader.changes(own, may_repeat=True) for name, own in scenarios.items()}


def require_one_spelling(name: str, spellings: dict[str, str], row: Row, column: str) -> None:
    first = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
    if first != name:
        raise InputError(f"{row.where}: spells the {column} {first!r} differently, as {name!r}")
