"""The fields of a MATLAB function that only assigns literals to a struct.

Anything else is refused by line: a statement that was skipped would change the case silently.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopf.arrays import Floats
from distopf.errors import InputError

_STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[Ii]nf|NaN|nan)"
_CONTINUED = "\v"  # stands for a line end that `...` has cancelled
_COMMENT = re.compile(rf"({_STRING})|(\.\.\.)[^\n]*\n|[%#][^\n]*")
_GAP = re.compile(r"[\s;,]*")
_HEADER = re.compile(r"function\s+(?:\[\s*(\w+)\s*\]|(\w+))\s*=\s*[^\s(;,]+[ \t]*(?:\(\s*\))?")
_FOOTER = re.compile(r"(?:(?:return|endfunction|end)\b[\s;,]*)+\Z")
_ASSIGNMENT = re.compile(
    rf"""(?P<struct>\w+)\.(?P<name>\w+(?:\.\w+)*)[ \t\v]*=[ \t\v]*
    (?: \[(?P<matrix>[^\[\]]*)\] | (?P<cell>\{{(?:{_STRING}|[^{{}}'"])*+\}})
      | (?P<string>{_STRING}) | (?P<number>{_NUMBER}) )
    [ \t\v]*(?=[;,\n]|\Z)""",
    re.VERBOSE,
)
_ONE_NUMBER = re.compile(_NUMBER, re.ASCII)
_ROW_OF_NUMBERS = re.compile(rf"[\s,]*(?:{_NUMBER}(?:[\s,]+|\Z))*+", re.ASCII)


@dataclass(frozen=True)
class Field:
    """A matrix, a string, or None for a cell array of labels."""

    value: Floats | str | None
    line: int
    row_lines: tuple[int, ...] = ()


def parse_fields(text: str, path: str) -> dict[str, Field]:
    """The struct's fields by name. As in MATLAB, the last assignment wins."""
    code = _without_comments(text)
    fields: dict[str, Field] = {}
    struct: str | None = None
    position, line = 0, 1
    while True:
        gap = _GAP.match(code, position)
        assert gap is not None
        line += _line_ends(gap[0])
        position = gap.end()
        if position == len(code) or _FOOTER.match(code, position):
            return fields
        if struct is None and (found := _HEADER.match(code, position)):
            struct = found[1] or found[2]
        elif (found := _ASSIGNMENT.match(code, position)) and found["struct"] == (struct or "mpc"):
            struct = found["struct"]
            fields[found["name"]] = _field(found, path, line)
        else:
            raise InputError(f"{path}, line {line}: {_why_refused(code[position:])}")
        line += _line_ends(found[0])
        position = found.end()


def _why_refused(rest: str) -> str:
    statement = rest.partition("\n")[0].strip()[:70]
    if re.match(r"function\s*\[\s*\w+[\s,]+\w", statement):
        return "version 1 case files are not supported; save the case again with MATPOWER"
    if re.match(r"[\w.]+\s*=\s*\[[^\[\]]*(\[|\Z)", rest):
        return f"the table that starts with {statement!r} is not closed by ']' or holds another"
    return (
        f"cannot read {statement!r}: only plain tables are supported, not computed ones; "
        "MATPOWER's savecase writes such a file"
    )


def _line_ends(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _without_comments(text: str) -> str:
    lines = text.replace(_CONTINUED, " ").split("\n")
    depth = 0
    for index, line in enumerate(lines):
        marker = line.strip()
        depth += marker == "%{"
        if depth:
            lines[index] = ""
            depth -= marker == "%}"
    return _COMMENT.sub(lambda m: m[1] or (_CONTINUED if m[2] else ""), "\n".join(lines))


def _field(found: re.Match[str], path: str, line: int) -> Field:
    if found["cell"]:
        return Field(None, line)
    if found["string"]:
        return Field(found["string"][1:-1], line)
    group = "number" if found["number"] else "matrix"
    first_line = line + _line_ends(found.string[found.start() : found.start(group)])
    rows, row_lines = [], []
    for row_line, row in _rows(found[group], first_line):
        cells = row.replace(",", " ").split()
        where = f"{path}, line {row_line}: table {found['name']}"
        if not _ROW_OF_NUMBERS.fullmatch(row):
            culprit = next((cell for cell in cells if not _ONE_NUMBER.fullmatch(cell)), row)
            raise InputError(f"{where} holds {culprit[:40]!r}, which is not a plain number")
        rows.append([float(cell) for cell in cells])
        row_lines.append(row_line)
        if len(cells) != len(rows[0]):
            raise InputError(
                f"{where} has {len(cells)} columns here but {len(rows[0])} on line {row_lines[0]}"
            )
    return Field(np.array(rows) if rows else np.zeros((0, 0)), line, tuple(row_lines))


def _rows(body: str, line: int) -> Iterator[tuple[int, str]]:
    for text in body.split("\n"):
        for row in text.split(";"):
            if row.strip():
                yield line, row
            line += row.count(_CONTINUED)
        line += 1
