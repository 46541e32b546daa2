"""PowerModels' network data, as JSON or as a dictionary."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from distopf.errors import InputError
from distopf.io.formats.builder import TableBuilder
from distopf.io.tables.columns import POLYNOMIAL
from distopf.io.tables.raw_case import RawCase
from distopf.io.tables.unmodelled import unmodelled_kind

_NO_COST = [POLYNOMIAL, 0, 0, 1, 0.0]
_AT_BUSES = {"load": ("pd", "qd"), "shunt": ("gs", "bs")}
_NO_PART = "Fields that play no part in the problem"
_MODELLED = ("bus", *_AT_BUSES, "gen", "branch", "dcline", "switch", "storage")


def read_powermodels(data: Mapping[str, Any], name: str, path: str) -> RawCase:
    out = TableBuilder(1.0)
    try:
        _Reader(data, out).read()
    except KeyError as error:
        raise InputError(f"{path}: {out.element} has no {error.args[0]!r}") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path}: {out.element} cannot be read: {error}") from None
    return out.case(name, path)


def _number(item: Mapping[str, Any], key: str, default: float | None = None) -> float:
    """Read a number. A key without a default must be there, and null counts as absent."""
    value = item[key] if default is None else item.get(key)
    if value is None and default is not None:
        return default
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(f"its {key}, {value!r:.40}, is not a number") from None


def _name(item: Mapping[str, Any]) -> str:
    return "" if item.get("name") is None else str(item["name"]).strip()


def _label(item: Mapping[str, Any], key: str) -> float:
    """Read a number that plays no part in the problem."""
    value = item.get(key)
    return value if isinstance(value, int | float) else 0


class _Reader:
    def __init__(self, data: Mapping[str, Any], out: TableBuilder) -> None:
        self._data, self._out = data, out
        if data.get("multinetwork") or "conductors" in data:
            raise ValueError("multi-network and multi-conductor data are not supported")
        out.base_mva = _number(data, "baseMVA")
        if not 0 < out.base_mva < math.inf:
            raise ValueError("its baseMVA must be positive")
        if data["per_unit"] not in (True, False):
            raise ValueError("its per_unit must be true or false")
        self._power: float = out.base_mva if data["per_unit"] else 1
        self._angle: float = math.degrees(1) if data["per_unit"] else 1

    def read(self) -> None:
        self._further_tables()
        self._buses()
        self._generators()
        self._branches()
        self._switches()
        self._dc_lines()
        self._storage()

    def _further_tables(self) -> None:
        for table, items in self._data.items():
            if table in _MODELLED or not (isinstance(items, Mapping | list) and items):
                continue
            for key, item in items.items() if isinstance(items, Mapping) else enumerate(items, 1):
                columns = item if isinstance(item, Mapping) else {}
                self._out.element = f"{table} {key}"
                if (kind := unmodelled_kind(table, columns)) and _number(columns, "status", 1):
                    raise ValueError(f"it {kind}, which is not supported")
            self._out.note(_NO_PART, table)

    def _each(self, kind: str) -> Iterator[Mapping[str, Any]]:
        self._out.element = kind
        items = self._data.get(kind) or {}
        for key, item in sorted(items.items(), key=lambda pair: int(pair[0])):
            self._out.element = f"{kind} {key}"
            yield item

    def _powers(self, item: Mapping[str, Any], *keys: str) -> dict[str, float]:
        """Read columns named like the keys. JSON has no infinity, so an open limit is null."""

        def value(key: str) -> float:
            if item[key] is None and ("min" in key or "max" in key):
                return -math.inf if "min" in key else math.inf
            return self._power * _number(item, key)

        return {key.upper(): value(key) for key in keys}

    def _buses(self) -> None:
        for bus in self._each("bus"):
            self._out.add_bus(
                _name(bus),
                BUS_I=_number(bus, "bus_i" if "bus_i" in bus else "index"),
                TYPE=_number(bus, "bus_type"),
                VM=_number(bus, "vm", 1),
                VA=self._angle * _number(bus, "va", 0),
                VMAX=_number(bus, "vmax"),
                VMIN=_number(bus, "vmin"),
                **{key.upper(): _label(bus, key) for key in ("base_kv", "area", "zone")},
            )
        for kind, keys in _AT_BUSES.items():
            for item in self._each(kind):
                if _number(item, "status", 1):
                    self._out.add_at_bus(_number(item, f"{kind}_bus"), **self._powers(item, *keys))

    def _generators(self) -> None:
        priced = any("cost" in unit for unit in self._each("gen"))
        curve = ("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max")
        for unit in self._each("gen"):
            self._out.add_generator(
                _name(unit),
                BUS=_number(unit, "gen_bus"),
                STATUS=_number(unit, "gen_status"),
                VG=1,
                **self._powers(unit, "pmax", "pmin", "qmax", "qmin"),
                **{key.upper(): self._power * _label(unit, key) for key in ("ramp_10", "ramp_30")},
                # PowerModels leaves the capability curve in MW even in per-unit data.
                **{key.upper(): _number(unit, key, 0) for key in curve},
            )
            if priced:
                self._out.add_row("gencost", self._cost(unit), "the cost of ")

    def _cost(self, item: Mapping[str, Any]) -> list[float]:
        model = _number(item, "model")
        cost = [_number({"cost": value}, "cost") for value in item["cost"]]
        if model == POLYNOMIAL:
            degree = len(cost) - 1
            data = [value / self._power ** (degree - place) for place, value in enumerate(cost)]
        else:
            data = [value * (1 if place % 2 else self._power) for place, value in enumerate(cost)]
        return [model, 0, 0, len(cost) / (1 if model == POLYNOMIAL else 2), *data, 0]

    def _branches(self) -> None:
        for branch in self._each("branch"):
            near = complex(_number(branch, "g_fr", 0), _number(branch, "b_fr", 0))
            far = complex(_number(branch, "g_to", 0), _number(branch, "b_to", 0))
            self._out.add_branch(
                _name(branch),
                (near, far),
                self._power * _number(branch, "c_rating_a", 0),
                F_BUS=_number(branch, "f_bus"),
                T_BUS=_number(branch, "t_bus"),
                R=_number(branch, "br_r"),
                X=_number(branch, "br_x"),
                RATE_A=self._power * _number(branch, "rate_a", 0),
                RATE_B=self._power * _label(branch, "rate_b"),
                RATE_C=self._power * _label(branch, "rate_c"),
                TAP=_number(branch, "tap", 1),
                STATUS=_number(branch, "br_status"),
                **{
                    key.upper(): self._angle * _number(branch, key)
                    for key in ("shift", "angmin", "angmax")
                    if branch.get(key) is not None
                },
            )

    def _switches(self) -> None:
        if not any(_number(switch, "status", 1) for switch in self._each("switch")):
            if self._data.get("switch"):
                self._out.note(_NO_PART, "switch")
            return
        for switch in self._each("switch"):
            if (state := _number(switch, "state")) not in (0, 1):
                raise ValueError(f"its state is {state:g}, not 0 or 1")
            self._out.add_branch(
                _name(switch) or self._out.element,
                current_rating=self._power * _number(switch, "current_rating", 0),
                F_BUS=_number(switch, "f_bus"),
                T_BUS=_number(switch, "t_bus"),
                RATE_A=self._power * _number(switch, "thermal_rating", 0),
                STATUS=bool(state and _number(switch, "status", 1)),
            )
            self._out.note("Switches, which follow the branches as rows of zero impedance")

    def _dc_lines(self) -> None:
        for line in self._each("dcline"):
            limits = self._powers(line, "pminf", "pmaxf", "pmint", "pmaxt", "loss0")
            loss, delivered = limits["LOSS0"], 1 - _number(line, "loss1")
            # Both ends are limited, each on the power that enters the line there.
            least = max(limits["PMINF"], (loss - limits["PMAXT"]) / delivered)
            most = min(limits["PMAXF"], (loss - limits["PMINT"]) / delivered)
            least, most = (flow if flow >= 0 else delivered * flow - loss for flow in (least, most))
            drawn = self._powers(line, "qminf", "qmaxf", "qmint", "qmaxt")
            self._out.add(
                "dcline",
                _name(line),
                F_BUS=_number(line, "f_bus"),
                T_BUS=_number(line, "t_bus"),
                STATUS=_number(line, "br_status"),
                PMIN=least,
                PMAX=most,
                LOSS0=loss,
                LOSS1=_number(line, "loss1"),
                **{
                    f"Q{side}{end}": -drawn[f"Q{other}{end}"]
                    for side, other in (("MIN", "MAX"), ("MAX", "MIN"))
                    for end in "FT"
                },
            )
            cost = self._cost(line) if "cost" in line else _NO_COST
            self._out.add_row("dclinecost", cost, "the cost of ")

    def _storage(self) -> None:
        units = list(self._each("storage"))
        if not any(_number(unit, "status", 1) for unit in units):
            if units:
                self._out.note(_NO_PART, "storage")
            return
        for unit in self._each("storage"):
            self._out.add(
                "storage",
                _name(unit),
                BUS=_number(unit, "storage_bus"),
                STATUS=_number(unit, "status", 1),
                THERMAL_RATING=self._power * _number(unit, "thermal_rating", math.inf),
                CURRENT_RATING=self._power * _number(unit, "current_rating", 0),
                P_LOSS=self._power * _number(unit, "p_loss", _number(unit, "standby_loss", 0)),
                Q_LOSS=self._power * _number(unit, "q_loss", 0),
                **self._powers(unit, "energy", "energy_rating", "qmin", "qmax"),
                **self._powers(unit, "charge_rating", "discharge_rating"),
                **{
                    key.upper(): _number(unit, key)
                    for key in ("charge_efficiency", "discharge_efficiency", "r", "x")
                },
            )
        self._out.element = "the case"
        self._out.add_row("time_elapsed", [_number(self._data, "time_elapsed", 1)])
