"""Cases in `.gz` and `.zip` files. The size limit applies while they are unpacked."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Collection
from pathlib import PurePosixPath

from distopf.errors import InputError
from distopf.io import text
from distopf.io.files import File

DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)
_STREAMED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # the others unpack without a limit


def unpacked(path: File, data: bytes, suffixes: Collection[str]) -> tuple[PurePosixPath, bytes]:
    """Return the name and the content of the case, which in a zip has one of these suffixes."""
    name, kind = PurePosixPath(path.name), path.suffix.lower()
    try:
        if kind == ".gz":
            name, file = name.with_suffix(""), gzip.GzipFile(fileobj=io.BytesIO(data))
            data = file.read(text.MOST_BYTES + 1)
        elif kind == ".zip":
            archive = zipfile.ZipFile(io.BytesIO(data))
            member = _only_case(archive, path, suffixes)
            require_streamed([member], path)
            name = PurePosixPath(member.filename)
            data = archive.open(member).read(text.MOST_BYTES + 1)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"{path}: cannot be unpacked: {error}") from None
    if len(data) > text.MOST_BYTES:
        raise InputError(f"{path}: unpacked, it is {text.past_size_limit()}")
    if name.suffix.lower() in (".gz", ".zip", ".tar"):
        raise InputError(f"{path}: holds another archive; unpack it first")
    return name, data


def require_streamed(members: list[zipfile.ZipInfo], path: File) -> None:
    if any(member.compress_type not in _STREAMED for member in members):
        raise InputError(f"{path}: is not packed by the usual method, deflate")


def _only_case(archive: zipfile.ZipFile, path: File, suffixes: Collection[str]) -> zipfile.ZipInfo:
    def is_case(member: zipfile.ZipInfo) -> bool:
        name = PurePosixPath(member.filename)
        return name.suffix.lower() in suffixes and not name.name.startswith(".")

    cases = list(filter(is_case, archive.infolist()))
    if len(cases) != 1:
        listing = ", ".join(repr(member.filename) for member in cases[:5]) or "none"
        raise InputError(f"{path}: must hold one {' or '.join(suffixes)} file, and has {listing}")
    return cases[0]
