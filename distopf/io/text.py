"""Text from a file, whichever way an editor saved it."""

import codecs
import re
from collections.abc import Iterable

from distopf.errors import InputError
from distopf.io.files import File, RemoteFile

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
_VOWEL, _CONSONANT = "[aeiouy]", "[b-df-hj-np-tv-xz]"
_LETTER = r"[^\W\d_]"
# Central European, Baltic and Turkish pages have other letters at these places.
_PLACED = (
    f"(?<=[b-df-hj-np-tv-xiu])è(?!{_VOWEL}|k|n[aiy])",
    "(?<![czkg])ê(?=[tmnlvpq]|ch|s?\\b)",
    "(?<=[b-df-hj-np-tv-yiu])[ìù]\\b|(?<=o)ù|(?<=[b-df-hj-np-tv-ziu])ò\\b",
    "(?:(?<=[b-df-hj-np-tv-zié])|\\b)à\\b",
    f"(?<={_VOWEL})ñ(?=[aeiouáéíóú])",
    "î(?![gb])|â(?!j)|ë(?!d)",
    "õ(?=e)|ã(?=[oe]|s?\\b)|û(?=[tlrnc]|\\b)",
    "(?<![aeiu])ø(?![aeiíáéu])",
    f"(?<!{_VOWEL})æ(?={_CONSONANT})",
    f"(?<!{_VOWEL})å|(?<=[aeu])å\\b|(?<={_VOWEL})ï",
)
_PLAIN_LETTERS = "[áäçéíóôöúüßœ]"
_SIGNS = f"(?<!{_LETTER})[°€£§µ±½«“„‘]|[°€²³ºª»”“…](?!{_LETTER})|[’–—×·\xa0]"  # noqa: RUF001
_EXPLAINED = re.compile("|".join([*_PLACED, _PLAIN_LETTERS, _SIGNS]))
_USUAL_PAIRS = re.compile("ää|öö|[äöü]ß")
_ACCENTS_ONLY = re.compile(r"[À-ÖØ-öø-ÿšžœ]{3}|\b[À-ÖØ-öø-ÿšžœ]{2}\b")
_CAPITAL_WITHIN = re.compile(r"[a-zà-ÿ][À-ÞŠŽŒ]")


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
    """Return the first of these decoded names that shows the file to be in another code page."""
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


def is_western(name: str) -> bool:
    lowered, is_alone = _USUAL_PAIRS.sub("ä", name.lower()), len(name.strip()) == 1
    if is_alone or _ACCENTS_ONLY.search(lowered) or _CAPITAL_WITHIN.search(name):
        return False
    return _EXPLAINED.sub("", lowered).isascii()


def on_one_line(text: str) -> str:
    """Put a space in place of each line break, and of whatever else cannot be printed."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else " " for character in text)
