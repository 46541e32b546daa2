"""The periods of a schedule, from a table of ours or a change table of MATPOWER's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from distopf.errors import InputError
from distopf.io.changes import matpower
from distopf.io.changes.labelled import LabelledChanges, label_of, located, require_one_spelling
from distopf.io.changes.rows import COLUMNS, VALUES, RowReader
from distopf.io.changes.timeline import DAY, Timeline, UnclearTimes, steps, timeline
from distopf.io.changes.unusual_stamps import hours_by_the_clock
from distopf.io.delimited import Layout, Row, given_rows, read_rows
from distopf.network.model import Network
from distopf.setting_rules import FRAME_INDEX
from distopf.uris import shown

MOST_PERIODS = 10_000
_LABELS = ("period", "hour", "time", "scenario")
_Rows = TypeVar("_Rows")


@dataclass(frozen=True, eq=False)
class Periods(LabelledChanges):
    hours: float | None = None  # of each, where time stamps give that


@dataclass(frozen=True, eq=False)
class _Period:
    rows: list[Row]
    place: float  # on the table's timeline


def read_periods(
    given: str | dict[str, list[Any]], chosen: str | None, case: Network, has_length: bool = False
) -> Periods:
    """Read a path, a name or columns. `chosen` is a range such as `6:9`.

    If the settings give a period its length, time stamps need not.
    """
    layout = Layout(
        columns=(*_LABELS, *COLUMNS),
        labels=(*_LABELS, FRAME_INDEX),
        counts_rows=True,
        older_reading=case.source.older_reading,
    )
    if not isinstance(given, str):
        rows = given_rows("periods", given, layout)
        return _from_rows("a table in memory", rows, chosen, case, has_length)
    path, given = located(given), shown(given)
    if path.suffix.lower() not in matpower.SUFFIXES:
        return _from_rows(given, read_rows(path, layout), chosen, case, has_length)
    table = matpower.ChangeTable.read(path)
    periods = Periods.of_table(given, table, _chosen(given, table.by_label(case), chosen))
    return replace(periods, notes=tuple(matpower.notes_on_idle_changes(periods.changes, case)))


def _from_rows(
    source: str, rows: list[Row], chosen: str | None, case: Network, has_length: bool
) -> Periods:
    column, time_column = _label_columns(source, rows)
    by_label: dict[str, list[Row]] = {}
    spellings: dict[str, str] = {}
    for number, row in enumerate(rows, 1):
        label = label_of(row, column) if column else str(number)
        require_one_spelling(label, spellings, row, column or "period")
        by_label.setdefault(label, []).append(row)
    is_ordered = time_column and not case.source.older_reading
    times = _timeline(by_label, str(time_column)) if is_ordered else None
    periods = _in_order(by_label, times)
    wanted, reader = _chosen(source, periods, chosen), RowReader(case)
    changes = [reader.changes(period.rows, may_repeat=False) for period in wanted.values()]
    if is_ordered and not times:
        _require_one_order(by_label, rows)

    hours, notes = None, list(reader.notes(source))
    if times and times.places != sorted(times.places):
        notes.append(f"The rows of {source} are not in the order of time. The periods are.")
    spanned = wanted if len(wanted) > 1 else _with_neighbour(periods, *wanted)
    seconds = times and not has_length and _seconds_in_a_step(times, str(time_column), source)
    if seconds:
        hours = _length(spanned, seconds)
    elif is_ordered and not has_length and column != "scenario":
        hours = _length_by_the_clock(spanned, str(column))
    if is_ordered and column in ("hour", "time") and hours is None:
        notes += _notes_on_labels(f"The {column}s of {source}", times, has_length)
    return Periods(source, list(wanted), changes, notes=tuple(notes), hours=hours)


def _label_columns(source: str, rows: Sequence[Row]) -> tuple[str | None, str | None]:
    """Find the columns that name and that order the periods. A frame's index may do either.

    Without one, each row is a period, if it says nothing but a scale.
    """
    used = {name for row in rows for name in row.cells}
    present = [name for name in _LABELS if name in used]
    if len(present) > 1:
        raise InputError(
            f"{source}: has the columns {' and '.join(present)}; keep one to label the periods"
        )
    if FRAME_INDEX in used and (not present or _index_holds_times(rows, present[0])):
        return [*present, FRAME_INDEX][0], FRAME_INDEX
    if not present and used & set(COLUMNS) - {"load_scale"}:
        raise InputError(f"{source}: needs a column period, hour or time")
    return (present[0], present[0]) if present else (None, None)


def _index_holds_times(rows: Sequence[Row], column: str) -> bool:
    """Say whether a frame's index gives each label a time of its own."""
    pairs = {(row.cells.get(column), row.cells.get(FRAME_INDEX, "")) for row in rows}
    index = list(dict.fromkeys(row.cells.get(FRAME_INDEX, "") for row in rows))
    try:
        times = timeline(index)
    except UnclearTimes:
        return True  # and so it is refused, with its row
    is_one_each = len(pairs) == len(index) == len({label for label, _ in pairs})
    return bool(times and times.are_seconds and is_one_each)


