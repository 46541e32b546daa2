"""Dates and times of day in the labels of periods, as seconds on one scale."""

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


class UnclearTimes(ValueError):
    """Its text says why, and how to settle it."""

    def __init__(self, label: str, text: str) -> None:
        super().__init__(text)
        self.label = label


class TimeOfDay(NamedTuple):
    words: str  # before it, such as a weekday
    seconds: float


def times_of_day(labels: Sequence[str]) -> list[TimeOfDay] | None:
    """None unless every label ends in one."""
    matches = [_TIME_OF_DAY.fullmatch(_start_of(label)) for label in labels]
    found = [match for match in matches if match]
    if len(found) < len(labels):
        return None
    _require_one_kind_of_zone(labels, found)
    return [TimeOfDay(match["words"] or "", _clock_seconds(match)) for match in found]


def instants(labels: Sequence[str]) -> list[float] | None:
    """The seconds since one fixed moment. None if no label is a date."""
    texts = (_PACKED_CLOCK.sub(_with_colons, _start_of(label)) for label in labels)
    matches = [_DATED.fullmatch(text) for text in texts]
    found = [match for match in matches if match]
    if not found:
        return None
    for label, match in zip(labels, matches, strict=True):
        if not match:
            raise UnclearTimes(label, "is no date, though other labels are; write all in one form")
    _require_one_kind_of_zone(labels, found)
    readings = [
        [DAY * day + _clock_seconds(match) for day, match in zip(days, found, strict=True) if day]
        for order in _orders(found[0])
        for days in [[_day(match, order) for match in found]]
    ]
    if not (whole := [reading for reading in readings if len(reading) == len(labels)]):
        order = _orders(found[0])[max(range(len(readings)), key=lambda own: len(readings[own]))]
        faulty = next(own for own, at in zip(labels, found, strict=True) if not _day(at, order))
        raise UnclearTimes(faulty, "is no date of the calendar")
    return _likeliest(whole, labels[0])


def steps(times: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(times)]


def _start_of(label: str) -> str:
    return _END_OF_INTERVAL.sub("", label)


def _with_colons(clock: re.Match[str]) -> str:
    return ":".join(filter(None, clock.groups()))


def _clock_seconds(match: re.Match[str]) -> float:
    """Less the offset, and to the second: spreadsheets leave times a few microseconds off."""
    hour, half = int(match["hour"] or 0), (match["half"] or "").lower()
    if half:
        hour = hour % 12 + 12 * half.startswith("p")
    second = round(float((match["second"] or "0").replace(",", ".")))
    ahead = 3600 * int(match["ahead"] or 0) + 60 * int(match["ahead_minutes"] or 0)
    local = 3600 * hour + 60 * int(match["minute"] or 0) + second
    return local + (ahead if match["sign"] == "-" else -ahead)


def _require_one_kind_of_zone(labels: Sequence[str], matches: list[re.Match[str]]) -> None:
    """All have an offset, or all are in one zone. A zone's name alone does not give its offset."""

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
    """Those in which the year, the month and the day may stand."""
    if first["packed"] or (first["a"].isdigit() and len(first["a"]) == 4):
        return ("ymd",)
    if first["mark"] == ".":
        return ("dmy",)
    return ("dmy", "mdy", "ymd")[: 2 if len(first["c"]) == 4 else 3]


def _day(match: re.Match[str], order: str) -> int | None:
    """Its number in the calendar; None if there is no such day."""
    packed = match["packed"]
    texts = (packed[:4], packed[4:6], packed[6:]) if packed else match.group("a", "b", "c")
    year, month, day = (texts[order.index(part)] for part in "ymd")
    try:
        month_number = int(month) if month.isdigit() else 1 + _MONTHS.index(month[:3].lower())
        return date(int(year) + 2000 * (len(year) < 3), month_number, int(day)).toordinal()
    except ValueError:
        return None


def _likeliest(readings: list[list[float]], label: str) -> list[float]:
    """Where day and month could be swapped: any reading if all agree, else the one even one."""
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
