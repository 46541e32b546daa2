"""Arrays and tables that are too large for the memory, mapped from a temporary file.

They work like any others. A page takes memory only from when it is read until `forget_pages`.
"""

import mmap
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import BinaryIO, TypeVar
from weakref import WeakSet

import pyarrow

from distopf.runtime.flat import Flat, unflattened

_Content = TypeVar("_Content")
_MOST_BYTES_IN_MEMORY = 4_000_000
_ROWS_AT_ONCE = 65_536
_maps: WeakSet[mmap.mmap] = WeakSet()


def spooled(contents: Iterable[_Content]) -> list[_Content]:
    """List the contents. Past the first few megabytes they go to the disk, if it has room."""
    left, in_memory, size = iter(contents), list[_Content](), 0
    for content in left:
        if (size := size + Flat(content).size) > _MOST_BYTES_IN_MEMORY:
            return in_memory + _on_disk(chain([content], left))
        in_memory.append(content)
    return in_memory


def _on_disk(contents: Iterator[_Content]) -> list[_Content]:
    try:
        file = tempfile.TemporaryFile(buffering=0, prefix="distopf-")  # noqa: SIM115 (see below)
    except OSError:
        return list(contents)
    with file:
        places, end, unwritten = [], 0, []
        for content in contents:
            if not _is_written(file, flat := Flat(content)):
                unwritten = [content, *contents]
                break
            places.append((flat.header, end, end := end + flat.size))
        mapped = mmap.mmap(file.fileno(), end, access=mmap.ACCESS_READ) if end else bytes(0)
    views = [unflattened(header, memoryview(mapped)[start:end]) for header, start, end in places]
    if isinstance(mapped, mmap.mmap):
        _maps.add(mapped)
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
