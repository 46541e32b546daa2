"""The contingencies of a study: every element of a kind, a table of ours, or one of MATPOWER's."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from distopf.arrays import Bools
from distopf.errors import InputError
from distopf.io.changes import matpower
from distopf.io.changes.change import REPLACE, Change, Scope
from distopf.io.changes.labelled import LabelledChanges, label_of, located, require_one_spelling
from distopf.io.changes.rows import ElementFinder
from distopf.io.delimited import Layout, Row, given_rows, read_rows
from distopf.io.tables.columns import Branch, BranchDevice, Gen
from distopf.io.tables.parts import device_rows
from distopf.network.model import Network
from distopf.setting_rules import FRAME_INDEX
from distopf.uris import shown

KINDS = {"branches": ("branch",), "generators": ("generator",), "all": ("branch", "generator")}
_STATUS = {"branch": (Scope.BRANCH, Branch.STATUS + 1), "generator": (Scope.GEN, Gen.STATUS + 1)}
_COLUMNS = ("contingency", *_STATUS)
_LABELS = ("contingency", FRAME_INDEX)


class Contingencies(LabelledChanges):
    def lost(self, number: int) -> dict[str, list[int]] | None:
        """Return the rows, from 1, that one takes out, by kind. None if it changes more."""
        changes = set(self.changes[number])
        losses = [change for change in changes if change.row]
        by_kind = {
            kind: sorted(change.row for change in losses if change == _loss(kind, change.row))
            for kind in _STATUS
        }
        return by_kind if sum(map(len, by_kind.values())) == len(changes) else None


def _loss(kind: str, row: int) -> Change:
    scope, column = _STATUS[kind]
    return Change(scope, row, column, REPLACE, 0.0)


def read_contingencies(
    given: str | dict[str, list[Any]], case: Network, periods: Iterable[Network]
) -> Contingencies:
    """Read a kind, a path, a name or columns. A kind is what runs in any of the periods."""
    layout = Layout(_COLUMNS, _LABELS, older_reading=case.source.older_reading)
    if not isinstance(given, str):
        return _from_rows("a table in memory", given_rows("contingencies", given, layout), case)
    if given in KINDS:
        return _of_kind(given, case, periods)
    path, given = located(given), shown(given)
    if isinstance(path, Path) and not path.exists():
        raise InputError(
            f"{given}: no such file; contingencies are {', '.join(KINDS)}, or a file of them"
        )
    if path.suffix.lower() not in matpower.SUFFIXES:
        return _from_rows(given, read_rows(path, layout), case)
    table = matpower.ChangeTable.read(path)
    return Contingencies.of_table(given, table, table.by_label(case))


def ever_in_service(periods: Iterable[Network]) -> dict[str, Bools]:
    """Mark the rows of each kind that run in any of the periods."""
    units, branches = np.zeros((2, 1), bool)
    for state in periods:
        units = units | state.generators.in_service[state.is_generator]
        branches = branches | state.branches.in_service
    return {"branch": branches, "generator": units}


def _of_kind(given: str, case: Network, periods: Iterable[Network]) -> Contingencies:
    running = ever_in_service(periods)
    outages = []
    for kind in KINDS[given]:
        sets = [[row] for row in range(len(running[kind]))]
        if kind == "branch":  # a transformer's protection opens all its windings
            sets += device_rows(case.source.tables, BranchDevice.WINDING_OF)
        in_service = ([(kind, row + 1) for row in rows if running[kind][row]] for rows in sets)
        outages += list(dict.fromkeys(map(tuple, filter(None, in_service))))
    changes = [[_loss(*element) for element in lost] for lost in outages]
    return Contingencies(given, [_called(lost) for lost in outages], changes)


def _called(lost: Sequence[tuple[str, int]]) -> str:
    return " and ".join(f"{kind} {row}" for kind, row in lost)


def _from_rows(source: str, rows: list[Row], case: Network) -> Contingencies:
    """Read a table. Without labels each row is a contingency, called by what it takes out."""
    column = next((name for name in _LABELS if any(name in row.cells for row in rows)), None)
    finders = [ElementFinder(case, kind) for kind in _STATUS]
    changes: dict[str, dict[Change, None]] = {}
    spellings: dict[str, str] = {}
    for row in rows:
        named = (finder for finder in finders if finder.kind in row.cells)
        lost = [(finder.kind, number) for finder in named for number in finder.rows_of(row)]
        if not lost:
            raise InputError(f"{row.where}: names no branch and no generator")
        label = label_of(row, column) if column else _called(lost)
        require_one_spelling(label, spellings, row, "contingency")
        changes.setdefault(label, {}).update(dict.fromkeys(_loss(*element) for element in lost))
    return Contingencies(source, list(changes), [list(of_label) for of_label in changes.values()])
