"""Settings from a TOML file."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distopf.errors import InputError
from distopf.io.text import decode, read_bytes
from distopf.settings import RULES, check_names

_DECIMAL_COMMA = re.compile(
    r"^([ \t]*[\w-]+[ \t]*=[ \t]*(?![1-9]\d{0,2},\d{3}\b)\d+),(?=\d)", re.MULTILINE
)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_DECIMAL_COMMA.sub(r"\1.", decode(read_bytes(path))))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def settings_in(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Checked values by setting name. Keys may be spelled like the flags."""
    values = {key.replace("-", "_"): value for key, value in table.items()}
    try:
        if "no_cuts" in values:
            values["cuts"] = not RULES["cuts"].accept("no_cuts", values.pop("no_cuts"))
        check_names(values)
        return {name: RULES[name].accept(name, value) for name, value in values.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
