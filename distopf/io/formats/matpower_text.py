"""Tables and names as the text of a MATPOWER case file."""

from collections.abc import Iterator, Mapping

import numpy as np

from distopf.arrays import Floats
from distopf.io.tables.columns import name_field
from distopf.io.text import on_one_line

_HEADINGS = {"branch_currents": "%column_names% c_rating_a"}  # as PowerModels reads it
_SPELLINGS = {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}


def case_text(
    name: str,
    base_mva: float,
    tables: Mapping[str, Floats],
    comment: str,
    names: Mapping[str, Mapping[int, str]] | None = None,
) -> str:
    lines = [f"function mpc = {name}", f"% {on_one_line(comment)}"]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {base_mva!r};"]
    for field, table in tables.items():
        if not len(table):
            continue
        if field == "time_elapsed":
            lines += ["", f"mpc.{field} = {table.flat[0].item()!r};"]
            continue
        heading = [_HEADINGS[field]] if field in _HEADINGS else []
        lines += ["", *heading, f"mpc.{field} = [", *_number_rows(table), "];"]
    for field, given in (names or {}).items():
        if given:
            cells = list(_name_rows(given, len(tables[field]) if field in tables else None))
            lines += ["", f"mpc.{name_field(field)} = {{", *cells, "};"]
    return "\n".join(lines) + "\n"


def _number_rows(table: Floats) -> list[str]:
    """Write each row. Most numbers of a case come many times, and each is spelt only once."""
    bits, which = np.unique(table.astype(float).view(np.int64), return_inverse=True)
    texts = (repr(number).removesuffix(".0") for number in bits.view(float).tolist())
    cells = np.array([_SPELLINGS.get(text, text) for text in texts], object)
    return ["\t" + "\t".join(row) + ";" for row in cells[which.reshape(table.shape)].tolist()]


def _name_rows(given: Mapping[int, str], count: int | None) -> Iterator[str]:
    """Write a name for each of so many rows, or else each name with its number."""
    for key in sorted(given) if count is None else range(count):
        quoted = "'" + on_one_line(given.get(key, "")).replace("'", "''") + "'"
        yield f"\t{key}\t{quoted};" if count is None else f"\t{quoted};"
