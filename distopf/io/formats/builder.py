"""MATPOWER tables, filled element by element from another format."""

from collections import defaultdict
from collections.abc import Sequence

from distopf.io.tables.columns import (
    NAMED_COLUMNS,
    WIDTHS,
    Bus,
)
from distopf.io.tables.raw_case import RawCase

_BUS_AREA, _BASE_KV, _ZONE = 6, 9, 10


class TableBuilder:
    """Powers are in MW and angles in degrees. Each row keeps the name that its file gave it."""

    def __init__(self, base_mva: float) -> None:
        self.base_mva = base_mva
        self._rows: dict[str, list[list[float]]] = defaultdict(list)
        self._labels: dict[str, list[str]] = defaultdict(list)
        self._bus_rows: dict[float, list[float]] = {}

    def add(self, table: str, label: str, **columns: float) -> list[float]:
        """A row from values by column name; the other columns are zero."""
        row = [0.0] * int(WIDTHS[table][1] or 0)
        for name, value in columns.items():
            row[NAMED_COLUMNS[table][name]] = float(value)
        self.add_row(table, label, row)
        return row

    def add_row(self, table: str, label: str, row: list[float]) -> None:
        self._rows[table].append(row)
        self._labels[table].append(label)

    def add_bus(self, label: str, base_kv: float, **columns: float) -> None:
        row = self._bus_rows[columns["BUS_I"]] = self.add("bus", label, **columns)
        row[_BUS_AREA], row[_BASE_KV], row[_ZONE] = 1, base_kv, 1

    def add_at_bus(self, label: str, bus: float, **amounts: float) -> None:
        if bus not in self._bus_rows:
            raise ValueError(f"{label} names bus {bus}, which does not exist")
        for name, amount in amounts.items():
            self._bus_rows[bus][Bus[name]] += amount

    def add_branch(self, label: str, end_shunts: Sequence[float], **columns: float) -> None:
        """`end_shunts` are G and B at the from end, then at the to end, in per unit."""
        charging = 2 * end_shunts[3] if end_shunts[1] == end_shunts[3] else 0.0
        self.add("branch", label, B=charging, **columns)
        self.add_row(
            "end_shunts",
            label,
            [shunt - charging / 2 * (index % 2) for index, shunt in enumerate(end_shunts)],
        )

    def case(self, name: str, path: str, notes: Sequence[str] = ()) -> RawCase:
        def locate(table: str, row: int | None) -> tuple[None, str]:
            return None, table if row is None else self._labels[table][row]

        widths = {table: max(map(len, rows)) for table, rows in self._rows.items()}
        tables = {
            table: [row + [0.0] * (widths[table] - len(row)) for row in rows]
            for table, rows in self._rows.items()
        }
        return RawCase(
            name, path, {"baseMVA": self.base_mva, **tables}, notes=tuple(notes), locate=locate
        )
