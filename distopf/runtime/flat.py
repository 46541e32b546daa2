"""Nested dictionaries and lists as a JSON header and the bytes of their arrays and tables.

Many small arrays are far quicker so than as members of an archive, and the bytes can be mapped.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import pyarrow

from distopf.runtime.kept import Kept

ALIGNMENT = 64


def plain(value: Any) -> object:
    """Turn what JSON does not know, other than an array, into what it does."""
    if isinstance(value, Kept):
        if value.file:
            return {"$part": value.file.name, "place": value.place}
        return {"$kept": value.at_hand}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a {type(value).__name__} cannot be saved")


def restored(node: dict[str, Any]) -> object:
    """Undo `plain`."""
    if "$part" in node:
        return Kept(None, node["$part"], node["place"])
    return Kept(node["$kept"]) if "$kept" in node else node


class Flat(NamedTuple):
    header: str
    pieces: list[Any]  # of the bytes
    size: int

    def content(self) -> Any:
        """Return the content, with arrays of its own."""
        return unflattened(self.header, memoryview(bytearray().join(self.pieces)))


def flattened(content: object) -> Flat:
    pieces: list[Any] = []
    size = 0

    def added(data: memoryview) -> tuple[int, int]:
        nonlocal size
        start, padding = size, -data.nbytes % ALIGNMENT
        pieces.extend([data, bytes(padding)])
        size += data.nbytes + padding
        return start, start + data.nbytes

    def set_aside(value: Any) -> object:
        if isinstance(value, np.ndarray):
            data = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
            return {"$bytes": added(data.data), "type": value.dtype.str, "shape": value.shape}
        if isinstance(value, pyarrow.Table):
            with pyarrow.ipc.new_stream(sink := pyarrow.BufferOutputStream(), value.schema) as out:
                out.write_table(value)
            return {"$bytes": added(memoryview(sink.getvalue())), "type": "table"}
        return plain(value)

    header = json.dumps(content, default=set_aside)
    return Flat(header, pieces, size)


def unflattened(header: str | bytes, data: memoryview) -> Any:
    """Return the content. Its arrays and tables are views of the data."""

    def from_node(node: dict[str, Any]) -> object:
        if "$bytes" not in node:
            return restored(node)
        piece = data[slice(*node["$bytes"])]
        if node["type"] == "table":
            return pyarrow.ipc.open_stream(pyarrow.py_buffer(piece)).read_all()
        return np.frombuffer(piece, node["type"]).reshape(node["shape"])

    return json.loads(header, object_hook=from_node)
