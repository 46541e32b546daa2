"""Settings from a TOML file."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from distopf.errors import InputError
from distopf.io.files import File
from distopf.io.text import OTHER_CODE_PAGE, decode, doubtful, read_bytes
from distopf.settings import RULES, check_names

_MOST_BYTES, _MOST_NESTING = 1_000_000, 20
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_MOST_NESTING}}}"""
)
_DECIMAL_COMMA = re.compile(
    r"^([ \t]*[\w-]+[ \t]*=[ \t]*(?![1-9]\d{0,2},\d{3}\b)\d+),(?=\d)", re.MULTILINE
)


def read_toml(path: File) -> dict[str, Any]:
    data = read_bytes(path)
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {_MOST_BYTES // 1000} kB for settings")
    text = _DECIMAL_COMMA.sub(r"\1.", decode(data))
    too_deep = InputError(f"{path}: nested deeper than the limit of {_MOST_NESTING} levels")
    if _LONG_KEY.search(text):  # the parser's time grows with the square of a key's parts
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    values: list[Any] = [table]
    for _ in range(_MOST_NESTING + 1):
        if doubtful([value for value in values if isinstance(value, str)], data):
            raise InputError(f"{path}: {OTHER_CODE_PAGE}")
        values = [inner for value in values for inner in _within(value)]
    if values:
        raise too_deep
    return table


def _within(value: Any) -> Iterable[Any]:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()


def settings_in(table: Mapping[str, Any], path: File) -> dict[str, Any]:
    """Return checked values by setting name. Keys may be spelled like the flags."""
    values = {key.replace("-", "_"): value for key, value in table.items()}
    try:
        if "no_cuts" in values:
            values["cuts"] = not RULES["cuts"].accept("no_cuts", values.pop("no_cuts"))
        check_names(values)
        return {name: RULES[name].accept(name, value) for name, value in values.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