def _timeline(by_label: dict[str, list[Row]], column: str) -> Timeline | None:
    first_rows = {label_of(rows[0], column): rows[0] for rows in by_label.values()}
    try:
        times = timeline(list(first_rows))
    except UnclearTimes as fault:
        if column == "scenario":  # its labels are names, whatever they look like
            return None
        where = first_rows[fault.label].where
        raise InputError(f"{where}: {column} {fault.label!r} {fault}") from None
    return None if column == "scenario" and times and not times.are_seconds else times


def _require_one_order(by_label: dict[str, list[Row]], rows: list[Row]) -> None:
    """Check that all that the file sets runs through the labels in one order, if they are words."""
    labels = list(by_label)
    place_of = {id(row): place for place, label in enumerate(labels) for row in by_label[label]}
    reached: dict[tuple[str | None, ...], int] = {}
    for row in rows:
        series = row.cells.get("bus"), row.cells.get("generator"), *filter(row.cells.get, VALUES)
        place, before = place_of[id(row)], reached.get(series, 0)
        if place < before:
            raise InputError(
                f"{row.where}: has {labels[place]!r} after {labels[before]!r}, but earlier rows "
                "have it before; put the rows in the order of their periods"
            )
        reached[series] = place


def _in_order(by_label: dict[str, list[Row]], times: Timeline | None) -> dict[str, _Period]:
    """Sort the periods. Two spellings of one moment are one period, with the first one's label."""
    places = times.places if times else range(len(by_label))
    by_place: dict[float, tuple[str, list[Row]]] = {}
    for place, (label, rows) in zip(places, by_label.items(), strict=True):
        by_place.setdefault(place, (label, []))[1].extend(rows)
    return {label: _Period(rows, place) for place, (label, rows) in sorted(by_place.items())}


def _with_neighbour(periods: dict[str, _Period], label: str) -> dict[str, _Period]:
    """Name a period with the one after it, or else the one before."""
    first = max(min(list(periods).index(label), len(periods) - 2), 0)
    return dict(list(periods.items())[first : first + 2])


def _seconds_in_a_step(times: Timeline, column: str, source: str) -> int | None:
    """Return the seconds in 1 of the timeline. None if its numbers only count the periods."""
    if times.are_seconds:
        return 1
    if column not in ("hour", "time") or not any(place % 1 for place in times.places):
        return None
    if column == "time":
        raise InputError(
            f"{source}: its times are numbers with fractions, which may be of hours or of days; "
            "write them as 08:15, or say with --period-hours how long a period lasts"
        )
    return 3600


def _length(periods: dict[str, _Period], seconds_in_a_step: int) -> float | None:
    """Return a period's hours. Stamps may mark starts or ends, so only even ones settle it."""
    labels = list(periods)
    apart = steps([round(seconds_in_a_step * period.place) for period in periods.values()])
    shortest = min(apart, default=0)
    for earlier, label, step in zip(labels, labels[1:], apart, strict=False):
        fault = f"{periods[label].rows[0].where}: {label!r} is {step / 3600:g} h after {earlier!r}"
        if step > DAY:
            raise InputError(f"{fault}; say with --period-hours how long a period lasts")
        if step > shortest:
            raise InputError(
                f"{fault}, and other times are {shortest / 3600:g} h apart. Add the periods that "
                "are missing, give times their offsets where the clocks change, or say with "
                "--period-hours how long every period lasts"
            )
    return apart[0] / 3600 if apart else None


def _length_by_the_clock(periods: dict[str, _Period], column: str) -> float | None:
    try:
        return hours_by_the_clock(list(periods))
    except UnclearTimes as fault:
        where = periods[fault.label].rows[0].where
        raise InputError(f"{where}: {column} {fault.label!r} {fault}") from None


def _notes_on_labels(labels: str, times: Timeline | None, has_length: bool) -> Iterator[str]:
    """Say what the labels do not give, where their heading suggests that they do."""
    remedy = "." if has_length else "; --period-hours gives a period's length."
    if not times:
        yield f"{labels} are only labels, and keep the table's order{remedy}"
    elif not (has_length or times.are_seconds) and set(steps(sorted(times.places))) - {1}:
        yield f"{labels} are not 1 apart, and are only labels{remedy}"


def _chosen(source: str, by_label: dict[str, _Rows], chosen: str | None) -> dict[str, _Rows]:
    first, last = map(int, chosen.split(":")) if chosen else (1, len(by_label))
    if last > len(by_label):
        raise InputError(f"{source}: has {len(by_label):,} periods, but period_range is {chosen}")
    if (count := last - first + 1) > MOST_PERIODS:
        raise InputError(
            f"{source}: {count:,} periods are past the limit of {MOST_PERIODS:,}; "
            "pick some with --period-range, such as 1:24"
        )
    return dict(list(by_label.items())[first - 1 : last])
