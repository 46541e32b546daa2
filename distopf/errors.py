"""The errors that callers are meant to catch."""

import difflib
from collections.abc import Iterable
from typing import Any

from distopf.uris import without_secrets


class DistopfError(Exception):
    """A failure with a message written for the user."""

    def __init__(self, *parts: object) -> None:
        hidden = (without_secrets(part) if isinstance(part, str) else part for part in parts)
        super().__init__(*hidden)


class InputError(DistopfError, ValueError):
    """A case, a setting or a path cannot be used. Raised before any work starts."""


class WorkersUnavailable(DistopfError):
    """Ray could not be reached, or had no CPU to give."""


class ResultNotSaved(DistopfError):
    """The work is done, but its folder could not be written. `result` is what it would return."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def spelling_hint(given: str, known: Iterable[str], most: int = 1) -> str:
    """Ask whether a known name was meant. The answer is empty if none is close."""
    close = difflib.get_close_matches(given, known, most)
    return f"did you mean {' or '.join(close)}?" if close else ""
