"""The errors that callers are meant to catch."""


class DistopfError(Exception):
    """A failure with a message written for the user."""


class InputError(DistopfError, ValueError):
    """A case, a setting or a path cannot be used. Raised before any work starts."""


class WorkersUnavailable(DistopfError):
    """Ray could not be reached, or had no CPU to give."""
