"""Which values a setting takes, and their plain form."""

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from distopf.errors import InputError

FRAME_INDEX = "index"  # the heading of a data frame's index, where that has no name


@dataclass(frozen=True)
class Rule:
    """What a setting means and which values it takes."""

    kind: type
    help: str
    choices: tuple[str, ...] = ()
    least: float | None = None  # numbers must be positive unless this is given
    read: Callable[[str, Any], object] | None = None  # for a value that is no plain one
    since: int = 1  # the format version from which every saved summary has it
    poses: str = ""  # what `verify` says if it is not at its default, with {} for its value

    def accept(self, name: str, value: object) -> object:
        """Return a plain Python value, or raise an `InputError` that says what is expected."""
        if self.kind is str and isinstance(value, os.PathLike):
            value = os.fspath(value)
        if self.read:
            return self.read(name, value)
        if self.choices:
            valid, expected = value in self.choices, f"one of {', '.join(self.choices)}"
        elif self.kind is bool:
            valid, expected = isinstance(value, bool), "true or false"
        elif self.kind is str:
            valid, expected = isinstance(value, str) and bool(value), "some text"
        else:
            valid = self._is_in_range(value)
            expected = "a whole number" if self.kind is int else "a number"
            expected += " above 0" if self.least is None else f" of at least {self.least:g}"
        if not valid:
            raise InputError(f"setting {name} must be {expected}, not {value!r}")
        return self.kind(value)

    def _is_in_range(self, value: Any) -> bool:
        wanted = numbers.Integral if self.kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, wanted):
            return False
        above = float(value) > 0 if self.least is None else float(value) >= self.least
        return above and math.isfinite(value)


def limits_by_row(name: str, value: object) -> dict[int, object]:
    try:
        if isinstance(value, str):
            pairs = (item.split("=") for item in value.split(","))
            value = {row: float(limit) for row, limit in pairs}
        limits = {int(str(row)): limit for row, limit in value.items()}  # type: ignore[attr-defined]
    except (AttributeError, ValueError):
        raise InputError(
            f"setting {name} must give limits by row, like 3=0.05,7=0.1, not {value!r}"
        ) from None
    return {row: Rule(float, "").accept(f"{name}[{row}]", limit) for row, limit in limits.items()}


def path_or_table(name: str, value: Any) -> str | dict[str, list[Any]]:
    """Accept a path, or turn a table into plain lists by column, which a summary can hold."""
    if isinstance(value, str | os.PathLike):
        return str(Rule(str, "").accept(name, value))
    if name == "periods" and isinstance(value, set | frozenset):
        raise InputError("setting periods must be a list or a table, since a set has no order")
    levels = getattr(getattr(value, "index", None), "levels", ())  # of a frame with several
    if any(level.dtype.kind in "mM" for level in levels) and not any(value.index.names):
        raise InputError(f"setting {name} has times in its index; name the levels, one as time")
    try:
        given = _columns(value).items()
        columns = {str(heading): [*map(_plain, cells)] for heading, cells in given}
    except (AttributeError, TypeError, ValueError):
        columns = {}
    if len({len(cells) for cells in columns.values()}) != 1:
        raise InputError(
            f"setting {name} must be a path, or a table with columns of one length, "
            f"not {value!r:.60}"
        )
    return columns


def _columns(table: Any) -> Mapping[Any, Any]:
    if hasattr(table, "to_pydict"):  # Arrow
        return dict(table.to_pydict())
    if hasattr(table, "reset_index"):  # pandas
        frame = table.to_frame(table.name or "load_scale") if table.ndim == 1 else table
        if any(frame.index.names):
            frame = frame.reset_index()
        elif frame.index.dtype.kind not in "iuf":  # plain numbers only count the rows
            frame = frame.reset_index(names=FRAME_INDEX) if frame.index.nlevels == 1 else frame
        return dict(frame.astype(object).where(frame.notna(), None).items())
    if isinstance(table, Mapping):
        return {name: () if isinstance(cells, str) else cells for name, cells in table.items()}
    rows = [row if isinstance(row, Mapping) else {"load_scale": _scale(row)} for row in table]
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {heading: [row.get(heading) for row in rows] for heading in headings}


def _scale(value: Any) -> float | None:
    return None if value is None else float(value)


def _plain(cell: object) -> str | float | None:
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real):
        return None if cell is None else str(cell)
    if isinstance(cell, numbers.Integral):
        return int(cell)
    return None if math.isnan(cell) else float(cell) if math.isfinite(cell) else str(cell)


def period_range(name: str, value: Any) -> str:
    text = ":".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?::|-|\.\.)\s*(\d{1,9})\s*)?", text, re.ASCII)
    first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not 1 <= first <= last:
        raise InputError(
            f"setting {name} must give a first and a last period, counted from 1, like 6:9, "
            f"not {value!r}"
        )
    return f"{first}:{last}"
