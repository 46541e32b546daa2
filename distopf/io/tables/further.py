"""The tables beside MATPOWER's own that are read: names, current ratings, switches, storage."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.io.matlab.values import Cells
from distopf.io.tables.columns import FURTHER_BRANCH_TABLES, Branch, Store, name_field
from distopf.io.tables.raw_case import Faults, RawCase, as_numbers
from distopf.io.tables.unmodelled import OTHER_COLUMNS

_NAMED = ("bus", "gen", "branch", "dcline", "switch", "storage", "if.lims", "reserves.req")
_CURRENT_COLUMNS = {"branch": "c_rating_a", "switch": "current_rating", "storage": "current_rating"}
_SWITCH_WIDTH = 7  # from bus, to bus, P, Q, state, rating, status
_OLDER_STORAGE_WIDTH = 14  # without the present powers and the reactive loss


def with_further_tables(case: RawCase) -> RawCase:
    """Move the content of further tables into the standard ones, and drop those read whole."""
    faults, names, notes = Faults(case), dict(case.names), list(case.notes)
    fields = dict(case.fields)
    for table in _NAMED:
        count = _row_count(case.fields.get(table, []))
        for field, given in _columns(case, table, "name", name_field(table)):
            if len(given) == count:
                texts = map(_text, given)
                names[table] = {row: text for row, text in enumerate(texts) if text}
            else:
                notes.append(f"{field} has {len(given)} names for {count} rows, and is left out.")
            if field != table and len(case.column_names.get(field, ())) < 2:
                fields.pop(field)
    for region in ("area", "zone"):
        pairs = [row for row in _rows(case.fields.get(f"{region}_name")) if len(row) == 2]
        if named := {int(key): _text(text) for key, text in pairs if _is_whole(key)}:
            names[region] = named
            del fields[f"{region}_name"]
    on_branches, on_switches, on_storage = (
        _currents(case, table, fields, faults) for table in _CURRENT_COLUMNS
    )
    if on_branches is not None:
        fields["branch_currents"] = on_branches[:, None]
    _complete_storage(fields, on_storage)
    if getattr(as_numbers(fields.get("storage", 0)), "size", None) == 0:
        notes.append("Empty tables in the file, which play no part in the problem: storage.")
    merged = replace(case, fields=fields, names=names, notes=tuple(notes))
    merged = _with_switches(merged, on_switches, faults)
    faults.raise_any()
    return merged


def _columns(case: RawCase, table: str, column: str, usual: str) -> Iterator[tuple[str, list[Any]]]:
    """Yield each field that gives a table this column: by a heading, or as the usual field."""
    for field, value in case.fields.items():
        headings = case.column_names.get(field, ())
        is_own = field == table and column in headings
        if is_own or (field.startswith(f"{table}_") and column in headings):
            place, rows = headings.index(column), _rows(value)
            if not is_own or all(place < len(row) for row in rows):
                yield field, [row[place] if place < len(row) else None for row in rows]
        elif field == usual and (not headings or column == "name"):
            rows = _rows(value)
            is_one_row = len(rows) == 1 and len(rows[0]) == _row_count(case.fields.get(table, []))
            yield field, rows[0] if is_one_row else [row[0] for row in rows if row]


def _rows(value: Any) -> list[list[Any]]:
    if isinstance(value, Cells):
        return value.rows
    if isinstance(value, str):
        return [[value]]
    items = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(items, list | tuple):
        return []
    return [list(row) if isinstance(row, list | tuple | np.ndarray) else [row] for row in items]


def _row_count(table: Any) -> int:
    numbers = as_numbers(table)
    return len(numbers) if numbers is not None and numbers.size else 0


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return f"{value:.15g}" if isinstance(value, int | float) else ""


def _is_whole(value: Any) -> bool:
    return isinstance(value, int | float) and value % 1 == 0


def _currents(case: RawCase, table: str, fields: dict[str, Any], faults: Faults) -> Floats | None:
    currents, count = None, _row_count(case.fields.get(table, []))
    for field, given in _columns(case, table, _CURRENT_COLUMNS[table], f"{table}_currents"):
        numbers = as_numbers(given)
        if currents is not None:
            faults.add_field(field, "gives current ratings a second time")
        elif numbers is None or np.isnan(numbers).any() or len(given) != count:
            faults.add_field(field, f"must give a current rating for each of {count} {table} rows")
        else:
            currents = numbers[0]
        if len(case.column_names.get(field, ())) < 2:
            fields.pop(field)
    if (other := fields.pop(f"{table}_currents", None)) is not None:  # by its other headings
        fields[f"{table}_currents{OTHER_COLUMNS}"] = other
    return currents


def _complete_storage(fields: dict[str, Any], currents: Floats | None) -> None:
    """Fill out the storage table by place, as PowerModels does whatever its columns are called."""
    table = as_numbers(fields.get("storage", []))
    if table is None or table.ndim != 2:
        return
    if table.shape[1] == _OLDER_STORAGE_WIDTH:
        table = fields["storage"] = np.insert(table, [1, 1, _OLDER_STORAGE_WIDTH - 1], 0, axis=1)
    if currents is not None and table.shape[1] > Store.STATUS:
        missing = max(len(Store) - table.shape[1], 0)
        table = fields["storage"] = np.pad(table, [(0, 0), (0, missing)])
        table[:, Store.CURRENT_RATING] = currents


def _with_switches(case: RawCase, currents: Floats | None, faults: Faults) -> RawCase:
    """Turn each switch into a branch of zero impedance, after the others."""
    fields = dict(case.fields)
    if "switch" not in fields:
        return case
    switch, branch = as_numbers(fields.pop("switch")), as_numbers(fields.get("branch", []))
    if switch is not None and not switch.size:
        return replace(case, fields=fields)
    if switch is None or switch.ndim != 2 or switch.shape[1] < _SWITCH_WIDTH:
        faults.add_field("switch", f"must be a table of numbers with {_SWITCH_WIDTH} columns")
        return case
    if branch is None or branch.ndim != 2 or 0 < branch.shape[1] <= Branch.STATUS:
        return replace(case, fields=fields)  # it is refused for that
    *ends, _, _, state, rating, status = switch[:, :_SWITCH_WIDTH].T
    faults.add("switch", ~np.isin(state, [0, 1]), "has state {}, not 0 or 1", state)
    faults.add("switch", np.isnan(status), "has no number for its status")
    if not status.any():  # they play no part, and get no rows
        return case
    count = len(branch) * bool(branch.size)
    rows = np.zeros((len(switch), branch.shape[1] or Branch.ANGMAX + 1))
    columns = [Branch.F_BUS, Branch.T_BUS, Branch.RATE_A, Branch.STATUS]
    rows[:, columns] = np.column_stack([*ends, rating, (state == 1) & (status != 0)])
    fields["branch"] = np.vstack([branch, rows]) if count else rows
    if currents is not None:
        fields.setdefault("branch_currents", np.zeros((count, 1)))
    for name in FURTHER_BRANCH_TABLES:
        further_table = as_numbers(fields.get(name, []))
        if further_table is not None and further_table.shape[1:] > (0,):
            fields[name] = np.pad(further_table, [(0, len(switch)), (0, 0)])
    if currents is not None:
        of_branches = fields["branch_currents"][:count]
        fields["branch_currents"] = np.vstack([of_branches, currents[:, None]])

    def locate(table: str, row: int | None) -> tuple[int | None, str]:
        if table == "branch" and row is not None and row >= count:
            return case.locate("switch", row - count)
        return case.locate(table, row)

    names = dict(case.names)
    given = names.pop("switch", {})
    own_names = {count + row: given.get(row, f"switch {row + 1}") for row in range(len(switch))}
    names["branch"] = {**names.get("branch", {}), **own_names}
    note = f"The switches are the branch rows from {count + 1} on, with zero impedance."
    return replace(case, fields=fields, names=names, notes=(*case.notes, note), locate=locate)
