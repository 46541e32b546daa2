"""Nested dictionaries and lists with arrays in them, as a NumPy archive that holds no pickle."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from distopf.errors import InputError
from distopf.runtime.flat import plain, restored
from distopf.runtime.spool import forget_pages, spooled


def pack(content: dict[str, Any], version: int) -> bytes:
    write(content, version, buffer := io.BytesIO())
    return buffer.getvalue()


def write(content: dict[str, Any], version: int, file: BinaryIO) -> None:
    """Write what `numpy.savez` would, but with one array in memory at a time."""
    arrays: dict[str, np.ndarray] = {}

    def set_aside(value: Any) -> object:
        if not isinstance(value, np.ndarray):
            return plain(value)
        arrays[f"array{len(arrays)}"] = value
        return {"$array": f"array{len(arrays) - 1}"}

    header = json.dumps({"format_version": version, **content}, default=set_aside)
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in {"header": np.frombuffer(header.encode(), np.uint8), **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
            forget_pages()


def unpack(data: bytes, name: str, newest_version: int) -> dict[str, Any]:
    return read(io.BytesIO(data), name, newest_version, may_spool=False)


def read(file: BinaryIO, name: str, newest_version: int, may_spool: bool = True) -> dict[str, Any]:
    """Read an archive. If it may be spooled, the arrays of a large one cannot be changed."""
    with unless_damaged(name), np.load(file, allow_pickle=False) as archive:
        names = [member for member in archive.files if member != "header"]
        loaded = (archive[member] for member in names)
        arrays = dict(zip(names, spooled(loaded) if may_spool else loaded, strict=True))
        content: dict[str, Any] = json.loads(
            archive["header"].tobytes(),
            object_hook=lambda node: arrays[node["$array"]] if "$array" in node else restored(node),
        )
    require_known_version(content, name, newest_version)
    return content


@contextmanager
def unless_damaged(name: str) -> Iterator[None]:
    try:
        yield
    except Exception:  # zipfile, zlib and NumPy raise all kinds on a damaged file
        raise InputError(f"{name}: the file is damaged, or distopf did not write it") from None


def require_known_version(content: Any, name: str, newest_version: int) -> None:
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version not in range(1, newest_version + 1):
        stated = (
            "lacks the key format_version" if version is None else f"has format version {version}"
        )
        raise InputError(f"{name}: {stated}, but this release reads 1 up to {newest_version}")
