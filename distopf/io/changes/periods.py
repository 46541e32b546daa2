"""The periods of a schedule, from a table of ours or a change table of MATPOWER's."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeVar

from distopf.errors import InputError
from distopf.io.changes import matpower
from distopf.io.changes.labelled import CLOCK, LabelledChanges, label_of, located
from distopf.io.changes.rows import COLUMNS, RowReader
from distopf.io.changes.scenarios import require_one_spelling
from distopf.io.delimited import Row, given_rows, read_rows
from distopf.network.model import Network
from distopf.uris import shown

MOST_PERIODS, MOST_BUSES = 10_000, 1_000_000  # the buses of all periods together
_LABELS = ("period", "hour", "time", "scenario")
_Rows = TypeVar("_Rows")


class Periods(LabelledChanges):
    def clock_step(self) -> float | None:
        """In hours, if the labels end in times of day that are evenly spaced."""
        times = [found for label in self.labels if (found := CLOCK.search(label))]
        minutes = [60 * int(time[1]) + int(time[2]) for time in times]
        steps = {(later - earlier) % (24 * 60) for earlier, later in pairwise(minutes)} - {0}
        return steps.pop() / 60 if len(steps) == 1 and len(times) == len(self.labels) else None

    def states(self, case: Network) -> Iterator[Network]:
        return (self.applied(number, case) for number in range(len(self.labels)))


def read_periods(given: str | dict[str, list[Any]], chosen: str | None, case: Network) -> Periods:
    """`given` is a path, a name or columns, and `chosen` a range such as `6:9`."""
    columns = (*_LABELS, *COLUMNS)
    if not isinstance(given, str):
        return _from_rows("a table in memory", given_rows("periods", given, columns), chosen, case)
    path, given = located(given), shown(given)
    if path.suffix.lower() not in matpower.SUFFIXES:
        return _from_rows(given, read_rows(path, columns), chosen, case)
    table = matpower.ChangeTable.read(path)
    return Periods.of_table(given, table, _chosen(given, table.by_label(case), chosen, case))


def _from_rows(source: str, rows: list[Row], chosen: str | None, case: Network) -> Periods:
    column, spellings = _label_column(source, rows), dict[str, str]()
    by_label: dict[str, list[Row]] = {}
    for number, row in enumerate(rows, 1):
        label = label_of(row, column) if column else str(number)
        require_one_spelling(label, spellings, row, column or "period")
        by_label.setdefault(label, []).append(row)
    wanted, reader = _chosen(source, by_label, chosen, case), RowReader(case)
    changes = [reader.changes(own, may_repeat=False) for own in wanted.values()]
    return Periods(source, list(wanted), changes)


def _label_column(source: str, rows: Sequence[Row]) -> str | None:
    """Without one, each row is a period, if it says nothing but a scale."""
    used = {name for row in rows for name in row.cells}
    found = [name for name in _LABELS if name in used]
    if len(found) > 1:
        raise InputError(
            f"{source}: has the columns {' and '.join(found)}; keep one to label the periods"
        )
    if not found and used & set(COLUMNS) - {"load_scale"}:
        raise InputError(f"{source}: needs a column period, hour or time")
    return found[0] if found else None


def _chosen(
    source: str, by_label: dict[str, _Rows], chosen: str | None, case: Network
) -> dict[str, _Rows]:
    first, last = map(int, chosen.split(":")) if chosen else (1, len(by_label))
    if last > len(by_label):
        raise InputError(f"{source}: has {len(by_label):,} periods, but period_range is {chosen}")
    count, most = last - first + 1, min(MOST_PERIODS, max(MOST_BUSES // len(case.buses), 1))
    if count > most:
        raise InputError(
            f"{source}: {count:,} periods are past the limit of {most:,} for a grid of this size; "
            "pick some with --period-range, such as 1:24"
        )
    return dict(list(by_label.items())[first - 1 : last])
