"""One line of a RAW file: its cells, and their values by field name."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

# Cells are parted by a comma or by blanks, and a slash outside quotes starts a comment.
_QUOTED = r"""'(?:[^']++|''|'(?![\s,/]|$))*+'|"[^"]*+\""""  # it may hold an apostrophe
_CELL = re.compile(rf"""\s*+(?:({_QUOTED}|[^,\s/'"][^,\s/]*+)\s*+,?|,)""")
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)


class RecordFault(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def split_line(text: str, line: int) -> tuple[list[str], str]:
    """Return the cells, with their quotes, and the comment. A cell that is left out is empty."""
    cells, place = [], 0
    while match := _CELL.match(text, place):
        cells.append(match[1] or "")
        place = match.end()
    rest = text[place:].strip()
    if rest and not rest.startswith("/"):
        raise RecordFault(line, "a quote is not closed")
    return cells, rest


def as_number(cell: str) -> float | None:
    return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


@dataclass(eq=False)
class Record:
    kind: str
    line: int
    cells: list[str]
    places: dict[str, int]
    parts: list[Record] = field(default_factory=list)  # the further lines of the same element

    def number(self, name: str, default: float | None = None) -> float:
        """Read a number. A field without a default must be given."""
        if not (cell := self._cell(name)) and default is not None:
            return default
        value = as_number(cell)
        if value is None or not math.isfinite(value):
            fault = f"{cell[:40]} for {name}, which is not a number" if cell else f"no {name}"
            raise RecordFault(self.line, f"the {self.kind} record has {fault}")
        return value

    def code(self, name: str, default: int, allowed: range) -> int:
        if (value := self.number(name, default)) not in allowed:
            span = f"{allowed[0]} to {allowed[-1]}"
            raise RecordFault(self.line, f"the {self.kind} record has {name} {value:g}, not {span}")
        return int(value)

    def bus(self, name: str) -> float:
        """Read a bus number, without the minus sign that marks the metered end."""
        return abs(self.number(name))

    def text(self, name: str, default: str = "") -> str:
        cell = self._cell(name)
        unquoted = cell[1:-1].replace("''", "'") if cell.startswith(("'", '"')) else cell
        return unquoted.strip() or default

    def _cell(self, name: str) -> str:
        place = self.places.get(name, len(self.cells))
        return self.cells[place] if place < len(self.cells) else ""
