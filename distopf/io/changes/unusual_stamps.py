"""Time stamps in a form that `timeline.py` does not know, such as `6 Mai 2030 08:15`.

Their dates are not read, so they keep the table's order. Their clocks still tell a period's length.
"""

import re
from collections.abc import Sequence

from distopf.io.changes.timeline import DAY, TimeOfDay, UnclearTimes, steps

_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>[01]?\d|2[0-4])[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?(?!\d)"
    r" ?(?P<half>[ap](?=\.?m\b))?",
    re.ASCII | re.IGNORECASE,
)
_PACKED = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)?")  # 203005060815
_SINCE_1970 = re.compile(r"([1-3]\d{9})(?:000)?")  # seconds or milliseconds, from 2001 to 2096


def hours_by_the_clock(labels: Sequence[str]) -> float | None:
    """Return the even step between the labels' clocks, or None if they are no time stamps."""
    times = [time for label in labels if (time := _time_in(label))]
    if len(times) < max(len(labels), 2):
        return None
    moves = steps([time.seconds for time in times])
    first_step = moves[0] % DAY
    for label, earlier, later, move in zip(labels[1:], times, times[1:], moves, strict=False):
        # A date that changes while the clock runs on may hide a whole day. Hours lose nothing.
        hides_a_day = later.words != earlier.words and move > 0 and first_step != 3600
        if move % DAY == first_step > 0 and not hides_a_day:
            continue
        if _are_names(labels):
            return None
        raise UnclearTimes(
            label,
            "is in no known form, and its clock does not follow at an even step; write the times "
            "as 2030-05-06 08:15+02:00, or say with --period-hours how long a period lasts",
        )
    return first_step / 3600


def _are_names(labels: Sequence[str]) -> bool:
    """Say whether words tell the labels apart, as in `noon 12:00` and `evening 19:00`."""
    words = {_CLOCK.sub("", label) for label in labels}
    return len(words) > 1 and not re.search(r"\d", "".join(words))


def _time_in(label: str) -> TimeOfDay | None:
    """Split a label into its first time of day, and the words or the date before that."""
    if packed := _PACKED.fullmatch(label):
        date, hour, minute, second = packed.groups("0")
        return TimeOfDay(date, 3600 * int(hour) + 60 * int(minute) + int(second))
    if (counted := _SINCE_1970.fullmatch(label)) and int(counted[1]) % 60 == 0:
        day, seconds = divmod(int(counted[1]), DAY)
        return TimeOfDay(str(day), seconds)
    if not (clock := _CLOCK.search(label)):
        return None
    hours, half = int(clock["hour"]), (clock["half"] or "").lower()
    hours = hours % 12 + 12 * (half == "p") if half else hours
    seconds = 3600 * hours + 60 * int(clock["minute"]) + int(clock["second"] or 0)
    return TimeOfDay(label[: clock.start()], seconds)
