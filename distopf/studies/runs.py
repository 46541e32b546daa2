"""Consecutive states, divided among workers."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np


class StateRun(NamedTuple):
    states: range
    parts: int  # more than one only if it is a single state


def divided(states: range, parts: int, period_count: int) -> list[StateRun]:
    """Divide states into runs with so many parts in all.

    Only the first run may have both periods and outages, since it then has all the periods.
    """
    count = len(states)
    if parts > count:
        shares = np.diff(np.arange(count + 1) * parts // count).tolist()
        return [StateRun(states[at : at + 1], share) for at, share in enumerate(shares)]
    starts = [states.start - (-part * count // parts) for part in range(parts + 1)]
    for part, (start, end) in enumerate(pairwise(starts)):
        if part and start < period_count < end:
            is_nearer_end = part + 1 < parts and end - period_count < period_count - start
            starts[part + is_nearer_end] = period_count
            break
    return [StateRun(range(start, end), 1) for start, end in pairwise(starts)]
