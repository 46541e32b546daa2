"""Nested dictionaries and lists with arrays in them, as a NumPy archive that holds no pickle."""

import io
import json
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
    except Exception:  # zipfile, zlib and NumPy raise all kinds on a damaged file
        raise InputError(f"{name}: the file is damaged, or distopf did not write it") from None
    require_known_version(content, name, newest_version)
    return content


def require_known_version(content: Any, name: str, newest_version: int) -> None:
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version not in range(1, newest_version + 1):
        stated = (
            "lacks the key format_version" if version is None else f"has format version {version}"
        )
        raise InputError(f"{name}: {stated}, but this release reads 1 up to {newest_version}")
