"""What ties a unit to an earlier state: ramp limits, and the response to a contingency."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from distopf.arrays import Bools, Floats, max_by_group
from distopf.model.declaration import (
    ChangeableLimit,
    Device,
    LinearRows,
    PricedLimit,
    Quantities,
    Solution,
    both_sides,
    widened,
)
from distopf.network.elements import Holds, Table
from distopf.network.ties import Ties


class RampModel(Device):
    """Ramp limits between periods. After a contingency, the same rows limit the redispatch."""

    PRICED_LIMITS: ClassVar = {
        "generators": {
            "mu_ramp_up": PricedLimit("upward ramp limit", "MW"),
            "mu_ramp_down": PricedLimit("downward ramp limit", "MW"),
            "mu_redispatch_up": PricedLimit("upward redispatch limit", "MW"),
            "mu_redispatch_down": PricedLimit("downward redispatch limit", "MW"),
        }
    }

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        if len(ramps := self.grid.ramps):
            yield LinearRows(
                "ramps",
                x.pg[ramps.unit] - x.pg[ramps.earlier],
                lower=-ramps.most,
                upper=ramps.most,
                table="generators",
                element=ramps.unit,
                easing_weight=0.4,
                joins_states=True,
            )

    def eased(self, solution: Solution) -> dict[str, Table]:
        ramps, point = self.grid.ramps, solution.point
        move = np.abs(point.pg[ramps.unit] - point.pg[ramps.earlier])
        return {"ramps": widened(ramps, move, upper="most")}

    def changeable_limits(self) -> Iterator[ChangeableLimit]:
        grid = self.grid
        most_mw = np.full(len(grid.generators), np.inf)
        most_mw[grid.ramps.unit] = grid.base_mva * grid.ramps.most
        for words, applies in (("ramp", self._is_intact), ("redispatch", ~self._is_intact)):
            values = np.where(applies, most_mw, 0)[grid.is_generator]
            yield ChangeableLimit("gen", f"{words} limit", "MW", values)

    def columns(self, solution: Solution) -> dict[str, dict[str, Any]]:
        grid, ways = self.grid, ("up", "down")
        columns: dict[str, Floats] = {}
        prices = solution.prices("ramps", grid.generators, grid.base_mva)
        if grid.periods:
            columns |= both_sides("mu_ramp_{}", np.where(self._is_intact, prices, 0), ways)
        if grid.outages:
            columns |= both_sides("mu_redispatch_{}", prices * ~self._is_intact, ways)
        return {"generators": columns}

    @property
    def _is_intact(self) -> Bools:
        """For each unit: whether it is in a period, and not in the state after a contingency."""
        return self.grid.buses.state[self.grid.generators.bus] < self.grid.period_count


class ResponseModel(Device):
    """What units keep after a contingency: their part of the response, their Q or their voltage."""

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        if len(self.grid.holds):
            yield from self._held_outputs(x)
            yield self._held_voltages(x)

    def _held_outputs(self, x: Quantities) -> Iterator[LinearRows]:
        """Equation 45."""
        holds = self.grid.holds
        move, q_move = (output[holds.unit] - output[holds.earlier] for output in (x.pg, x.qg))
        leads = (holds.leader == np.arange(len(holds))) & (holds.share == 1)
        for name, drift, held in (
            ("response", move - holds.share * move[holds.leader], np.flatnonzero(~leads)),
            ("held Q", q_move, np.flatnonzero(holds.keeps_q)),
        ):
            unit = holds.unit[held]
            yield LinearRows(name, drift[held], lower=0, upper=0, table="generators", element=unit)

    def _held_voltages(self, x: Quantities) -> LinearRows:
        """Equation 46."""
        holds = self._one_voltage_hold_per_node()
        drift = x.w_at_units[holds.unit] - x.w_at_units[holds.earlier]
        return LinearRows(
            "held voltages", drift, lower=0, upper=0, table="generators", element=holds.unit
        )

    def _one_voltage_hold_per_node(self) -> Holds:
        """Choose holds that repeat neither each other nor what equal voltage limits say."""
        grid, ties = self.grid, Ties.of(self.grid)
        holds = grid.holds.take(grid.holds.keeps_voltage)
        nodes = ties.root[grid.generators.bus[[holds.unit, holds.earlier]]]
        least = max_by_group(grid.buses.vm_min / ties.scale, ties.root)
        most = -max_by_group(-grid.buses.vm_max / ties.scale, ties.root)
        first = np.unique(nodes, axis=1, return_index=True)[1]
        return holds.take(first[(least < most)[nodes[:, first]].any(axis=0)])
