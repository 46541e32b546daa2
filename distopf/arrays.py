"""Array type names, and small helpers on arrays."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

times = sparse.diags_array  # `times(factors) @ rows` multiplies each row by its own factor


def offsets(lengths: Ints) -> Ints:
    """Return where each of several consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    starts[1:] = np.add.accumulate(lengths)
    return starts


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate `range(start, start + length)` for each pair."""
    bounds = offsets(lengths)
    return np.repeat(starts - bounds[:-1], lengths) + np.arange(bounds[-1])


def distinct(values: Ints) -> Ints:
    """Sort and drop repeats. `np.unique` hashes integers, and so takes many times longer."""
    rising = np.sort(values)
    return rising[np.diff(rising, prepend=rising[:1] - 1) != 0]


def ranked(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys and where each key is among them, if they are nearly sorted."""
    values, _, places = np.unique(keys, True, True)  # with the first places, it sorts by merging
    return values, places


def middle(lower: Floats, upper: Floats) -> Floats:
    """Return the middle of each range, or for one with an open end its point nearest to zero."""
    closed = np.isfinite(lower) & np.isfinite(upper)
    return np.clip((np.where(closed, lower, 0) + np.where(closed, upper, 0)) / 2, lower, upper)


def max_by_group(values: Floats, group: Ints) -> Floats:
    """Return the largest value in each of the groups 0, 1, and so on."""
    largest = np.full(group.max(initial=-1) + 1, -np.inf)
    np.maximum.at(largest, group, values)
    return largest
