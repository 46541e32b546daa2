"""A file of the shelf: a line of JSON, and then the bytes of several flat contents."""

import json
import zlib
from collections.abc import Sequence

from distopf.runtime.archive import require_known_version, unless_damaged
from distopf.runtime.flat import ALIGNMENT, Flat

FORMAT_VERSION = 10


def packed(contents: Sequence[Flat]) -> bytes:
    pieces, checksum = [piece for flat in contents for piece in flat.pieces], 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    headers = [(flat.header, flat.size) for flat in contents]
    checksum = zlib.crc32(json.dumps(headers).encode(), checksum)
    line = json.dumps({"format_version": FORMAT_VERSION, "crc32": checksum, "contents": headers})
    return b"".join([line.encode(), b" " * (-(len(line) + 1) % ALIGNMENT), b"\n", *pieces])


def unpacked(data: bytes, name: str) -> list[Flat]:
    with unless_damaged(name):
        start = data.index(b"\n") + 1
        saved, left = json.loads(data[:start]), memoryview(data)[start:]
    require_known_version(saved, name, FORMAT_VERSION)
    with unless_damaged(name):
        if zlib.crc32(json.dumps(saved["contents"]).encode(), zlib.crc32(left)) != saved["crc32"]:
            raise ValueError
        contents = []
        for header, size in saved["contents"]:
            contents.append(Flat(header, [left[:size]], size))
            left = left[size:]
    return contents
