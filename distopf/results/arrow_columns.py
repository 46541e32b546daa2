"""Arrow tables from NumPy's arrays, and back.

Arrow's own conversions import pandas where it is installed, which takes longer than a small solve.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Bools, Floats, Ints, offsets


def table(columns: Mapping[str, Any]) -> pyarrow.Table:
    """Make a table of Arrow arrays, or of NumPy arrays of numbers, flags or text."""
    arrays = [
        column(values) if isinstance(values, np.ndarray) else values for values in columns.values()
    ]
    return pyarrow.Table.from_arrays(arrays, list(columns))


def column(values: np.ndarray, known: Bools | None = None) -> pyarrow.Array:
    return wrapped(values.copy(), known)


def wrapped(values: np.ndarray, known: Bools | None = None) -> pyarrow.Array:
    """Wrap an array for Arrow. Numbers stay in its own memory."""
    buffers: list[Any]
    if values.dtype.kind == "U":
        texts = [text.encode() for text in values.tolist()]
        ends = offsets(np.array([len(text) for text in texts], np.int64)).astype(np.int32)
        buffers = [ends, b"".join(texts)]
    else:
        buffers = [_bits(values) if values.dtype == bool else values]
    validity = None if known is None else pyarrow.py_buffer(_bits(known))
    kind, data = pyarrow.from_numpy_dtype(values.dtype), map(pyarrow.py_buffer, buffers)
    return pyarrow.Array.from_buffers(kind, len(values), [validity, *data])


def repeated(values: Sequence[Any], times: int, kind: type) -> pyarrow.ChunkedArray:
    """Repeat each value in a chunk of its own, since one array holds at most 2 GB of text."""
    # Equal chunks are shared.

    @cache
    def starts(length: int) -> pyarrow.Buffer:
        return pyarrow.py_buffer(length * np.arange(times + 1, dtype=np.int32))

    @cache
    def chunk(value: Any) -> pyarrow.Array:
        if kind is not str:
            return wrapped(np.full(times, value, kind))
        buffers = [None, starts(len(text := value.encode())), pyarrow.py_buffer(text * times)]
        return pyarrow.Array.from_buffers(pyarrow.string(), times, buffers)

    return pyarrow.chunked_array([*map(chunk, values)], pyarrow.from_numpy_dtype(np.dtype(kind)))


def nullable_column(values: Sequence[Any], kind: type) -> pyarrow.Array:
    known = np.array([value is not None for value in values], bool)
    return column(np.array([kind() if value is None else value for value in values], kind), known)


def list_column(values: Ints, lengths: Ints) -> pyarrow.Array:
    items, starts = column(values), pyarrow.py_buffer(offsets(lengths).astype(np.int32))
    kind = pyarrow.list_(items.type)
    return pyarrow.Array.from_buffers(kind, len(lengths), [None, starts], children=[items])


def floats(values: pyarrow.ChunkedArray) -> Floats:
    if values.type != pyarrow.float64() or values.null_count or not len(values):
        return np.array(values.to_pylist(), float)
    chunks = (chunk for chunk in values.chunks if len(chunk))
    return np.concatenate(
        [np.frombuffer(chunk.buffers()[1], float, len(chunk), 8 * chunk.offset) for chunk in chunks]
    )


def _bits(flags: Bools) -> np.ndarray:
    return np.packbits(flags, bitorder="little")
