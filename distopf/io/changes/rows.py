"""The changes that a row of a table of scenarios or periods makes."""

import math
import re
from collections.abc import Iterator, Sequence

from distopf.errors import InputError
from distopf.io.changes.change import REPLACE, SCALE, Change, Scope
from distopf.io.delimited import Row
from distopf.io.formats.builder import JUST_ABOVE_ZERO
from distopf.io.tables.columns import Bus, BusPart, Gen
from distopf.io.tables.parts import named_devices
from distopf.io.tables.raw_case import listed
from distopf.network.labels import element
from distopf.network.model import Network

_LOADS = {"pd_mw": Bus.PD, "qd_mvar": Bus.QD}
_LIMITS = {"pmin_mw": Gen.PMIN, "pmax_mw": Gen.PMAX}
VALUES = ("load_scale", *_LOADS, *_LIMITS)
COLUMNS = ("bus", "generator", *VALUES)
TABLE_OF = {"branch": "branch", "generator": "gen"}
_LARGEST = 1e15
_EXPLICIT_ROW = re.compile(r"row ?(\d{1,9})", re.ASCII | re.IGNORECASE)


class ElementFinder:
    """Finds the `branch` or `generator` that a cell gives by row number or by name."""

    def __init__(self, case: Network, kind: str) -> None:
        self.kind, self._case_name = kind, case.name
        self._count = len(case.source.tables[TABLE_OF[kind]])
        self._numbers_are_rows = case.source.older_reading
        # For each name, the rows of every element that has it. Only a whole device has several.
        self._named: dict[str, list[list[int]]] = {}
        names = case.source.names.get(TABLE_OF[kind], {})
        elements = [(name, [row]) for row, name in names.items()]
        for name, rows in elements + (named_devices(case.source) if kind == "branch" else []):
            self._named.setdefault(name, []).append([row + 1 for row in rows])

    def rows_of(self, row: Row) -> list[int]:
        """Find rows, from 1. A name may stand for all circuits of a line or windings of a unit."""
        kind, text = self.kind, row.cells[self.kind]
        named, number = self._named.get(text, []), None
        if row.is_number(kind):
            number = row.number(kind) or 0
            # A spreadsheet may have turned the name 1 into 1.0.
            named = [] if self._numbers_are_rows else named or self._named.get(f"{number:.15g}", [])
        elif not named and (explicit := _EXPLICIT_ROW.fullmatch(text)):
            number = int(explicit[1])
        is_row = number is not None and number % 1 == 0 and 1 <= number <= self._count
        by_number = [[int(number or 0)]] * is_row
        if len(meant := by_number + [rows for rows in named if rows not in by_number]) == 1:
            return meant[0]
        if is_row:
            other = meant[1][0]
            fault = f"{text} is a row number, and also the name of row {other}; "
            fault += f"write 'row {number:g}' or 'row {other}'"
        elif named:
            fault = f"{text!r} is the name of {len(named)} rows; give one row number"
        elif number is None:
            fault = f"{text!r} is no row number and no name; give one row number"
        else:
            fault = f"{text} is none of {self._case_name}'s rows 1 to {self._count}"
        raise InputError(f"{row.where}: {kind} {fault}")


