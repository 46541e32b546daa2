"""Array type names, and small helpers on arrays."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

_FEW_GAPS = 8  # with fewer possible keys than this per key, a table is quicker than sorting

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


def equal_sets(members: Ints, starts: Ints, marks: Bools | None = None) -> tuple[Ints, Ints]:
    """Find equal sets among consecutive runs of members. Sets with unequal marks count as unequal.

    Returns the first set of each kind, rising, and the kind of every set.
    """
    # Each member has a random key. Two other sets have equal sums once in 2^64.
    keys = np.random.PCG64(0).random_raw(members.max(initial=0) + 1)
    sums = np.diff(np.cumsum(np.append(np.uint64(0), keys[members]))[starts])
    _, first, kind = np.unique(sums if marks is None else sums + marks, True, True)
    rising = np.argsort(first)
    return first[rising], np.argsort(rising)[kind]


def ranked(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys, none of which is negative, and where each key is among them."""
    if 0 < (span := keys.max(initial=-1) + 1) < _FEW_GAPS * len(keys):
        is_key, place = np.zeros(span, bool), np.empty(span, np.int32)
        is_key[keys] = True
        values = np.flatnonzero(is_key)
        place[values] = np.arange(len(values))
        return values, place[keys].astype(np.int64)
    values, _, places = np.unique(keys, True, True)  # with the first places, it sorts by merging
    return values, places


def middle(lower: Floats, upper: Floats) -> Floats:
    """Return the middle of each range, or for one with an open end its point nearest to zero."""
    closed = np.isfinite(lower) & np.isfinite(upper)
    return np.clip((np.where(closed, lower, 0) + np.where(closed, upper, 0)) / 2, lower, upper)


def split_by_group(values: np.ndarray, group: Ints, count: int) -> list[np.ndarray]:
    """Return the values of each of the groups 0, 1, and so on, in their order."""
    if count == 1:
        return [values]
    ends = offsets(np.bincount(group, minlength=count))[1:-1]
    return np.split(values[np.argsort(group, kind="stable")], ends)


def joined_by_group(parts: Sequence[Floats | None], group: Ints) -> Floats:
    """Undo `split_by_group`. A missing part is all zeros."""
    lengths = np.bincount(group, minlength=len(parts)).tolist()
    filled = [np.zeros(n) if part is None else part for part, n in zip(parts, lengths, strict=True)]
    if [part.shape for part in filled] != [(length,) for length in lengths]:
        raise ValueError("the values do not fit their groups")
    values = np.empty(len(group))
    values[np.argsort(group, kind="stable")] = np.concatenate(filled)
    return values


def rank_in_group(group: Ints) -> Ints:
    """Count, for each entry, the earlier ones of its group."""
    order, ranks = np.argsort(group, kind="stable"), np.empty(len(group), np.int64)
    ranks[order] = np.arange(len(group)) - offsets(np.bincount(group))[group[order]]
    return ranks


def max_by_group(values: Floats, group: Ints) -> Floats:
    """Return the largest value in each of the groups 0, 1, and so on."""
    largest = np.full(group.max(initial=-1) + 1, -np.inf)
    np.maximum.at(largest, group, values)
    return largest
