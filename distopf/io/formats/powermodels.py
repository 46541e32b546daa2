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


def read_powermodels(data: Mapping[str, Any], name: str, path: str) -> RawCase:
    reader = _Reader(data)
    try:
        return reader.tables().case(name, path)
    except KeyError as error:
        raise InputError(f"{path}: {reader.element} has no {error.args[0]!r}") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path}: {reader.element} cannot be read: {error}") from None


class _Reader:
    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data, self.element = data, "the case"

    def tables(self) -> TableBuilder:
        data = self._data
        if data.get("multinetwork") or "conductors" in data:
            raise ValueError("multi-network and multi-conductor data are not supported")
        self._out = TableBuilder(float(data["baseMVA"]))
        self._power, self._angle = (
            (self._out.base_mva, math.degrees(1)) if data["per_unit"] else (1.0, 1.0)
        )
        self._refuse_unmodelled()
        self._buses()
        self._generators()
        self._branches()
        self._dc_lines()
        return self._out

    def _refuse_unmodelled(self) -> None:
        for table, items in self._data.items():
            if table in _AT_BUSES or not isinstance(items, Mapping | list):
                continue
            for key, item in items.items() if isinstance(items, Mapping) else enumerate(items, 1):
                columns = item if isinstance(item, Mapping) else {}
                if (kind := unmodelled_kind(table, columns)) and columns.get("status", 1):
                    self.element = f"{table} {key}"
                    raise ValueError(f"it {kind}, which is not supported")

    def _each(self, kind: str) -> Iterator[Mapping[str, Any]]:
        self.element = kind
        for key, item in sorted(self._data.get(kind, {}).items(), key=lambda pair: int(pair[0])):
            self.element = f"{kind} {key}"
            yield item

    def _powers(self, item: Mapping[str, Any], *keys: str) -> dict[str, float]:
        """Columns named like the keys. JSON has no infinity, so an open limit is null."""
        unlimited = {
            key: -math.inf if "min" in key else math.inf
            for key in keys
            if "min" in key or "max" in key
        }
        given: dict[str, Any] = {
            key: unlimited.get(key) if item[key] is None else item[key] for key in keys
        }
        return {key.upper(): self._power * value for key, value in given.items()}

    def _buses(self) -> None:
        for bus in self._each("bus"):
            self._out.add_bus(
                self.element,
                bus.get("base_kv", 0),
                BUS_I=bus.get("bus_i", bus.get("index")),
                TYPE=bus["bus_type"],
                VM=bus.get("vm", 1),
                VA=self._angle * bus.get("va", 0),
                VMAX=bus["vmax"],
                VMIN=bus["vmin"],
            )
        for kind, keys in _AT_BUSES.items():
            for item in self._each(kind):
                if item.get("status", 1):
                    self._out.add_at_bus(
                        self.element, item[f"{kind}_bus"], **self._powers(item, *keys)
                    )

    def _generators(self) -> None:
        priced = any("cost" in unit for unit in self._each("gen"))
        curve = ("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max")
        for unit in self._each("gen"):
            limits = self._powers(unit, "pmax", "pmin", "qmax", "qmin")
            # PowerModels leaves the capability curve in MW even in per-unit data.
            limits |= {key.upper(): unit.get(key, 0) for key in curve}
            self._out.add(
                "gen", self.element, BUS=unit["gen_bus"], STATUS=unit["gen_status"], VG=1, **limits
            )
            if priced:
                self._out.add_row("gencost", f"the cost of {self.element}", self._cost(unit))

    def _cost(self, item: Mapping[str, Any]) -> list[float]:
        model, cost = item["model"], item["cost"]
        if model == POLYNOMIAL:
            data = [
                value / self._power ** (len(cost) - 1 - place) for place, value in enumerate(cost)
            ]
        else:
            data = [value * (1 if place % 2 else self._power) for place, value in enumerate(cost)]
        return [model, 0, 0, len(cost) / (1 if model == POLYNOMIAL else 2), *data, 0]

    def _branches(self) -> None:
        for branch in self._each("branch"):
            if "c_rating_a" in branch and branch["br_status"]:
                raise ValueError(
                    "it has a current rating (c_rating_a), which is not supported; "
                    "to limit currents alone, give it as rate_a and use --flow-limit current"
                )
            self._out.add_branch(
                self.element,
                [branch.get(key, 0.0) for key in ("g_fr", "b_fr", "g_to", "b_to")],
                F_BUS=branch["f_bus"],
                T_BUS=branch["t_bus"],
                R=branch["br_r"],
                X=branch["br_x"],
                RATE_A=self._power * (branch.get("rate_a") or 0),
                TAP=branch.get("tap", 1),
                STATUS=branch["br_status"],
                **{
                    key.upper(): self._angle * branch[key] if key in branch else default
                    for key, default in (("shift", 0), ("angmin", -360), ("angmax", 360))
                },
            )

    def _dc_lines(self) -> None:
        for line in self._each("dcline"):
            limits = self._powers(line, "pminf", "pmaxf", "pmint", "pmaxt", "loss0")
            loss, delivered = limits["LOSS0"], 1 - line["loss1"]
            # Both ends are limited, each on the power that enters the line there.
            least = max(limits["PMINF"], (loss - limits["PMAXT"]) / delivered)
            most = min(limits["PMAXF"], (loss - limits["PMINT"]) / delivered)
            least, most = (flow if flow >= 0 else delivered * flow - loss for flow in (least, most))
            drawn = self._powers(line, "qminf", "qmaxf", "qmint", "qmaxt")
            self._out.add(
                "dcline",
                self.element,
                F_BUS=line["f_bus"],
                T_BUS=line["t_bus"],
                STATUS=line["br_status"],
                PMIN=least,
                PMAX=most,
                LOSS0=loss,
                LOSS1=line["loss1"],
                **{
                    f"Q{own}{end}": -drawn[f"Q{other}{end}"]
                    for own, other in (("MIN", "MAX"), ("MAX", "MIN"))
                    for end in "FT"
                },
            )
            self._out.add_row(
                "dclinecost",
                f"the cost of {self.element}",
                self._cost(line) if "cost" in line else _NO_COST,
            )
