"""A case as a reader hands it over, and the faults found in it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.errors import InputError

_MOST_SHOWN, _MOST_LISTED = 40, 8


def as_numbers(value: Any) -> Floats | None:
    try:
        usable = not (value is None or isinstance(value, str) or np.iscomplexobj(value))
        return np.atleast_2d(np.array(value, float)) if usable else None
    except (TypeError, ValueError, OverflowError):
        return None


def listed(text: str, labels: Sequence[object] | Ints) -> Iterator[str]:
    """Yield a note on these elements, if there are any."""
    if len(labels):
        more = f" and {len(labels) - _MOST_LISTED} more" * (len(labels) > _MOST_LISTED)
        yield f"{text}: {', '.join(map(str, labels[:_MOST_LISTED]))}{more}."


def raise_faults(lines: list[str], unlisted: int = 0) -> None:
    """Raise one error for all the faults, if there are any."""
    if more := unlisted + len(lines[_MOST_SHOWN:]):
        lines = [*lines[:_MOST_SHOWN], f"and {more} more faults"]
    if lines:
        raise InputError("\n".join(lines))


def by_row(table: str, row: int | None) -> tuple[int | None, str]:
    return None, table if row is None else f"{table} row {row + 1}"


@dataclass(frozen=True, eq=False)
class RawCase:
    name: str
    path: str
    fields: Mapping[str, Any]  # as in a MATPOWER struct
    sha256: str | None = None  # of the file, if there is one
    notes: tuple[str, ...] = ()
    flow_limit: str = "apparent"
    # The line and the name of a table or of one of its rows, in the words of the file.
    locate: Callable[[str, int | None], tuple[int | None, str]] = by_row
    column_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by field
    names: Mapping[str, Mapping[int, str]] = field(default_factory=dict)  # as in `Source`
    older_reading: bool = False


class Faults:
    """Collects faults, so that all are reported at once, and what was read despite a flaw."""

    def __init__(self, case: RawCase) -> None:
        self._case = case
        self._found: list[tuple[int, str]] = []
        self._unlisted = 0
        self._noted: dict[str, list[str]] = {}

    def note(self, text: str, table: str, row: int) -> None:
        self._noted.setdefault(text, []).append(f"{table} row {row + 1}")

    def notes(self) -> list[str]:
        return [note for text, rows in self._noted.items() for note in listed(text, rows)]

    def add_field(self, name: str, message: str, row: int | None = None) -> None:
        line, element = self._case.locate(name, row)
        place = f"{self._case.path}, line {line}" if line else self._case.path
        self._found.append((line or 0, f"{place}: {element} {message}"))

    def is_named_by_row(self, table: str, row: int) -> bool:
        return self._case.locate(table, row)[1].startswith(by_row(table, row)[1])

    def add(self, table: str, faulty: Bools, message: str, values: Floats | None = None) -> None:
        """Record `message` for each faulty row; `{}` in it stands for that row's value."""
        rows = np.flatnonzero(faulty)
        self._unlisted += len(rows[_MOST_SHOWN:])
        for row in rows[:_MOST_SHOWN].tolist():
            text = message if values is None else message.format(f"{values[row]:.12g}")
            self.add_field(table, text, row)

    def raise_any(self) -> None:
        lines = [text for _, text in sorted(self._found, key=lambda fault: fault[0])]
        raise_faults(lines, self._unlisted)
