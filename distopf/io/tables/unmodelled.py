"""Further fields of a case that would change its problem, and so may not be left out."""

import re
from collections.abc import Iterable
from typing import Any

from distopf.io.tables.columns import WIDTHS
from distopf.io.tables.raw_case import Faults, RawCase, as_numbers

OTHER_COLUMNS = " (other columns)"  # after the name of a table that is read in part
_KINDS = {
    "is a user-defined extension of the problem": (
        "A l u N H Cw fparm z0 zl zu user_constraints userfcn"
    ),
    "defines a three-phase network": "bus3p",
    "defines a DC grid": "busdc convdc branchdc dcbus dcconv dcbranch",
}
_KIND_OF = {name: kind for kind, names in _KINDS.items() for name in names.split()}
# PowerModels' names for what the standard tables already say.
_MODELLED_COLUMNS = re.compile(
    r"(br_|gen_)?status|state|bus_type|[pqv]m(in|ax)[ft]?|[pq]d|[gb]s|[gb]_(fr|to)|br_[rxb]"
    r"|rate_a|thermal_rating|tap|shift|angm(in|ax)|loss[01]|cost"
    r"|energy(_rating)?|(dis)?charge_(rating|efficiency)|[pq]_loss"
)
_CONNECTION = re.compile(r"(\w+_|[ft]|from|to)?bus(ac|dc)?(_i|_id)?", re.IGNORECASE)
_CANDIDATES = re.compile(r"ne_\w+|\w+_ne")  # for network expansion, so not yet built
_ADDS_COLUMNS = tuple(f"{table}_" for table in (*WIDTHS, "load", "shunt", "switch"))


def find_unmodelled(case: RawCase, faults: Faults) -> None:
    for name, value in case.fields.items():
        columns = case.column_names.get(name.removesuffix(OTHER_COLUMNS), ())
        kind = unmodelled_kind(name.partition(".")[0], columns)
        if kind and _is_in_use(name, value, columns):
            faults.add_field(name.removesuffix(OTHER_COLUMNS), f"{kind}, which is not supported")


def unmodelled_kind(name: str, columns: Iterable[str]) -> str | None:
    """Say in words what a table does to the problem. None for a standard one or plain data."""
    if name in _KIND_OF:
        return _KIND_OF[name]
    if name in WIDTHS or _CANDIDATES.fullmatch(name):
        return None
    if name.startswith(_ADDS_COLUMNS):
        again = next(filter(_MODELLED_COLUMNS.fullmatch, columns), None)
        return again and f"gives its table a second {again}"
    connection = next(filter(_CONNECTION.fullmatch, columns), None)
    return connection and f"connects equipment to buses (by its column {connection})"


def _is_in_use(name: str, value: Any, columns: tuple[str, ...]) -> bool:
    """Say yes, unless it is certain that a table has no rows, or none in service."""
    table = as_numbers(value)
    if table is None:
        return bool(getattr(value, "size", 1))  # a sparse matrix counts its entries
    width = table.shape[1]
    if len(columns) == width and "status" in columns and not name.startswith(_ADDS_COLUMNS):
        table = table[:, columns.index("status")]
    else:
        return bool(table.size)
    return bool(table.any())
