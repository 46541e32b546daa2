"""Runs of periods that no link joins at an optimum, and their rows in points and multipliers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.network.model import Network, OperatingPoint

# The table that each family of multipliers has its rows by, once or twice over. Spans have no
# storage, and the families that are missing here have no price in a result.
_TABLES = {
    "buses": ("vm", "p_balance", "q_balance"),
    "generators": ("pg", "qg", "power factors", "DC line losses", "capability curves", "ramps"),
    "branches": ("flow", "current", "angle", "voltage_difference"),
    "cost_segments": ("cost segments",),
}
_TABLE_OF = {family: table for table, families in _TABLES.items() for family in families}


def joined_periods(live: Network, point: OperatingPoint, share: float) -> Bools:
    """For each period: whether storage, or a ramp used to this share, joins it to the last."""
    ramps, joined = live.ramps, np.full(live.state_count, bool(len(live.storage)))
    is_near = np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier]) >= share * ramps.most
    joined[live.buses.state[live.generators.bus[ramps.unit[is_near]]]] = True
    joined[0] = False
    return joined


@dataclass(frozen=True)
class Span:
    live: Network
    first: int
    end: int  # the period after its last

    @classmethod
    def all_of(cls, live: Network, joined: Bools) -> list[Span]:
        starts = np.flatnonzero(~joined).tolist()
        return [cls(live, *own) for own in zip(starts, [*starts[1:], len(joined)], strict=True)]

    def __len__(self) -> int:
        return self.end - self.first

    @cached_property
    def _rows(self) -> dict[str, Bools]:
        live = self.live
        buses = (live.buses.state >= self.first) & (live.buses.state < self.end)
        units, branches = buses[live.generators.bus], buses[live.branches.from_bus]
        return {
            "buses": buses,
            "generators": units,
            "branches": branches,
            "cost_segments": units[live.cost_segments.unit],
            "dc_lines": units[live.dc_lines.from_unit],
            "ramps": units[live.ramps.unit] & units[live.ramps.earlier],
        }

    def network(self) -> Network:
        live = self.live
        own = {name: replace(getattr(live, name), in_service=on) for name, on in self._rows.items()}
        return replace(live, **own, periods=live.periods[self.first : self.end]).energised()

    def _point_rows(self) -> dict[str, Bools]:
        buses, units = self._rows["buses"], self._rows["generators"]
        ties = self._rows["branches"][self.live.branches.is_tie]
        return {"vm": buses, "va": buses, "pg": units, "qg": units, "tie_flows": ties}

    def of_point(self, point: OperatingPoint) -> OperatingPoint:
        own = {name: getattr(point, name)[rows] for name, rows in self._point_rows().items()}
        return OperatingPoint(**own)

    def of_multipliers(self, whole: dict[str, Floats]) -> dict[str, Floats]:
        return {name: whole[name][self._places(name)] for name in _TABLE_OF if name in whole}

    def put(
        self,
        point: OperatingPoint,
        multipliers: dict[str, Floats],
        into_point: OperatingPoint,
        into_multipliers: dict[str, Floats],
    ) -> None:
        """Overwrite the span's rows of the whole's arrays."""
        for name, rows in self._point_rows().items():
            getattr(into_point, name)[rows] = getattr(point, name)
        for name in _TABLE_OF.keys() & {*multipliers, *into_multipliers}:
            places = self._places(name)
            whole = into_multipliers.setdefault(name, np.zeros(len(places)))
            whole[places] = multipliers.get(name, 0.0)

    def _places(self, family: str) -> Bools:
        return np.tile(self._rows[_TABLE_OF[family]], 2 if family in ("flow", "current") else 1)


def copied(point: OperatingPoint) -> OperatingPoint:
    return OperatingPoint(**{name: own.copy() for name, own in vars(point).items()})


def costs_by_period(live: Network, point: OperatingPoint) -> Floats:
    state: Ints = np.tile(live.buses.state[live.generators.bus], 2)
    return np.bincount(state, live.output_costs(point), live.state_count).astype(float)
