"""Runs of periods that no link joins at an optimum, and their rows in points and multipliers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from distopf.arrays import Bools, Floats, Ints
from distopf.model.devices import declare
from distopf.network.model import Network, OperatingPoint

# The grid's own families of multipliers, by the table whose rows they follow. The two ratings have
# a multiplier at each end of a branch. The families that are missing have no price in a result.
_GRID_FAMILIES = {
    "buses": ("vm", "p_balance", "q_balance"),
    "generators": ("pg", "qg"),
    "branches": ("flow", "current", "angle", "voltage_difference"),
}


@lru_cache(maxsize=1)
def _multiplier_rows(live: Network) -> dict[str, tuple[str, Ints]]:
    """Return, for each family, the table and the row that each of its multipliers belongs to."""
    declarations = declare(live)
    tables = {family: table for table, families in _GRID_FAMILIES.items() for family in families}
    tables |= {rows.name: rows.table for rows in declarations.rows}
    by_rows = {
        family: (table, np.tile(np.arange(len(getattr(live, table))), ends))
        for family, table in tables.items()
        for ends in [2 if family in ("flow", "current") else 1]
    }
    return by_rows | {each.name: (each.table, each.element) for each in declarations.variables}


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
    def _alone(self) -> Network:
        """The whole, with the buses of other periods out of service."""
        buses, periods = self.live.buses, self.live.periods[self.first : self.end]
        is_within = (buses.state >= self.first) & (buses.state < self.end)
        return replace(self.live, buses=replace(buses, in_service=is_within), periods=periods)

    @cached_property
    def _rows(self) -> dict[str, Bools]:
        return self._alone.live_rows()

    def network(self) -> Network:
        return self._alone.energised()

    def _point_rows(self) -> dict[str, Bools]:
        buses, units = self._rows["buses"], self._rows["generators"]
        ties = self._rows["branches"][self.live.branches.is_tie]
        return {"vm": buses, "va": buses, "pg": units, "qg": units, "tie_flows": ties}

    def of_point(self, point: OperatingPoint) -> OperatingPoint:
        own = {name: getattr(point, name)[rows] for name, rows in self._point_rows().items()}
        return OperatingPoint(**own)

    def of_multipliers(self, whole: dict[str, Floats]) -> dict[str, Floats]:
        families = _multiplier_rows(self.live).keys() & whole.keys()
        return {name: whole[name][self._places(name)] for name in families}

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
        for name in _multiplier_rows(self.live).keys() & {*multipliers, *into_multipliers}:
            places = self._places(name)
            whole = into_multipliers.setdefault(name, np.zeros(len(places)))
            whole[places] = multipliers.get(name, 0.0)

    def _places(self, family: str) -> Bools:
        table, rows = _multiplier_rows(self.live)[family]
        return self._rows[table][rows]


def copied(point: OperatingPoint) -> OperatingPoint:
    return OperatingPoint(**{name: own.copy() for name, own in vars(point).items()})


def costs_by_period(live: Network, point: OperatingPoint) -> Floats:
    state: Ints = np.tile(live.buses.state[live.generators.bus], 2)
    return np.bincount(state, live.output_costs(point), live.state_count).astype(float)
