"""The order and the length of periods, from their labels (`docs/periods.md`)."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from distopf.io.changes.time_stamps import DAY, UnclearTimes, instants, steps, times_of_day

_NUMBERS_IN_A_DAY = (24, 48, 96, 288)  # hours, half hours, quarters, five minutes
_SERIAL_DAYS = range(20_000, 80_000)  # a spreadsheet's dates from 1954 to 2119, as plain numbers
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_NUMBERED_WORD = re.compile(r"(\D+)(\d+)", re.ASCII)
_OUT_OF_ORDER = "put the rows in the order of their periods, or label them with dates and times"


class Timeline(NamedTuple):
    places: list[float]  # of each label; periods follow in this order, and equal ones are one
    are_seconds: bool


def timeline(labels: Sequence[str]) -> Timeline | None:
    """For distinct labels, in the order of the file. None if they are mere words."""
    if (dated := instants(labels)) is not None:
        return Timeline(dated, are_seconds=True)
    if all(_NUMBER.fullmatch(label) for label in labels):
        numbers = [float(label) for label in labels]
        if all(own in _SERIAL_DAYS for own in map(int, numbers)) and any(n % 1 for n in numbers):
            return Timeline([60.0 * round(DAY / 60 * own) for own in numbers], are_seconds=True)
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
    """Times without a date may start again once. Any other disorder must have one plain remedy."""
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
    """Such as `t1`, `t10`, `t2`."""
    found = [match for label in labels if (match := _NUMBERED_WORD.fullmatch(label))]
    is_one_series = len(found) == len(labels) and len({match[1] for match in found}) == 1
    if is_one_series and list(labels) == sorted(labels):
        for label, step in zip(labels[1:], steps([int(own[2]) for own in found]), strict=True):
            if step < 0:
                raise UnclearTimes(label, f"seems to be sorted as text; {_OUT_OF_ORDER}")
