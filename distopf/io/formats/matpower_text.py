"""Tables and names as the text of a MATPOWER case file."""

from collections.abc import Iterator, Mapping

from distopf.arrays import Floats
from distopf.io.tables.columns import name_field
from distopf.io.text import on_one_line

_HEADINGS = {"branch_currents": "%column_names% c_rating_a"}  # as PowerModels reads it
_SPELLINGS = (
    *((".0,", ","), (".0]", "]"), ("], [", ";\n\t"), ("]", ";"), (", ", "\t")),
    *(("inf", "Inf"), ("nan", "NaN")),
)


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
        rows = repr(table.tolist())[2:-1]  # far quicker than a number at a time
        for python, matlab in _SPELLINGS:
            rows = rows.replace(python, matlab)
        heading = [_HEADINGS[field]] if field in _HEADINGS else []
        lines += ["", *heading, f"mpc.{field} = [", f"\t{rows}", "];"]
    for field, given in (names or {}).items():
        if given:
            cells = list(_name_rows(given, len(tables[field]) if field in tables else None))
            lines += ["", f"mpc.{name_field(field)} = {{", *cells, "};"]
    return "\n".join(lines) + "\n"


def _name_rows(given: Mapping[int, str], count: int | None) -> Iterator[str]:
    """Write a name for each of so many rows, or else each name with its number."""
    for key in sorted(given) if count is None else range(count):
        quoted = "'" + on_one_line(given.get(key, "")).replace("'", "''") + "'"
        yield f"\t{key}\t{quoted};" if count is None else f"\t{quoted};"
