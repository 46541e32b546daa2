"""Arrays and tables that are too large for the memory, mapped from a temporary file.

They work like any others. A page takes memory only from when it is read until `forget_pages`.
"""

import mmap
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, BinaryIO, TypeVar
from weakref import WeakSet

import pyarrow

from distopf.runtime.flat import Flat, flattened, unflattened

_Content = TypeVar("_Content")
_MOST_BYTES_IN_MEMORY = 4_000_000
_ROWS_AT_ONCE = 65_536
_maps: WeakSet[mmap.mmap] = WeakSet()


def spooled(contents: Iterable[_Content]) -> list[_Content]:
    """List the contents. Past the first few megabytes they go to the disk, if it has room."""
    return from_flats(map(flattened, contents))


def from_flats(flats: Iterable[Flat]) -> list[Any]:
    left, in_memory, size = iter(flats), list[Any](), 0
    for flat in left:
        if (size := size + flat.size) > _MOST_BYTES_IN_MEMORY:
            return in_memory + _on_disk(chain([flat], left))
        in_memory.append(flat.content())
    return in_memory


def _on_disk(flats: Iterator[Flat]) -> list[Any]:
    try:
        file = tempfile.TemporaryFile(buffering=0, prefix="distopf-")  # noqa: SIM115 (see below)
    except OSError:
        return [flat.content() for flat in flats]
    with file:
        places, end, unwritten = [], 0, []
        for flat in flats:
            if not _is_written(file, flat):
                unwritten = [rest.content() for rest in chain([flat], flats)]
                break
            places.append((flat.header, end, end := end + flat.size))
        mapped = mmap.mmap(file.fileno(), end, access=mmap.ACCESS_READ) if end else bytes(0)
    if isinstance(mapped, mmap.mmap):
        _maps.add(mapped)
    views = []
    for header, start, end in places:
        views.append(unflattened(header, memoryview(mapped)[start:end]))
        forget_pages()
    return views + unwritten


def _is_written(file: BinaryIO, flat: Flat) -> bool:
    with suppress(OSError):
        return sum(map(file.write, flat.pieces)) == flat.size
    return False


def forget_pages() -> None:
    """Give back the memory of all that has been read from a spool. It can be read again."""
    for mapped in list(_maps) if hasattr(mmap, "MADV_DONTNEED") else ():
        mapped.madvise(mmap.MADV_DONTNEED)


def in_pieces(table: pyarrow.Table, rows: int = _ROWS_AT_ONCE) -> Iterator[pyarrow.Table]:
    """Go through a table that may be spooled, with one piece in memory at a time."""
    for first in range(0, max(len(table), 1), rows):
        yield table.slice(first, rows)
        forget_pages()
