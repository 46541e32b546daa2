"""Small caches. One keeps what depends only on a grid's structure for the next case."""

import hashlib
from collections.abc import Callable, Hashable, Iterable
from threading import Lock
from typing import Any, Generic, TypeVar

import numpy as np

_Result = TypeVar("_Result")
_MOST_BYTES, _MOST_RESULTS = 64e6, 32


class RecentResults(Generic[_Result]):
    """A small cache by the content of some arrays. Nobody may change a result that it gives."""

    def __init__(self) -> None:
        self._results: dict[bytes, tuple[_Result, float]] = {}  # the one used last comes last
        self._lock = Lock()

    def get(self, key: Iterable[object], compute: Callable[[], _Result], size: float) -> _Result:
        """Return the result for this key of arrays and plain values. It takes `size` bytes."""
        if size > _MOST_BYTES:
            return compute()
        digest = _digest(key)
        with self._lock:
            known = self._results.pop(digest, None)
        result = known[0] if known else compute()
        with self._lock:
            results = self._results
            results[digest] = result, size
            while len(results) > _MOST_RESULTS or _total(results.values()) > _MOST_BYTES:
                del results[next(iter(results))]
        return result


class LastUsed(Generic[_Result]):
    """The results that were used last, by a plain key. They are not sent to another process."""

    def __init__(self, most: int) -> None:
        self._most, self._results = most, dict[Hashable, _Result]()

    def get(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        result = self._results.pop(key) if key in self._results else compute()
        self._results[key] = result
        if len(self._results) > self._most:
            del self._results[next(iter(self._results))]
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return LastUsed, (self._most,)


def _total(entries: Iterable[tuple[object, float]]) -> float:
    return sum(size for _, size in entries)


def _digest(key: Iterable[object]) -> bytes:
    digest = hashlib.sha256()
    for part in key:
        if isinstance(part, np.ndarray):
            digest.update(repr((part.dtype.str, part.shape)).encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(repr(part).encode())
    return digest.digest()
