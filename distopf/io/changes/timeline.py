"""The order and the length of periods, from their labels (`docs/periods.md`)."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

DAY = 24 * 3600
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FLAGS = re.ASCII | re.IGNORECASE
_CLOCK = (
    r"(?P<hour>\d{1,4})(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>z|[a-z]{3,4})? ?(?:(?P<sign>[-+])(?P<ahead>\d\d?):?(?P<ahead_minutes>\d\d)?)?"
)
_TIME_OF_DAY = re.compile(rf"(?P<words>.*[^\d:.] )?(?=\d+(?::| ?[ap]\.?m)){_CLOCK}", _FLAGS)
_PART = rf"\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]*"
_DATED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    rf"(?:(?P<a>{_PART})(?P<mark>[-/. ]) ?(?P<b>{_PART})(?:[-/.]|,? |\. )(?P<c>\d{{1,4}})"
    r"|(?P<packed>(?:19|20)\d{6})(?=[t ]))"
    rf"(?:(?:t|,? +|_){_CLOCK})?",
    _FLAGS,
)
_PACKED_CLOCK = re.compile(r"(?<=\d{8}[t ])(\d\d)(\d\d)(\d\d)?", _FLAGS)  # 20300506T0815
_END_OF_INTERVAL = re.compile(r" (?:-|\u2013|to) \d.*|(?<=^\d\d:\d\d)[-\u2013]\d\d:\d\d$")
_UNIVERSAL = ("z", "utc", "gmt")
_NUMBERS_IN_A_DAY = (24, 48, 96, 288)  # hours, half hours, quarters, five minutes
_SERIAL_DAYS = range(20_000, 80_000)  # a spreadsheet's dates from 1954 to 2119, as plain numbers
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_NUMBERED_WORD = re.compile(r"(\D+)(\d+)", re.ASCII)
_OUT_OF_ORDER = "put the rows in the order of their periods, or label them with dates and times"


class UnclearTimes(ValueError):
    """Labels that cannot be placed in time. The text says why, and how to settle it."""

    def __init__(self, label: str, text: str) -> None:
        super().__init__(text)
        self.label = label


class TimeOfDay(NamedTuple):
    words: str  # before it, such as a weekday
    seconds: float


def times_of_day(labels: Sequence[str]) -> list[TimeOfDay] | None:
    """Return the labels' times of day. None unless every label ends in one."""
    matches = [_TIME_OF_DAY.fullmatch(_start_of(label)) for label in labels]
    matched = [match for match in matches if match]
    if len(matched) < len(labels):
        return None
    _require_one_kind_of_zone(labels, matched)
    return [TimeOfDay(match["words"] or "", _clock_seconds(match)) for match in matched]


def instants(labels: Sequence[str]) -> list[float] | None:
    """Return the seconds since one fixed moment. None if no label is a date."""
    texts = (_PACKED_CLOCK.sub(_with_colons, _start_of(label)) for label in labels)
    matches = [_DATED.fullmatch(text) for text in texts]
    matched = [match for match in matches if match]
    if not matched:
        return None
    for label, match in zip(labels, matches, strict=True):
        if not match:
            raise UnclearTimes(label, "is no date, though other labels are; write all in one form")
    _require_one_kind_of_zone(labels, matched)
    readings = [
        [DAY * day + _clock_seconds(match) for day, match in zip(days, matched, strict=True) if day]
        for order in _orders(matched[0])
        for days in [[_day(match, order) for match in matched]]
    ]
    if not (whole := [reading for reading in readings if len(reading) == len(labels)]):
        order = _orders(matched[0])[readings.index(max(readings, key=len))]
        dates = zip(labels, matched, strict=True)
        faulty = next(label for label, match in dates if not _day(match, order))
        raise UnclearTimes(faulty, "is no date of the calendar")
    return _likeliest(whole, labels[0])


