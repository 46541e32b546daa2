"""The columns of the tables of an operator's limits."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from distopf.io.editing.columns import Column, Name, Number
from distopf.io.editing.draft import Draft
from distopf.io.tables.columns import Interface


class InterfaceNumber(Number):
    def write(self, draft: Draft, row: int, value: Any) -> None:
        raise ValueError("is given by the case, and cannot be set")


class InterfaceBranches:
    """Branch rows from 1. A minus sign marks a branch that points against the interface."""

    def read(self, draft: Draft) -> list[Any]:
        number, branch = draft.tables["if.map"].astype(np.int64).T
        return [branch[number == row[Interface.NUMBER]].tolist() for row in draft.tables["if.lims"]]

    def write(self, draft: Draft, row: int, value: Any) -> None:
        count, members = len(draft.tables["branch"]), draft.tables["if.map"]
        branches = _rows(value, count, "branch rows, each with its sign", signed=True)
        number = draft.tables["if.lims"][row, Interface.NUMBER]
        added = [[number, branch] for branch in branches]
        draft.tables["if.map"] = np.vstack([members[members[:, 0] != number], added])


def _rows(value: Any, count: int, what: str, signed: bool = False) -> list[int]:
    given = list(value) if isinstance(value, Iterable) else []
    whole = [int(row) for row in given if isinstance(row, Integral) and not isinstance(row, bool)]
    valid = {abs(row) for row in whole if 1 <= (abs(row) if signed else row) <= count}
    if not given or len(valid) != len(given):
        raise ValueError(f"must be a list of different {what}, from 1 to {count}")
    return whole


LIMIT_COLUMNS: dict[str, dict[str, Column]] = {
    "interfaces": {
        "interface": InterfaceNumber("if.lims", Interface.NUMBER, is_whole=True),
        "name": Name("if.lims"),
        "branches": InterfaceBranches(),
        "min_mw": Number("if.lims", Interface.MIN),
        "max_mw": Number("if.lims", Interface.MAX),
    },
}
LIST_COLUMNS = (InterfaceBranches,)
