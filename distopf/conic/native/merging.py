"""The tree in which parts are merged, two at a time, into one that shares nothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distopf.arrays import Ints
from distopf.conic.native.joint import Joint
from distopf.workers.group import Group, Member

_LEAST_SIDE = 0.25  # of the parts, which keeps the tree shallow


class _Subtree(NamedTuple):
    node: int
    shared: Ints
    holders: Ints  # how many of its parts have each of those


def merged(parts: Group[Member], shared: Sequence[Ints]) -> Group[Member]:
    """Merge parts, of which neighbours should share the most. `shared` counts from zero."""
    holders = np.bincount(np.concatenate(shared))
    branches: list[tuple[int, int]] = []
    joints: list[Joint] = []

    def join(first: int, end: int) -> _Subtree:
        if end - first == 1:
            return _Subtree(first, shared[first], np.ones(len(shared[first]), np.int64))
        cut = first + _best_cut(shared[first:end])
        left, right = join(first, cut), join(cut, end)
        variables, places = np.unique(np.append(left.shared, right.shared), return_inverse=True)
        held = np.bincount(places, np.append(left.holders, right.holders)).astype(np.int64)
        stays = held < holders[variables]
        branches.append((left.node, right.node))
        joints.append(Joint(np.split(places, [len(left.shared)]), stays))
        return _Subtree(len(shared) + len(joints) - 1, variables[stays], held[stays])

    join(0, len(shared))
    whole: Any = parts.as_one(tuple(branches), joints)
    whole.waiting_equalities()
    return parts


def _best_cut(shared: Sequence[Ints]) -> int:
    """Return how many of the parts go to one side, so that few variables are on both."""
    count, variables = len(shared), np.concatenate(shared)
    part = np.repeat(np.arange(count), [len(variables) for variables in shared])
    first = part[np.unique(variables, return_index=True)[1]]
    last = part[::-1][np.unique(variables[::-1], return_index=True)[1]]
    crossing = np.cumsum(np.bincount(first, minlength=count) - np.bincount(last, minlength=count))
    side = np.arange(1, count) / count
    balance = np.minimum(side, 1 - side)
    return 1 + int(np.where(balance >= _LEAST_SIDE, (1 + crossing[:-1]) / balance, np.inf).argmin())
