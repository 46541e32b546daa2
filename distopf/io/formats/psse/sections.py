"""From the text of a RAW file to its records, section by section. Every line ends up in one."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from distopf.io.formats.psse.layouts import FIELDS, REVISIONS, fields_of, sections_of
from distopf.io.formats.psse.records import Record, RecordFault, as_number, split_line

_HEADER = "IC SBASE REV XFRRAT NXFRAT BASFRQ"
_REVISION_IN_COMMENT = re.compile(r"PSS\S{0,6}E[- ]*(\d\d)", re.IGNORECASE)
_SUBSTATION_PARTS = ("node", "node switch", "terminal")
_POINTS_PER_LINE = 6


@dataclass(frozen=True)
class RawFile:
    header: Record
    revision: int
    sections: dict[str, list[Record]]
    ends_early: bool  # with neither a last section nor a Q


class _Line(NamedTuple):
    number: int
    cells: list[str]
    comment: str

    @property
    def ends_section(self) -> bool:
        return as_number(self.cells[0]) == 0

    @property
    def ends_data(self) -> bool:
        return self.cells[0].upper() == "Q" and len(self.cells) == 1


def parse(text: str) -> RawFile:
    numbered = enumerate(text.rstrip("\x1a\n").split("\n"), 1)
    lines = [(number, line) for number, line in numbered if not line.lstrip().startswith("@!")]
    first = next((place for place, (_, line) in enumerate(lines) if line.strip()), None)
    if first is None:
        raise RecordFault(1, "the file is empty")
    number, line = lines[first]
    cells, comment = split_line(line, number)
    header = Record("first", number, cells, _places(_HEADER))
    if header.number("IC", 0):
        raise RecordFault(number, "IC is not 0: the file holds changes to a case, not a case")
    data = _data_lines(lines[first + 3 :])  # after two lines of title
    return _Sections(list(data), header, comment).read()


def _data_lines(lines: list[tuple[int, str]]) -> Iterator[_Line]:
    for number, text in lines:
        line = _Line(number, *split_line(text, number))
        if any(line.cells):
            yield line
            if line.ends_data:
                return


@cache
def _places(fields: str) -> dict[str, int]:
    return {name: place for place, name in enumerate(fields.split())}


@cache
def _layout(kind: str, revision: int) -> dict[str, int]:
    return _places(" ".join(fields_of(kind, revision)))


class _Sections:
    def __init__(self, lines: list[_Line], header: Record, comment: str) -> None:
        self._lines, self._next, self._header = lines, 0, header
        in_comment = _REVISION_IN_COMMENT.search(comment)
        by_bus_record = {11: 30, 13: 33}.get(len(lines[0].cells) if lines else 0, 0)
        stated = header.number("REV", 0) or (int(in_comment[1]) if in_comment else by_bus_record)
        if stated not in REVISIONS:
            fault = f"is of revision {stated:g}" if stated else "states no revision"
            supported = f"only PSS/E revisions {REVISIONS[0]} to {REVISIONS[-1]} are supported"
            raise RecordFault(header.line, f"the file {fault}, and {supported}")
        self._revision = int(stated)

    def read(self) -> RawFile:
        if self._revision >= 34:
            self._skip_solver_settings()
        sections: dict[str, list[Record]] = {kind: [] for kind in sections_of(REVISIONS[-1])}
        unread = sections_of(self._revision)
        while unread and (ahead := self._ahead()) and not ahead.ends_data:
            kind = unread.pop(0)
            if kind != "switching device" or self._has_switching_section():
                sections[kind] = list(self._section(kind))
        for line in self._lines[self._next :]:
            if not (line.ends_section or line.ends_data):
                raise RecordFault(line.number, "this record comes after the last section")
        is_cut = not (self._lines and self._lines[-1].ends_data)
        if is_cut and "transformer" in unread:
            raise self._cut_short(unread[0])
        ends_early = is_cut and bool({"FACTS device", "switched shunt"} & set(unread))
        return RawFile(self._header, self._revision, sections, ends_early)

    def _skip_solver_settings(self) -> None:
        while (line := self._ahead()) and line.cells[0].isalpha() and not line.ends_data:
            self._next += 1
        self._next += bool(line and line.ends_section)

    def _has_switching_section(self) -> bool:
        """Say yes, unless both the comment and the next line show that it is left out."""
        before, ahead = self._lines[self._next - 1], self._lines[self._next]
        if ahead.ends_section:
            is_transformers = "END OF TRANSFORMER" in ahead.comment.upper()
        else:
            is_transformers = len(ahead.cells) > 3 and as_number(ahead.cells[3]) is None
        return not (is_transformers and "BEGIN TRANSFORMER" in before.comment.upper())

    def _section(self, kind: str) -> Iterator[Record]:
        while (ahead := self._ahead()) and not ahead.ends_section:
            if ahead.ends_data:
                return
            record = self._record(kind)
            record.parts += self._further_lines(record)
            yield record
        if not ahead:
            raise self._cut_short(kind)
        self._next += 1

    def _further_lines(self, record: Record) -> Iterator[Record]:
        kind = record.kind
        if kind == "substation":
            yield from (record for part in _SUBSTATION_PARTS for record in self._section(part))
        elif kind == "impedance correction table" and self._revision >= 34:
            cells = record.cells[1:]
            while len(cells) == 3 * _POINTS_PER_LINE and any(map(as_number, cells[-3:])):
                yield (part := self._record("part"))
                cells = part.cells
        else:
            yield from map(self._record, _kinds_of_parts(record))

    def _record(self, kind: str) -> Record:
        line = self._ahead()
        if not line or line.ends_data:
            raise self._cut_short(kind)
        self._next += 1
        places = _layout(kind, self._written_as(kind, line.cells))
        if kind in FIELDS and any(line.cells[len(places) :]):
            raise RecordFault(
                line.number,
                f"a {kind} record of revision {self._revision} is due here, and has at most "
                f"{len(places)} fields, not {len(line.cells)}",
            )
        return Record(kind, line.number, line.cells, places)

    def _written_as(self, kind: str, cells: list[str]) -> int:
        """Find a record's layout. Converters mix those of revision 34 and of its neighbours."""
        if self._revision >= 34 and kind == "branch" and len(cells) > 6:
            return self._revision if as_number(cells[6]) is None else 33
        if self._revision == 34 and kind == "winding" and len(cells) > 21:
            return 35 if cells[17].isdigit() and not cells[21].isdigit() else 34
        return self._revision

    def _ahead(self) -> _Line | None:
        return self._lines[self._next] if self._next < len(self._lines) else None

    def _cut_short(self, kind: str) -> RecordFault:
        last = self._lines[-1].number if self._lines else self._header.line
        return RecordFault(last, f"the file is cut short: it ends within its {kind} records")


def _kinds_of_parts(record: Record) -> Iterator[str]:
    if record.kind == "transformer":
        yield from ["impedances", *["winding"] * (3 if record.number("K", 0) else 2)]
    elif record.kind in ("two-terminal DC line", "VSC DC line"):
        yield from ["VSC converter" if "VSC" in record.kind else "converter"] * 2
    elif record.kind == "multi-terminal DC line":
        count = sum(record.number(name) for name in ("NCONV", "NDCBS", "NDCLN"))
        yield from ("part" for _ in range(int(count)))
    elif record.kind == "GNE device":
        first = 3 + record.code("NTERM", 1, range(1, 100))
        counts = ("NREAL", "NINTG", "NCHAR")
        record.places = {name: first + place for place, name in enumerate((*counts, "STAT"))}
        record.places["NAME"] = 0
        if record.number("STAT", 1):
            raise RecordFault(record.line, f"GNE device {record.text('NAME')!r} is not supported")
        lines = sum(math.ceil(record.number(name, 0) / 10) for name in counts)
        yield from ("part" for _ in range(lines))
