"""A case as format versions 1 to 6 read it, so that their results verify and their runs resume.

The case carries the mark `source.older_reading`. Wherever a rule has been corrected since, the code
asks for that mark: cost curves, the scale of costs, the absolute tolerance, users' tables, and
which outages are enforced. `docs/development.md` lists the rules.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.io.tables.build import rebuilt, without_struct
from distopf.io.tables.columns import FURTHER_BRANCH_TABLES, BranchDevice
from distopf.io.tables.parts import device_rows, scale_circuits, whole_name
from distopf.network.elements import Storage
from distopf.network.labels import GROUP_TABLES
from distopf.network.model import Network

WITHOUT_ENERGY = "No energy limits pandapower's storage, as in format versions up to 4."
STRUCT_OF_LIMITS = {name: kind.CASE_TABLE.partition(".")[0] for name, kind in GROUP_TABLES.items()}


def is_older_reading(saved_case: Mapping[str, Any]) -> bool:
    """Say whether a saved case was read by the older rules. Those versions did not have the key."""
    return bool(saved_case.get("older_reading", True))


def is_surveyed_whole(saved_case: Mapping[str, Any] | None) -> bool:
    """Say whether a saved fingerprint and tolerance are of all periods at once, as up to 9."""
    return saved_case is not None and not saved_case.get("by_spans", False)


def has_price_parts(saved_case: Mapping[str, Any]) -> bool:
    """Say whether a result is of version 8 or later, which also began to count groups."""
    return any(name in saved_case for name in GROUP_TABLES)


def read_today(saved_case: Mapping[str, Any]) -> dict[str, Any]:
    """Return the saved facts of a case without that mark."""
    return {**saved_case, "older_reading": False}


def without_newer_limits(
    case: Network, saved: Mapping[str, Any] | None
) -> tuple[Network, tuple[str, ...]]:
    """Drop, and name, the limits of a case that were ignored when it was saved."""
    unknown = [name for name in STRUCT_OF_LIMITS if saved is not None and saved.get(name) is None]
    ignored = tuple(table for table in unknown if len(getattr(case, table)))
    for table in ignored:
        case = without_struct(case, STRUCT_OF_LIMITS[table])
    notes = (*case.source.reader_notes, *(ignored_limits(table) for table in ignored))
    return rebuilt(_noted(case, notes)) if ignored else case, ignored


def _noted(case: Network, notes: tuple[str, ...]) -> Network:
    return replace(case, source=replace(case.source, reader_notes=notes))


def ignored_limits(table: str) -> str:
    last_without = GROUP_TABLES[table].SINCE_FORMAT - 1
    return f"The case's {table} are left out, as in format versions up to {last_without}."


def as_read_before(case: Network) -> Network:
    """Give parallel circuits one row again, and keep nothing apart in a bus's load."""
    source = case.source
    tables = {name: table.copy() for name, table in source.tables.items()}
    circuits, names = np.ones(len(case.branches)), dict(source.names.get("branch", {}))
    is_kept = np.ones(len(circuits), bool)
    for first, *others in device_rows(tables, BranchDevice.CIRCUIT_OF):
        circuits[first], is_kept[others] = 1 + len(others), False
        names[first] = whole_name(names.get(first, ""))
    scale_circuits(tables, circuits)
    for name in ("branch", *FURTHER_BRANCH_TABLES):
        tables[name] = tables[name][is_kept[: len(tables[name])]]
    for name in ("bus_parts", "branch_devices"):
        tables[name] = tables[name][:0]
    kept_rows = np.flatnonzero(is_kept).tolist()
    branch_names = {row: names.get(before, "") for row, before in enumerate(kept_rows)}
    older = replace(source, names={**source.names, "branch": branch_names}, older_reading=True)
    return rebuilt(replace(case, source=older), None, **tables)


def with_older_ties_and_storage(
    network: Network, saved: Mapping[str, Any] | None
) -> tuple[Network, bool]:
    """Read ties and storage as the saved multipliers had them. Also say if storage is left out."""
    if saved is None:
        return network, False
    if not saved.get("ties"):  # up to version 3, a tiny impedance was no tie
        branches = replace(network.branches, is_tie=network.branches.impedance == 0)
        network = replace(network, branches=branches)
    storage = network.storage
    if saved.get("storage") is None and len(storage) and not storage.has_terminal.any():
        source = replace(network.source, notes=(*network.source.notes, WITHOUT_ENERGY))
        return replace(network, storage=Storage.none(), source=source), True
    return network, False
