"""MATPOWER's change tables: a row of label, probability and change for each change."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distopf.arrays import Bools, Floats
from distopf.errors import InputError
from distopf.io.changes.change import (
    ADD,
    AREA_SCOPES,
    COST_AXIS,
    REPLACE,
    SCALE,
    TABLE_OF,
    WHOLE_COST,
    Change,
    Scope,
)
from distopf.io.files import File
from distopf.io.formats.matpower import mat_variables
from distopf.io.matlab.interpreter import run_case_file
from distopf.io.matlab.library import INDEX_FUNCTIONS
from distopf.io.tables.columns import Branch, Gen
from distopf.io.tables.raw_case import as_numbers, listed, raise_faults
from distopf.io.text import decode, read_bytes
from distopf.network.labels import BUS_AREA, ZONE
from distopf.network.model import Network

SUFFIXES = (".m", ".mat")
_HEADINGS = ("label", "prob", "table", "row", "col", "chgtype", "newval")
_CHANGEABLE = {
    "bus": ("idx_bus", "PD QD GS BS VMAX VMIN"),
    "branch": (
        "idx_brch",
        "BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    ),
    "gen": (
        "idx_gen",
        "QMAX QMIN GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
        "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    ),
}
_LOAD_KINDS = (*range(-6, 0), *range(1, 7))  # with a minus, a load's cost is scaled too
_ASKS_FOR_ZONES = re.compile(r"swap\w*[\s%]+(the[\s%]+)?BUS_AREA[\s%]+and[\s%]+ZONE", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class ChangeTable:
    path: str
    rows: Floats
    lines: tuple[int, ...]  # of the rows in the file, where that is known
    by_zone: bool  # its header says that its areas are the case's zones

    @classmethod
    def read(cls, path: File) -> "ChangeTable":
        data, lines = read_bytes(path), tuple[int, ...]()
        if path.suffix.lower() == ".mat":
            variables, by_zone = mat_variables(data, str(path)), False
            name = "chgtab" if len(variables) != 1 else next(iter(variables))
        else:
            workspace = run_case_file(text := decode(data), str(path))
            variables, name = workspace.variables, [*workspace.outputs, "chgtab"][0]
            lines = workspace.origins[name].row_lines if name in workspace.origins else ()
            by_zone = bool(_ASKS_FOR_ZONES.search(text))
        rows = as_numbers(variables.get(name))
        if rows is None or rows.ndim != 2 or rows.shape[1] != len(_HEADINGS) or not len(rows):
            raise InputError(f"{path}: holds no change table, with {', '.join(_HEADINGS)}")
        return cls(str(path), rows, lines if len(lines) == len(rows) else (), by_zone)

    def where(self, row: int) -> str:
        return f"{self.path}, " + (f"line {self.lines[row]}" if self.lines else f"row {row + 1}")

    def change(self, row: int) -> Change:
        *whole, value = self.rows[row, 2:].tolist()
        scope, own_row, column, kind = map(int, whole)
        return Change(scope, own_row, column, kind, value)

    def by_label(self, case: Network) -> dict[str, list[int]]:
        """Check that all rows fit the case, and group them by label in the order of the file."""
        faults = sorted(
            (row, f"{self.where(row)}: {column} {self.rows[row, _HEADINGS.index(column)]:g} {text}")
            for column, text, faulty in self._tests(case)
            for row in np.flatnonzero(faulty)[:10].tolist()
        )
        raise_faults([text for _, text in faults])
        rows_of: dict[str, list[int]] = {}
        for row, label in enumerate(self.rows[:, 0].tolist()):
            rows_of.setdefault(f"{label:.15g}", []).append(row)
        return rows_of

    def _tests(self, case: Network) -> list[tuple[str, str, Bools]]:
        label, _, scope, row, column, kind, value = self.rows.T
        tables, region = case.source.tables, "zone" if self.by_zone else "area"
        tests = [
            ("label", "is not a number", ~np.isfinite(label)),
            ("table", "is none of MATPOWER's", ~np.isin(scope, list(Scope))),
            ("chgtype", "is not CT_REP, CT_REL or CT_ADD", ~np.isin(kind, [REPLACE, SCALE, ADD])),
            ("newval", "is not a number", np.isnan(value)),
        ]
        for its_scope, table in TABLE_OF.items():
            here, count = scope == its_scope, len(tables[table])
            if its_scope in AREA_SCOPES:
                text = f"is no {region} of {case.name}"
                rows = tables["bus"][:, ZONE if self.by_zone else BUS_AREA]
            else:
                text, rows = f"is none of the {count} rows of {table}", np.arange(count + 1.0)
            tests.append(("row", text, here & ~np.isin(row, rows)))
            if its_scope in (Scope.LOAD, Scope.AREA_LOAD):
                columns = list(_LOAD_KINDS)
            elif table == "gencost":
                width = tables[table].shape[1]
                columns = [WHOLE_COST, COST_AXIS, *range(1, width + 1)] if count else []
                replaces_curve = here & (column < 0) & (kind == REPLACE)
                tests.append(("chgtype", "cannot move a cost curve", replaces_curve))
            else:
                function, names = _CHANGEABLE[table]
                columns = [INDEX_FUNCTIONS[function][name] for name in names.split()]
            is_fixed = here & ~np.isin(column, columns)
            tests.append(("col", "cannot be changed in that table", is_fixed))
        return tests


def notes_on_idle_changes(periods: list[list[Change]], case: Network) -> Iterator[str]:
    """Note the changes of single elements that are out of service and stay so."""
    for scope, elements, status in (
        (Scope.BUS, case.buses, None),
        (Scope.GEN, case.generators, Gen.STATUS + 1),
        (Scope.BRANCH, case.branches, Branch.STATUS + 1),
    ):
        idle = set[int]()
        for changes in periods:
            of_one = [change for change in changes if change.scope == scope and change.row]
            switched = {change.row for change in of_one if change.column == status}
            changed = {change.row for change in of_one}
            idle |= {row for row in changed - switched if not elements.in_service[row - 1]}
        text = f"Changes without effect, since these {TABLE_OF[scope]} rows are out of service"
        yield from listed(text, sorted(idle))
