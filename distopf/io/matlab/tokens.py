"""From text to tokens. A table of plain numbers becomes one token, which keeps large cases fast."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from distopf.arrays import Floats

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_DIGITS = r"(?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eE][-+]?\d++)?"
_CONTINUED = "\v"  # stands for a line end that `...` has cancelled
_COMMENT = re.compile(rf"(?=['\"%#.])(?:({_STRING})|(\.\.\.)[^\n]*+\n?|[%#][^\n]*+)")
_TOKEN = re.compile(
    rf"""(?P<space>[ \t\v\f]*+)
    (?: (?P<number>{_DIGITS}) | (?P<name>[A-Za-z]\w*+) | (?P<string>{_STRING})
      | (?P<symbol>\.[*/^']|[<>=~!]=|&&|\|\||[\s\S]) | (?P<end>\Z) )""",
    re.VERBOSE | re.ASCII,
)
_BRACKETED = re.compile(r"\[([-+\d\s.,;eEIinfNa]*+)\]", re.ASCII)
_PLAIN_ROW = re.compile(rf"\s*+(?:[-+]?(?:{_DIGITS}|[Ii]nf|NaN)(?:\s*+,\s*+|\s++|\Z))++", re.ASCII)


class Refusal(Exception):
    """Something in the program that is wrong, or outside the subset."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Token(NamedTuple):
    kind: str  # number, name, string, table, end, or the symbol itself
    value: Any
    line: int
    spaced: bool  # whether white space comes before it, which separates elements in brackets


class Table(NamedTuple):
    values: Floats
    row_lines: tuple[int, ...]


def tokens(text: str) -> Iterator[Token]:
    code = _without_comments(text)
    position, line = 0, 1
    while match := _TOKEN.match(code, position):
        kind, position = str(match.lastgroup), match.end()
        line += match["space"].count(_CONTINUED)
        value: Any = match[kind]
        body = _BRACKETED.match(code, position - 1) if value == "[" else None
        if body and (table := _table(body[1], line)):
            yield Token("table", table, line, bool(match["space"]))
            position, line = body.end(), line + body[1].count("\n") + body[1].count(_CONTINUED)
            continue
        yield Token(value if kind == "symbol" else kind, value, line, bool(match["space"]))
        if kind == "end":
            return
        line += value == "\n"


def _without_comments(text: str) -> str:
    lines = text.replace(_CONTINUED, " ").replace("\xa0", " ").rstrip("\x1a").split("\n")
    depth = 0
    for index, line in enumerate(lines):
        marker = line.strip()
        depth += marker == "%{"
        if depth:
            lines[index] = ""
            depth -= marker == "%}"
    return _COMMENT.sub(lambda m: m[1] or (_CONTINUED if m[2] else ""), "\n".join(lines))


def _table(body: str, line: int) -> Table | None:
    """Read a whole table at once. None unless every row is a list of plain numbers."""
    rows: list[list[float]] = []
    row_lines = []
    for text in body.split("\n"):
        for row in text.split(";"):
            if row.strip():
                if not _PLAIN_ROW.fullmatch(row):
                    return None
                rows.append([float(cell) for cell in row.replace(",", " ").split()])
                row_lines.append(line)
                if len(rows[-1]) != len(rows[0]):
                    raise uneven_rows(len(rows[-1]), line, len(rows[0]), row_lines[0])
            line += row.count(_CONTINUED)
        line += 1
    return Table(np.array(rows) if rows else np.zeros((0, 0)), tuple(row_lines))


def uneven_rows(columns: int, line: int, expected: int, first_line: int) -> Refusal:
    first = f"the table's first, on line {first_line}, has {expected}"
    return Refusal(f"this row has {columns} columns, but {first}", line)