class RowReader:
    def __init__(self, case: Network) -> None:
        self._case, self._gen = case, case.source.tables["gen"]
        self._bus_rows = {number: row for row, number in enumerate(case.buses.number.tolist(), 1)}
        self._generators = ElementFinder(case, "generator")
        self._buses_set: set[int] = set()

    def notes(self, source: str) -> Iterator[str]:
        """Yield notes on the rows that have been read."""
        parts = self._case.source.tables["bus_parts"]
        rows = [row - 1 for row in sorted(self._buses_set) if len(parts)]
        yield from listed(
            f"Buses whose load of constant admittance stays beside the one that {source} sets",
            [self._case.buses.number[row] for row in rows if parts[row, BusPart.LOAD_GS :].any()],
        )

    def changes(self, rows: Sequence[Row], may_repeat: bool) -> list[Change]:
        """Read one scenario or period. Unless they may repeat, no two rows set the same thing."""
        made: list[Change] = []
        limits: dict[int, dict[str, tuple[float, Row]]] = {}
        set_by: dict[tuple[str, int], Row] = {}
        for row in rows:
            values = {name: number for name in VALUES if (number := _value(row, name)) is not None}
            bus, unit = self._bus(row, values), self._generator(row, values)
            if not self._case.source.older_reading:
                self._require_in_service(row, values, bus, unit)
            if values.keys() & _LOADS:
                self._buses_set.add(bus)
            for name, value in values.items():
                first = set_by.setdefault((name, unit if name in _LIMITS else bus), row)
                if first is not row and not may_repeat:
                    line = first.where.rpartition(", ")[2]
                    raise InputError(
                        f"{row.where}: {name} is set a second time in its period, after {line}; "
                        "every period needs a label of its own"
                    )
                if name in _LIMITS:
                    limits.setdefault(unit, {})[name] = value, row
            made += _load_changes(bus, values)
        return made + [change for unit in limits for change in self._new_limits(unit, limits[unit])]

    def _require_in_service(self, row: Row, values: dict[str, float], bus: int, unit: int) -> None:
        """Refuse a value that would have no effect. A zero says no more than the case does."""
        for table, number, elements, names in (
            ("bus", bus, self._case.buses, _LOADS),
            ("gen", unit, self._case.generators, _LIMITS),
        ):
            for name in filter(values.get, names):
                if not elements.in_service[number - 1]:
                    raise InputError(
                        f"{row.where}: sets {name} of {element(self._case, table, number - 1)}, "
                        "which is out of service; put it in service in the case, or delete the row"
                    )

    def _bus(self, row: Row, values: dict[str, float]) -> int:
        """Return the bus's row from 1, or 0 for all."""
        bus = row.number("bus")
        for faulty, message in (
            (not values, "changes nothing; use load_scale 1 for the case itself"),
            (
                bus is not None and bus not in self._bus_rows,
                f"names bus {row.cells.get('bus')}, which {self._case.name} does not have",
            ),
            (bus is None and values.keys() & _LOADS, "gives pd_mw or qd_mvar but no bus"),
            (values.get("load_scale", 0) < 0, "has a negative load_scale"),
        ):
            if faulty:
                raise InputError(f"{row.where}: {message}")
        return 0 if bus is None else self._bus_rows[int(bus)]

    def _generator(self, row: Row, values: dict[str, float]) -> int:
        """Find a generator by row, by name, or as a bus's only one. It counts from 1; 0 is none."""
        text, bus = row.cells.get("generator"), row.number("bus")
        if not values.keys() & _LIMITS:
            if text:
                raise InputError(f"{row.where}: names a generator but gives no pmax_mw or pmin_mw")
            return 0
        if text is None:
            if len(at_bus := (self._gen[:, Gen.BUS] == bus).nonzero()[0]) != 1:
                raise InputError(f"{row.where}: gives pmax_mw or pmin_mw but no generator")
            return int(at_bus[0]) + 1
        (unit,) = self._generators.rows_of(row)
        if bus not in (None, self._gen[unit - 1, Gen.BUS]):
            raise InputError(f"{row.where}: generator {text} is not at bus {row.cells['bus']}")
        return unit

    def _new_limits(self, unit: int, given: dict[str, tuple[float, Row]]) -> Iterator[Change]:
        """Set a unit's limits. A dispatchable load keeps its power factor; no other gets one."""
        gen_row = self._gen[unit - 1]
        new = {_LIMITS[name]: value for name, (value, _) in given.items()}
        least, most = (float(new.get(column, gen_row[column])) for column in _LIMITS.values())
        name, (value, row) = [*given.items()][-1]
        is_load = not math.isnan(self._case.generators.q_per_p[unit - 1])
        if least > most:
            other, side = ("pmax_mw", "above") if name == "pmin_mw" else ("pmin_mw", "below")
            raise InputError(
                f"{row.where}: {name} {value:g} is {side} the {other} of generator row {unit}, "
                f"{most if side == 'above' else least:g}; set that too"
            )
        if is_load and most != 0:
            raise InputError(
                f"{given['pmax_mw'][1].where}: pmax_mw must stay 0 for generator row {unit}, "
                "a dispatchable load; its size is pmin_mw"
            )
        if is_load:
            for q_limit in (Gen.QMIN, Gen.QMAX):
                new[q_limit] = gen_row[q_limit] * least / gen_row[Gen.PMIN]
        elif least < 0 == most and (gen_row[Gen.QMIN] == 0) != (gen_row[Gen.QMAX] == 0):
            new[Gen.PMAX] = JUST_ABOVE_ZERO
        for column, limit in new.items():
            yield Change(Scope.GEN, unit, column + 1, REPLACE, float(limit))


def _value(row: Row, name: str) -> float | None:
    value = row.factor(name) if name == "load_scale" else row.number(name)
    if value is not None and abs(value) > _LARGEST:
        raise InputError(f"{row.where}: {name} {value:g} is past the limit of {_LARGEST:g}")
    return value


def _load_changes(bus: int, values: dict[str, float]) -> Iterator[Change]:
    for name, column in _LOADS.items():
        for kind, key in ((REPLACE, name), (SCALE, "load_scale")):
            if key in values:
                yield Change(Scope.BUS, bus, column + 1, kind, values[key])
