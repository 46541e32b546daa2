"""MATPOWER cases: `.m` programs, `.mat` files and PYPOWER dictionaries."""

import io
from bisect import bisect
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from distopf.errors import InputError
from distopf.io.matlab.interpreter import run_case_file
from distopf.io.tables.columns import BUS_NUMBER_COLUMNS, STRUCTS, Bus
from distopf.io.tables.further import with_further_tables
from distopf.io.tables.raw_case import RawCase, as_numbers, by_row
from distopf.io.text import decode
from distopf.settings import RULES

_VERSION_ONE = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_COLUMN_NAMES = "%column_names%"


def read_program(data: bytes, name: str, path: str) -> RawCase:
    text = decode(data)
    workspace = run_case_file(text, path)
    outputs = workspace.outputs or ["mpc"]
    if len(outputs) > 1:
        variable_of = dict(zip(_VERSION_ONE, outputs, strict=False))
    else:
        prefix = f"{outputs[0]}."
        keys = [key for key in workspace.variables if key.startswith(prefix)]
        variable_of = {key.removeprefix(prefix): key for key in keys}
    variables = workspace.variables
    fields = {field: variables[key] for field, key in variable_of.items() if key in variables}

    def locate(table: str, row: int | None) -> tuple[int | None, str]:
        if table not in variable_of:  # it was put together from others
            return by_row(table, row)
        origin, element = workspace.origins[variable_of[table]], by_row(table, row)[1]
        line = origin.line
        if row is not None and row < len(origin.row_lines):
            line = origin.row_lines[row]
        changed = f" (its table was changed on line {origin.changed_on})"
        return line, element + changed * bool(origin.changed_on)

    lines = {field: workspace.origins[variable_of[field]].line for field in fields}
    case = RawCase(name, path, fields, locate=locate, column_names=_column_names(text, lines))
    return _interpreted(case, loose=len(outputs) > 1)


def _column_names(text: str, line_of_field: Mapping[str, int]) -> dict[str, tuple[str, ...]]:
    """Read the names of columns, which PowerModels gives in a comment above a table."""
    if _COLUMN_NAMES not in text:
        return {}
    fields = sorted(line_of_field, key=line_of_field.__getitem__)
    lines, headings = sorted(line_of_field.values()), {}
    for number, line in enumerate(text.split("\n"), 1):
        before, marker, names = line.partition(_COLUMN_NAMES)
        if marker and "'" not in before and (below := bisect(lines, number)) < len(fields):
            headings[fields[below]] = tuple(names.split())
    return headings


def mat_variables(data: bytes, path: str) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
        return {name: value for name, value in variables.items() if name[0] != "_"}
    except NotImplementedError:
        raise InputError(f"{path}: is a version 7.3 .mat file; save it again with '-v7'") from None
    except Exception as error:  # SciPy raises all kinds on a damaged file
        raise InputError(f"{path}: not a readable .mat file: {error}") from None


def read_mat(data: bytes, name: str, path: str) -> RawCase:
    variables = mat_variables(data, path)
    structs = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    struct: Any = variables.get("mpc", structs[0] if len(structs) == 1 else None)
    loose = not isinstance(struct, dict)
    return _interpreted(RawCase(name, path, variables if loose else struct), loose)


def read_dictionary(fields: Mapping[str, Any], name: str, path: str) -> RawCase:
    if isinstance(fields.get("if"), Mapping):
        fields = {**fields, "if": _with_branches_from_one(fields["if"], path)}
    case = _interpreted(RawCase(name, path, dict(fields)), loose=False)
    return _counted_from_one(case) if _starts_at_zero(fields.get("bus")) else case


def _with_branches_from_one(interfaces: Mapping[str, Any], path: str) -> dict[str, Any]:
    """PYPOWER counts the branches of `if.map` from 0 and MATPOWER from 1, in like dictionaries."""
    interfaces, table = dict(interfaces), as_numbers(interfaces.get("map", []))
    first = interfaces.pop("counted_from", None)
    if table is None or table.ndim != 2 or table.shape[1] < 2:
        return interfaces  # it is empty, or is refused for that
    if not (isinstance(first, Real) and first in (0, 1)):
        raise InputError(
            f"{path}: if.map may count branches from 0, as PYPOWER does, or from 1, as MATPOWER "
            "does; say which with case['if']['counted_from'] = 0 or 1"
        )
    table[:, 1] += np.sign(table[:, 1]) * (first == 0)  # 0 has no sign, and is refused
    return interfaces | {"map": table}


def _with_flat_structs(case: RawCase) -> RawCase:
    """Give the fields of a struct the names that they have in a program, such as `if.map`."""
    fields = dict(case.fields)
    for struct in sorted(STRUCTS & fields.keys()):
        if isinstance(fields[struct], Mapping):
            fields |= {f"{struct}.{name}": value for name, value in fields.pop(struct).items()}
    return replace(case, fields=fields)


def _interpreted(case: RawCase, loose: bool) -> RawCase:
    case = with_further_tables(_versioned(_with_flat_structs(case), loose))
    fields = dict(case.fields)
    kind = fields.pop("flow_limit", "apparent")
    if not (isinstance(kind, str) and kind in RULES["flow_limit"].choices):
        raise InputError(f"{case.path}: flow_limit must be 'apparent', 'current' or 'real'")
    return replace(case, fields=fields, flow_limit=kind)


def _versioned(case: RawCase, loose: bool) -> RawCase:
    """Cut a case of version 1 after gen's tenth column and branch's eleventh. Results follow."""
    stated = case.fields.get("version", "1" if loose else "2")
    version = str(np.ravel(stated)[0] if np.size(stated) == 1 else "").removesuffix(".0")
    if version not in ("1", "2"):
        line, _ = case.locate("version", None)
        raise InputError(
            f"{case.path}{f', line {line}' if line else ''}: version must be '1' or '2'"
        )
    if version == "2":
        note = "The case states no version, and is read as version 2."
        unstated = () if "version" in case.fields else (note,)
        return replace(case, notes=unstated)
    fields = dict(case.fields)
    for table, width in (("gen", 10), ("branch", 11)):
        if isinstance(fields.get(table), np.ndarray | list):
            fields[table] = [row[:width] for row in np.atleast_2d(np.array(fields[table], object))]
    note = "A version 1 case: it has no angle limits or capability curves."
    return replace(case, fields=fields, notes=(note,))


def _starts_at_zero(bus: Any) -> bool:
    return isinstance(bus, np.ndarray) and bus.ndim == 2 and bus.size > 0 and 0 in bus[:, Bus.BUS_I]


def _counted_from_one(case: RawCase) -> RawCase:
    fields = dict(case.fields)
    for table, columns in BUS_NUMBER_COLUMNS.items():
        if np.ndim(fields.get(table, 0)) == 2 and np.shape(fields[table])[1] > 1:
            fields[table] = np.array(fields[table])
            fields[table][:, columns] += 1
    note = "Bus numbers start at 0, so each was raised by one."
    return replace(case, fields=fields, notes=(*case.notes, note))