def steps(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


def _start_of(label: str) -> str:
    return _END_OF_INTERVAL.sub("", label)


def _with_colons(clock: re.Match[str]) -> str:
    return ":".join(filter(None, clock.groups()))


def _clock_seconds(match: re.Match[str]) -> float:
    """Return a time less its offset, to the second. Spreadsheets are a few microseconds off."""
    hour, half = int(match["hour"] or 0), (match["half"] or "").lower()
    if half:
        hour = hour % 12 + 12 * half.startswith("p")
    second = round(float((match["second"] or "0").replace(",", ".")))
    ahead = 3600 * int(match["ahead"] or 0) + 60 * int(match["ahead_minutes"] or 0)
    local = 3600 * hour + 60 * int(match["minute"] or 0) + second
    return local + (ahead if match["sign"] == "-" else -ahead)


def _require_one_kind_of_zone(labels: Sequence[str], matches: list[re.Match[str]]) -> None:
    """Check that all have an offset or are in one zone. A zone's name does not give its offset."""

    def kind(match: re.Match[str]) -> str:
        zone = (match["zone"] or "").lower()
        return "with an offset" if match["sign"] or zone in _UNIVERSAL else zone

    for label, match in zip(labels, matches, strict=True):
        if kind(match) != kind(matches[0]):
            raise UnclearTimes(
                label,
                f"does not give its time zone as {labels[0]!r} does; "
                "give every time an offset, such as +02:00, or write all in UTC",
            )


def _orders(first: re.Match[str]) -> tuple[str, ...]:
    """List the orders in which the year, the month and the day may stand."""
    if first["packed"] or (first["a"].isdigit() and len(first["a"]) == 4):
        return ("ymd",)
    if first["mark"] == ".":
        return ("dmy",)
    return ("dmy", "mdy", "ymd")[: 2 if len(first["c"]) == 4 else 3]


def _day(match: re.Match[str], order: str) -> int | None:
    """Return a date's number in the calendar, or None if there is no such day."""
    packed = match["packed"]
    texts = (packed[:4], packed[4:6], packed[6:]) if packed else match.group("a", "b", "c")
    year, month, day = (texts[order.index(part)] for part in "ymd")
    try:
        month_number = int(month) if month.isdigit() else 1 + _MONTHS.index(month[:3].lower())
        return date(int(year) + 2000 * (len(year) < 3), month_number, int(day)).toordinal()
    except ValueError:
        return None


def _likeliest(readings: list[list[float]], label: str) -> list[float]:
    """Choose where day and month could be swapped: any reading if all agree, else the even one."""
    if len({tuple(steps(reading)) for reading in readings}) == 1:
        return readings[0]
    even = [
        reading
        for reading in readings
        if len(apart := set(steps(sorted(set(reading))))) == 1 and apart.pop() <= DAY
    ]
    if len({tuple(steps(reading)) for reading in even}) != 1:
        raise UnclearTimes(
            label, "may have its day or its month first; write the dates as 2030-05-06"
        )
    return even[0]


class Timeline(NamedTuple):
    places: list[float]  # of each label; periods follow in this order, and equal ones are one
    are_seconds: bool


def timeline(labels: Sequence[str]) -> Timeline | None:
    """Place distinct labels in time, in the order of the file. None if they are mere words."""
    if (dated := instants(labels)) is not None:
        return Timeline(dated, are_seconds=True)
    if all(_NUMBER.fullmatch(label) for label in labels):
        numbers = [float(label) for label in labels]
        if all(day in _SERIAL_DAYS for day in map(int, numbers)) and any(n % 1 for n in numbers):
            return Timeline([60.0 * round(DAY / 60 * days) for days in numbers], are_seconds=True)
        return Timeline(_across_midnight(labels, numbers, _NUMBERS_IN_A_DAY), are_seconds=False)
    if (clock := times_of_day(labels)) is None:
        _refuse_numbers_sorted_as_text(labels)
        return None
    seconds, words = [time.seconds for time in clock], [time.words for time in clock]
    if len(set(words)) == 1:
        return Timeline(_across_midnight(labels, seconds, (DAY,)), are_seconds=True)
    # Such as `Mon 23:45` and `Tue 00:00`, where the words change just when the clock starts again.
    days = [0]
    for step, earlier, later in zip(steps(seconds), words, words[1:], strict=False):
        if (step <= 0) != (later != earlier):
            return None
        days.append(days[-1] + (step <= 0))
    return Timeline([DAY * day + at for day, at in zip(days, seconds, strict=True)], True)


def _across_midnight(labels: Sequence[str], times: list[float], days: Sequence[int]) -> list[float]:
    """Let times without a date start again once. Any other disorder must have one plain remedy."""
    falls = [place for place, step in enumerate(steps(times), 1) if step < 0]
    if not falls:
        return times
    midnight = falls[0]
    if len(falls) == 1 and times[-1] < times[0]:
        for day in days:
            onward = [time + day * (place >= midnight) for place, time in enumerate(times)]
            others = steps(onward)
            over_midnight = others.pop(midnight - 1)
            longest = DAY / 2 if day == DAY else max(others, default=1)
            if 0 < over_midnight <= longest:
                return onward
    elif len({round(step, 9) for step in steps(sorted(set(times)))}) == 1:
        return times  # sorted, they leave no gap in which midnight could lie
    raise UnclearTimes(
        labels[midnight], f"first comes after {labels[midnight - 1]!r}; {_OUT_OF_ORDER}"
    )


def _refuse_numbers_sorted_as_text(labels: Sequence[str]) -> None:
    """Refuse an order such as `t1`, `t10`, `t2`."""
    numbered = [match for label in labels if (match := _NUMBERED_WORD.fullmatch(label))]
    is_one_series = len(numbered) == len(labels) and len({match[1] for match in numbered}) == 1
    if is_one_series and list(labels) == sorted(labels):
        numbers = [int(match[2]) for match in numbered]
        for label, step in zip(labels[1:], steps(numbers), strict=True):
            if step < 0:
                raise UnclearTimes(label, f"seems to be sorted as text; {_OUT_OF_ORDER}")
