"""Reading, changing and adding the rows of a draft, by the names that users give them."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from distopf.errors import InputError, spelling_hint
from distopf.io.editing.columns import COLUMNS, Column, Name
from distopf.io.editing.costs import Curve, cost_columns
from distopf.io.editing.draft import Draft
from distopf.io.editing.limits import LIMIT_COLUMNS, LIST_COLUMNS, follow_new_row
from distopf.io.tables.columns import OWNER_OF, POLYNOMIAL, Cost, Gen, column_number
from distopf.io.tables.parts import named_devices
from distopf.network.labels import CASE_TABLES

TABLES = COLUMNS | LIMIT_COLUMNS | {"costs": cost_columns(0), "reactive_costs": cost_columns(1)}
_OWNER = CASE_TABLES | {"costs": "gen", "reactive_costs": "gen"}
# For a new element: the columns that must be given, and the MATPOWER values that are not zero.
_NEW: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "buses": (("bus",), {"TYPE": 1, "VM": 1, "VMAX": 1.1, "VMIN": 0.9, "AREA": 1, "ZONE": 1}),
    "generators": (("bus", "pmax_mw"), {"STATUS": 1, "VG": 1}),
    "branches": (("from_bus", "to_bus"), {"STATUS": 1, "ANGMIN": -360, "ANGMAX": 360}),
    "dc_lines": (("from_bus", "to_bus", "pmax_mw"), {"STATUS": 1}),
    "storage": (
        ("bus", "energy_rating_mwh", "charge_rating_mw", "discharge_rating_mw"),
        {"STATUS": 1, "CHARGE_EFFICIENCY": 1, "DISCHARGE_EFFICIENCY": 1, "THERMAL_RATING": np.inf},
    ),
    "interfaces": (("branches",), {"MIN": -np.inf, "MAX": np.inf}),
    "reserves": (("generators",), {}),
}


def key_of(table: str) -> str:
    return "bus" if table == "buses" else "row"


def values_of(draft: Draft, table: str) -> dict[str, list[Any]]:
    columns = _known("table", table, TABLES)
    rows = {} if table == "buses" else {"row": _keys(draft, table)}
    return rows | {name: column.read(draft) for name, column in columns.items()}


def change(draft: Draft, table: str, which: Any, values: Mapping[str, Any]) -> None:
    columns = _known("table", table, TABLES)
    if not values:
        raise InputError(f"no column of {table} is given a value; they are {', '.join(columns)}")
    if table == "buses" and "bus" in values:
        raise InputError("a bus keeps its number, by which other elements name it")
    rows, keys = _chosen(draft, table, which), _keys(draft, table)
    for name, value in values.items():
        column = _known(f"column of {table}", name, columns)
        if callable(value):
            before = column.read(draft)
            new_values = [value(before[row]) for row in rows]
        else:
            is_a_list = isinstance(column, (Curve, *LIST_COLUMNS))
            new_values = _one_each(name, value, [keys[row] for row in rows], is_a_list)
        for row, new_value in zip(rows, new_values, strict=True):
            _write(draft, column, row, new_value, f"{table}, {key_of(table)} {keys[row]}: {name}")
    _require_whole_costs(draft)


def add(draft: Draft, table: str, values: Mapping[str, Any]) -> None:
    needed, defaults = _known("table that takes new rows", table, _NEW)
    owner = _OWNER[table]
    columns = TABLES[table] | (TABLES["costs"] if table == "generators" else {})
    for name in values:
        _known(f"column of {table}", name, columns)
    missing = [name for name in needed if name not in values]
    if table == "branches" and not {"x_pu", "x_ohm"} & set(values):
        missing.append("x_pu or x_ohm")
    is_priced = len(draft.tables["gencost"]) and table == "generators"
    produces = not np.array_equal(values.get("pmax_mw", 0), 0)
    if is_priced and produces and not set(TABLES["costs"]) & set(values):
        missing.append("a cost, such as c1")
    if missing:
        raise InputError(f"a new row of {table} needs {' and '.join(missing)}")
    row = _append_row(draft, owner)
    for name, default in defaults.items():
        draft.tables[owner][row, column_number(owner, name)] = default
    for name in sorted(values, key=list(columns).index):  # ohms need the buses first
        _write(draft, columns[name], row, values[name], f"the new row of {table}: {name}")
    _require_whole_costs(draft)


def _append_row(draft: Draft, owner: str) -> int:
    tables, row = draft.tables, len(draft.tables[owner])
    for name in (owner, *(further for further in OWNER_OF if OWNER_OF[further] == owner)):
        tables[name] = np.pad(tables[name], [(0, 1), (0, 0)])
    follow_new_row(draft, owner)
    if (costs := tables.get(f"{owner}cost")) is not None and len(costs):
        free = np.eye(1, costs.shape[1], Cost.MODEL) * POLYNOMIAL
        tables[f"{owner}cost"] = np.insert(costs, range(row, len(costs) + 1, row), free, axis=0)
    return row


def _require_whole_costs(draft: Draft) -> None:
    """Refuse to leave a generator free of cost, in a case that had no costs before."""
    gen, costs = draft.tables["gen"], draft.tables["gencost"]
    if len(costs) and not len(draft.original.source.tables["gencost"]):
        unpriced = costs[: len(gen), Cost.MODEL] == 0
        produces = (gen[:, Gen.STATUS] > 0) & gen[:, [Gen.PMIN, Gen.PMAX]].any(axis=1)
        if len(rows := np.flatnonzero(unpriced & produces) + 1):
            listed = ", ".join(map(str, rows[:10]))
            raise InputError(f"the case has no costs yet, so generator rows {listed} need one too")
        costs[np.flatnonzero(unpriced), Cost.MODEL] = POLYNOMIAL


def _write(draft: Draft, column: Column, row: int, value: Any, where: str) -> None:
    try:
        column.write(draft, row, value)
    except (ValueError, OverflowError) as fault:
        raise InputError(f"{where} {fault}, but is {value!r:.60}") from None


def _known(kind: str, name: Any, choices: Mapping[str, Any]) -> Any:
    if not (isinstance(name, str) and name in choices):
        hint = spelling_hint(str(name), choices) or f"they are {', '.join(choices)}"
        raise InputError(f"{name!r} is no {kind}; {hint}")
    return choices[name]


def _keys(draft: Draft, table: str) -> list[int]:
    if table == "buses":
        return COLUMNS["buses"]["bus"].read(draft)
    return list(range(1, len(draft.tables[_OWNER[table]]) + 1))


def _as_list(value: Any) -> list[Any] | None:
    if hasattr(value, "to_pylist"):
        return list(value.to_pylist())
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return list(value) if is_several and getattr(value, "ndim", 1) > 0 else None


def _chosen(draft: Draft, table: str, which: Any) -> list[int]:
    keys = _keys(draft, table)
    if which is None:
        return list(range(len(keys)))
    wanted = [which] if (several := _as_list(which)) is None else several
    if wanted and all(isinstance(key, bool | np.bool_) for key in wanted):
        mask = _one_each("the mask", which if several else wanted, keys, False)
        return np.flatnonzero(mask).tolist()
    # For each label, the rows of every element that has it. Only a whole device has several.
    rows_of: dict[Any, list[list[int]]] = {}
    for row, labels in enumerate(zip(keys, Name(_OWNER[table]).read(draft), strict=True)):
        for label in filter(None, labels):
            rows_of.setdefault(label, []).append([row])
    for name, rows in named_devices(draft.original.source) if table == "branches" else ():
        rows_of.setdefault(name, []).append(rows)
    for given in wanted:
        matching = rows_of.get(given, []) if isinstance(given, str | Integral | float) else []
        if len(matching) > 1:
            sharing = ", ".join(str(keys[rows[0]]) for rows in matching[:10])
            raise InputError(
                f"several {table} are named {given!r}; give the {key_of(table)}: {sharing}"
            )
        if not matching:
            counted = "" if table == "buses" else f"; rows are counted from 1 to {len(keys)}"
            kind = "name" if isinstance(given, str) else key_of(table)
            raise InputError(f"{table} has no {kind} {given!r}{counted}")
    return [row for key in wanted for row in rows_of[key][0]]


def _one_each(name: str, value: Any, keys: list[int], is_a_list: bool) -> list[Any]:
    """Give each row its value. One serves all, and a mapping or Series is looked up by key."""
    if hasattr(value, "items"):
        by_key = dict(value.items())
        if missing := [key for key in keys if key not in by_key]:
            raise InputError(f"{name} is looked up by its index, which lacks {missing[0]}")
        return [by_key[key] for key in keys]
    if is_a_list or (several := _as_list(value)) is None:
        return [value] * len(keys)
    if len(several) != len(keys):
        raise InputError(f"{name} has {len(several)} values for {len(keys)} rows")
    return several
