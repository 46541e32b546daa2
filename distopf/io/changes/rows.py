"""The changes that a row of a table of scenarios or periods makes."""

import math
from collections.abc import Iterator, Sequence

from distopf.errors import InputError
from distopf.io.changes.change import REPLACE, SCALE, Change, Scope
from distopf.io.delimited import Row
from distopf.io.formats.builder import JUST_ABOVE_ZERO
from distopf.io.tables.columns import Bus, Gen
from distopf.network.model import Network

_LOADS = {"pd_mw": Bus.PD, "qd_mvar": Bus.QD}
_LIMITS = {"pmin_mw": Gen.PMIN, "pmax_mw": Gen.PMAX}
VALUES = ("load_scale", *_LOADS, *_LIMITS)
COLUMNS = ("bus", "generator", *VALUES)
TABLE_OF = {"branch": "branch", "generator": "gen"}
_LARGEST = 1e15


class ElementFinder:
    """For the column `branch` or `generator`, whose cells hold a row number or a name."""

    def __init__(self, case: Network, kind: str) -> None:
        self.kind, self._case_name = kind, case.name
        self._count = len(case.source.tables[TABLE_OF[kind]])
        self._named: dict[str, list[int]] = {}
        for row, name in case.source.names.get(TABLE_OF[kind], {}).items():
            self._named.setdefault(name, []).append(row + 1)

    def row_of(self, row: Row) -> int:
        """From 1."""
        kind, text = self.kind, row.cells[self.kind]
        if row.is_number(kind):
            number = row.number(kind) or 0
            if number % 1 == 0 and 1 <= number <= self._count:
                return int(number)
            fault = f"{text} is none of {self._case_name}'s rows 1 to {self._count}"
        elif len(rows := self._named.get(text, [])) == 1:
            return rows[0]
        else:
            what = f"the name of {len(rows)} rows" if rows else "no row number and no name"
            fault = f"{text!r} is {what}; give one row number"
        raise InputError(f"{row.where}: {kind} {fault}")


class RowReader:
    def __init__(self, case: Network) -> None:
        self._case, self._gen = case, case.source.tables["gen"]
        self._bus_rows = {number: row for row, number in enumerate(case.buses.number.tolist(), 1)}
        self._generators = ElementFinder(case, "generator")

    def changes(self, rows: Sequence[Row], may_repeat: bool) -> list[Change]:
        """Of one scenario or period. Unless they may repeat, no two rows set the same thing."""
        found: list[Change] = []
        limits: dict[int, dict[str, tuple[float, Row]]] = {}
        set_by: dict[tuple[str, int], Row] = {}
        for row in rows:
            values = {name: own for name in VALUES if (own := _value(row, name)) is not None}
            bus, unit = self._bus(row, values), self._generator(row, values)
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
            found += _load_changes(bus, values)
        return found + [own for unit in limits for own in self._new_limits(unit, limits[unit])]

    def _bus(self, row: Row, values: dict[str, float]) -> int:
        """Its row from 1, or 0 for all."""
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
        """Its row from 1, or 0 for none. It is given by row, by name, or as a bus's only one."""
        text, bus = row.cells.get("generator"), row.number("bus")
        if not values.keys() & _LIMITS:
            if text:
                raise InputError(f"{row.where}: names a generator but gives no pmax_mw or pmin_mw")
            return 0
        if text is None:
            if len(at_bus := (self._gen[:, Gen.BUS] == bus).nonzero()[0]) != 1:
                raise InputError(f"{row.where}: gives pmax_mw or pmin_mw but no generator")
            return int(at_bus[0]) + 1
        unit = self._generators.row_of(row)
        if bus not in (None, self._gen[unit - 1, Gen.BUS]):
            raise InputError(f"{row.where}: generator {text} is not at bus {row.cells['bus']}")
        return unit

    def _new_limits(self, unit: int, given: dict[str, tuple[float, Row]]) -> Iterator[Change]:
        """Whatever they are, a dispatchable load keeps its power factor, and no other gets one."""
        own = self._gen[unit - 1]
        new = {_LIMITS[name]: value for name, (value, _) in given.items()}
        least, most = (float(new.get(column, own[column])) for column in _LIMITS.values())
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
            new |= {side: own[side] * least / own[Gen.PMIN] for side in (Gen.QMIN, Gen.QMAX)}
        elif least < 0 == most and (own[Gen.QMIN] == 0) != (own[Gen.QMAX] == 0):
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
