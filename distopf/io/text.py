"""Text from a file, whichever way an editor saved it."""

import codecs
from collections.abc import Iterable

from distopf.errors import InputError
from distopf.io.files import File, RemoteFile
from distopf.io.western import is_western

MOST_BYTES = 200_000_000
OTHER_CODE_PAGE = "a name is in neither Unicode nor plain Windows-1252; save the file as UTF-8"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark starts the same way
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, the zero bytes among the first four give a wide encoding away.
_ZERO_PATTERNS = {
    "0111": "utf-32-le",
    "1110": "utf-32-be",
    "0101": "utf-16-le",
    "1010": "utf-16-be",
}


def past_size_limit() -> str:
    return f"larger than the limit of {MOST_BYTES // 10**6} MB"


def read_bytes(path: File) -> bytes:
    if isinstance(path, RemoteFile):
        if len(data := path.read(MOST_BYTES + 1)) > MOST_BYTES:
            raise InputError(f"{path}: {past_size_limit()}")
        return data
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > MOST_BYTES else file.read(MOST_BYTES)
            if file.read(1):
                raise InputError(f"{path}: {past_size_limit()}")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return data


def decode(data: bytes) -> str:
    """Unicode if it is that, else Windows-1252, with `\\n` line ends.

    A wrong guess at a code page never changes a number. For names, see `doubtful`.
    """
    text = _as_unicode(data)
    if text is None:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def doubtful(names: Iterable[str], data: bytes) -> str | None:
    """Of the names decoded from this file, the first that shows it to be in another code page."""
    foreign = [name for name in names if not name.isascii()]
    if not foreign or _as_unicode(data) is not None:
        return None
    return next((name for name in foreign if not is_western(name)), None)


def _as_unicode(data: bytes) -> str | None:
    unmarked = _ZERO_PATTERNS.get("".join(str(int(byte == 0)) for byte in data[:4]), "utf-8")
    try:
        return data.decode(next((name for mark, name in _MARKS if data.startswith(mark)), unmarked))
    except UnicodeDecodeError:
        return None
