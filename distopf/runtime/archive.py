"""Nested dictionaries and lists with arrays in them, as a NumPy archive that holds no pickle."""

import io
import json
import zipfile
from typing import Any

import numpy as np

from distopf.errors import InputError


def pack(content: dict[str, Any], version: int) -> bytes:
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> object:
        if isinstance(array, np.generic):
            return array.item()
        arrays[f"array{len(arrays)}"] = array
        return {"$array": f"array{len(arrays) - 1}"}

    header = json.dumps({"format_version": version, **content}, default=set_aside)
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, header=np.frombuffer(header.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def unpack(data: bytes, name: str, newest_version: int) -> dict[str, Any]:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            content: dict[str, Any] = json.loads(
                archive["header"].tobytes(),
                object_hook=lambda node: archive[node["$array"]] if "$array" in node else node,
            )
    except (OSError, ValueError, KeyError, EOFError, TypeError, RecursionError, zipfile.BadZipFile):
        raise InputError(f"{name}: the file is damaged, or distopf did not write it") from None
    require_known_version(content, name, newest_version)
    return content


def require_known_version(content: Any, name: str, newest_version: int) -> None:
    version = content.get("format_version") if isinstance(content, dict) else None
    if version not in range(1, newest_version + 1):
        raise InputError(
            f"{name}: has format version {version}, but this release reads up to {newest_version}"
        )
