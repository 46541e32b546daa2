"""What `read_case` returns. `docs/python.md` describes each table and column."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import pyarrow

from distopf.errors import InputError
from distopf.io.editing import changes
from distopf.io.editing.draft import Draft
from distopf.io.formats.matpower_text import case_text
from distopf.network.model import Network
from distopf.runtime.folder import Folder

_DOCUMENTED = ("name", "base_mva", "notes", "table", "to_pandas", "changed", "added", "save")
# Editors and type checkers cannot see through `Any`, so they offer none of a network's internals.
_Network: Any = Network


class Case(_Network):
    """A grid to look at, change and solve. It never changes itself: each edit gives a copy."""

    name: str
    base_mva: float

    def __dir__(self) -> list[str]:
        """Offer only the documented members for completion. Those of `Network` still work."""
        return [*_DOCUMENTED, *(name for name in super().__dir__() if name.startswith("__"))]

    @property
    def notes(self) -> list[str]:
        """What was ignored in the file, or read in a way worth knowing."""
        return list(self.source.notes)

    def table(self, name: str) -> pyarrow.Table:
        """Return one table, such as `buses`, `generators`, `branches`, `costs` or `interfaces`."""
        return pyarrow.table(changes.values_of(Draft.of(self), name))

    def to_pandas(self) -> dict[str, Any]:
        """Return each table as a DataFrame, indexed by bus number, or by row counted from 1."""
        frames = {name: self.table(name).to_pandas() for name in changes.TABLES}
        return {name: frame.set_index(changes.key_of(name)) for name, frame in frames.items()}

    def changed(self, table: str, which: Any = None, /, **columns: Any) -> Case:
        """Return a copy with new values in some rows, validated as a file is.

        `which` is a bus number, a row counted from 1, a name, a list of those, a mask, or None for
        all. Each value is one for all those rows, one for each, or a function of the old value.
        """
        draft = Draft.of(self)
        changes.change(draft, table, which, columns)
        return Case.of(draft.built())

    def added(self, table: str, /, **columns: Any) -> Case:
        """Return a copy with one more element, in the last row. A generator takes its cost here."""
        draft = Draft.of(self)
        changes.add(draft, table, columns)
        return Case.of(draft.built())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a MATPOWER `.m` file, from which `read_case` gets the same problem and names."""
        folder, name = Folder.around(path)
        file = Path(name)
        if file.suffix != ".m":
            raise InputError(f"{path}: a case is saved as a .m file")
        function = re.sub(r"^(?![A-Za-z])", "case_", re.sub(r"\W", "_", file.stem, flags=re.ASCII))
        given = self.source.tables.items()
        tables = {name: table for name, table in given if table.any() or "." in name}
        comment = f"{self.name}, written by distopf."
        text = case_text(function, self.base_mva, tables, comment, self.source.names)
        if self.flow_limit != "apparent":
            text += f"\nmpc.flow_limit = '{self.flow_limit}';\n"
        folder.write({file.name: text.encode(errors="replace")})
