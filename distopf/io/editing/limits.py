"""The columns of the tables of an operator's limits."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from distopf.io.editing.columns import COLUMNS, Column, Name, Number
from distopf.io.editing.draft import Draft
from distopf.io.tables.columns import Interface
from distopf.io.tables.reserves import OFFER_DEFAULTS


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


class ZoneGenerators:
    """Generator rows from 1."""

    def read(self, draft: Draft) -> list[Any]:
        return [(np.flatnonzero(zone) + 1).tolist() for zone in draft.tables["reserves.zones"]]

    def write(self, draft: Draft, row: int, value: Any) -> None:
        count = len(draft.tables["gen"])
        chosen = _rows(value, count, "generator rows")
        draft.tables["reserves.zones"][row] = np.isin(np.arange(1, count + 1), chosen)


class Offer(Number):
    """A generator's price or limit of reserve. A case without reserves has no table for it."""

    def read(self, draft: Draft) -> list[Any]:
        return super().read(draft) or [OFFER_DEFAULTS[self.table]] * len(draft.tables["gen"])

    def write(self, draft: Draft, row: int, value: Any) -> None:
        _fill_offers(draft)
        super().write(draft, row, value)


def _fill_offers(draft: Draft) -> None:
    for name, default in OFFER_DEFAULTS.items():
        missing = len(draft.tables["gen"]) - len(draft.tables[name])
        draft.tables[name] = np.vstack([draft.tables[name], np.full((missing, 1), default)])


def follow_new_row(draft: Draft, table: str) -> None:
    """Extend the tables of limits after `table` has gained a row of zeros."""
    tables = draft.tables
    if table == "if.lims":
        tables[table][-1, Interface.NUMBER] = tables["if.map"][:, 0].max(initial=0) + 1
    if table == "gen":
        tables["reserves.zones"] = np.pad(tables["reserves.zones"], [(0, 0), (0, 1)])
    if table == "reserves.req":
        for name in ("reserves.zones", "reserves.load_share"):
            tables[name] = np.pad(tables[name], [(0, 1), (0, 0)])
    if table == "reserves.req" or any(len(tables[name]) for name in OFFER_DEFAULTS):
        _fill_offers(draft)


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
    "reserves": {
        "name": Name("reserves.req"),
        "generators": ZoneGenerators(),
        "required_mw": Number("reserves.req", 0),
        "load_share": Number("reserves.load_share", 0),
    },
    "buses": {**COLUMNS["buses"], "shed_price": Number("shed_prices", 0)},
    "generators": {
        **COLUMNS["generators"],
        "reserve_cost": Offer("reserves.cost", 0),
        "reserve_max_mw": Offer("reserves.qty", 0),
    },
}
LIST_COLUMNS = (InterfaceBranches, ZoneGenerators)
