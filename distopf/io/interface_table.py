"""Interface limits from a user's table, which has a row for each branch of each interface."""

from dataclasses import replace

import numpy as np

from distopf.errors import InputError
from distopf.io.changes.labelled import rows_by_name, stated_once
from distopf.io.changes.rows import ElementFinder
from distopf.io.delimited import Layout, Row, read_rows
from distopf.io.files import File
from distopf.io.tables.build import rebuilt
from distopf.network.labels import label_columns
from distopf.network.model import Network

_COLUMNS = ("interface", "branch", "direction", "min_mw", "max_mw")


def with_interface_table(case: Network, path: File) -> Network:
    """Add the table's interfaces after those of the case."""
    source, finder = case.source, ElementFinder(case, "branch")
    members, limits = source.tables["if.map"].tolist(), source.tables["if.lims"].tolist()
    names = dict(source.names.get("if.lims", {}))
    taken = label_columns(case, "if.lims")["name"]
    by_name = rows_by_name(read_rows(path, Layout(_COLUMNS)), "interface", taken)
    first_number = max((number for number, _ in members), default=0) + 1
    for number, (name, rows) in enumerate(by_name.items(), int(first_number)):
        names[len(limits)] = name
        members += [[number, branch] for branch in _signed_branches(name, rows, finder)]
        limits.append([number, *_limits(name, rows)])
    named = replace(case, source=replace(source, names={**source.names, "if.lims": names}))
    return rebuilt(named, None, **{"if.map": np.array(members), "if.lims": np.array(limits)})


def _signed_branches(name: str, rows: list[Row], finder: ElementFinder) -> list[float]:
    directions: dict[int, float] = {}
    for row in rows:
        direction = row.number("direction")
        if direction not in (None, 1, -1) or (direction and "branch" not in row.cells):
            raise InputError(f"{row.where}: direction must be 1 or -1, beside a branch")
        for branch in finder.rows_of(row) if "branch" in row.cells else ():
            if branch in directions:
                raise InputError(f"{row.where}: branch row {branch} is in {name!r} already")
            directions[branch] = direction or 1
    if not directions:
        raise InputError(f"{rows[0].where}: interface {name!r} has no branch")
    return [direction * branch for branch, direction in directions.items()]


def _limits(name: str, rows: list[Row]) -> tuple[float, float]:
    least, most = stated_once(rows, "min_mw", -np.inf), stated_once(rows, "max_mw", np.inf)
    if least > most or (np.isinf(least) and np.isinf(most)):
        fault = "has min_mw above max_mw" if least > most else "needs a min_mw or a max_mw"
        raise InputError(f"{rows[0].where}: interface {name!r} {fault}")
    return least, most
