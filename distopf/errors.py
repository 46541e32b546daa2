"""The errors that callers are meant to catch."""

from distopf.uris import without_secrets


class DistopfError(Exception):
    """A failure with a message written for the user."""

    def __init__(self, *parts: object) -> None:
        super().__init__(*(without_secrets(own) if isinstance(own, str) else own for own in parts))


class InputError(DistopfError, ValueError):
    """A case, a setting or a path cannot be used. Raised before any work starts."""


class WorkersUnavailable(DistopfError):
    """Ray could not be reached, or had no CPU to give."""
