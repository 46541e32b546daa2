"""MATPOWER tables, filled element by element from another format."""

from collections import defaultdict
from collections.abc import Sequence

from distopf.io.tables.columns import WIDTHS, Bus, column_number
from distopf.io.tables.raw_case import RawCase, listed

JUST_ABOVE_ZERO = 1e-12


class TableBuilder:
    """Collects rows, in MW and degrees. Each remembers the element that it came from."""

    def __init__(self, base_mva: float) -> None:
        self.base_mva = base_mva
        self.element, self.line = "the case", 0  # that is being read
        self.names: dict[str, dict[int, str]] = defaultdict(dict)
        self._rows: dict[str, list[list[float]]] = defaultdict(list)
        self._origins: dict[str, list[tuple[int | None, str]]] = defaultdict(list)
        self._bus_rows: dict[float, list[float]] = {}
        self._bus_parts: dict[float, tuple[complex, complex]] = {}
        self._noted: dict[str, list[str]] = defaultdict(list)
        self._last_bus = 0.0

    def add(self, table: str, name: str = "", **columns: float) -> list[float]:
        """Add a row from values by column name. The other columns are zero."""
        row = [0.0] * int(WIDTHS[table][1] or 0)
        for column, value in columns.items():
            row[column_number(table, column)] = float(value)
        if name:
            self.names[table][len(self._rows[table])] = name
        self.add_row(table, row)
        return row

    def add_row(self, table: str, row: list[float], part: str = "") -> None:
        self._rows[table].append(row)
        self._origins[table].append((self.line or None, part + self.element))

    def add_bus(self, name: str, **columns: float) -> None:
        self._bus_rows[columns["BUS_I"]] = self.add("bus", name, **columns)
        self._last_bus = max(self._last_bus, columns["BUS_I"])

    def add_inner_bus(self, name: str, beside: float, in_service: bool, base_kv: float) -> float:
        """Add a point inside a device, numbered after all other buses. Its limits are wide."""
        labels = {key: self.of_bus(beside, key) for key in ("AREA", "ZONE")}
        number, kind = self._last_bus + 1, 1 if in_service else 4
        voltages = {"VM": 1, "VMAX": 1.5, "VMIN": 0.5, "BASE_KV": base_kv}
        self.add_bus(name, BUS_I=number, TYPE=kind, **voltages, **labels)
        self.note("Buses added for points inside devices", f"{number:.0f}")
        return number

    def of_bus(self, bus: float, column: str) -> float:
        return self._bus(bus)[column_number("bus", column)]

    def add_at_bus(self, bus: float, **amounts: float) -> None:
        for column, amount in amounts.items():
            self._bus(bus)[Bus[column]] += amount

    def add_parts_at_bus(self, bus: float, fixed_generation: complex, admittance: complex) -> None:
        """Add to the bus's totals, and keep the parts too. The admittance is a load's."""
        fixed = fixed_generation
        self.add_at_bus(bus, PD=-fixed.real, QD=-fixed.imag, GS=admittance.real, BS=admittance.imag)
        earlier = self._bus_parts.get(bus, (0j, 0j))
        self._bus_parts[bus] = earlier[0] + fixed, earlier[1] + admittance

    def add_generator(self, name: str, **columns: float) -> None:
        """Add a generator. Only MATPOWER gives one that only consumes a fixed power factor."""
        is_one_sided = (columns["QMIN"] == 0) != (columns["QMAX"] == 0)
        if is_one_sided and columns["PMIN"] < 0 == columns["PMAX"]:
            columns["PMAX"] = JUST_ABOVE_ZERO
        self.add("gen", name, **columns)

    def add_branch(
        self,
        name: str,
        shunts: tuple[complex, complex] = (0, 0),
        current_rating: float = 0.0,
        winding_of: float = 0.0,
        **columns: float,
    ) -> None:
        """Add a branch. `shunts` are the admittances to ground at its two ends, in per unit."""
        near, far = shunts
        half = far.imag if near.imag == far.imag else 0.0
        self.add("branch", name, B=2 * half, **{"ANGMIN": -360, "ANGMAX": 360} | columns)
        self.add_row("end_shunts", [near.real, near.imag - half, far.real, far.imag - half])
        self.add_row("branch_currents", [current_rating], "the current rating of ")
        self.add_row("branch_devices", [0.0, winding_of])

    def note(self, text: str, label: str | None = None) -> None:
        """Add a note. Those with the same text become one, which lists their elements."""
        self._noted[text].append(label or self.element)

    def case(self, name: str, path: str, notes: Sequence[str] = ()) -> RawCase:
        def locate(table: str, row: int | None) -> tuple[int | None, str]:
            origins = self._origins["bus" if table == "bus_parts" else table]
            return (None, table) if row is None else origins[row]

        widths = {table: max(map(len, rows)) for table, rows in self._rows.items() if rows}
        tables = {
            table: [row + [0.0] * (width - len(row)) for row in self._rows[table]]
            for table, width in widths.items()
        }
        tables["bus_parts"] = [
            [fixed.real, fixed.imag, admittance.real, admittance.imag]
            for bus in self._rows["bus"]
            for fixed, admittance in [self._bus_parts.get(bus[Bus.BUS_I], (0j, 0j))]
        ]
        for table in ("branch_currents", "branch_devices", "bus_parts"):
            if not any(map(any, tables.get(table, []))):
                tables.pop(table, None)
        notes = *notes, *(note for noted in self._noted.items() for note in listed(*noted))
        fields = {"baseMVA": self.base_mva, **tables}
        return RawCase(name, path, fields, notes=notes, locate=locate, names=dict(self.names))

    def _bus(self, number: float) -> list[float]:
        if number not in self._bus_rows:
            raise ValueError(f"it names bus {number:g}, which does not exist")
        return self._bus_rows[number]
