"""Generators with their cost curves, and the DC lines that pairs of terminals stand for."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from distopf.arrays import Floats, max_by_group
from distopf.model.declaration import (
    Device,
    LinearRows,
    PricedLimit,
    Quantities,
    Solution,
    Variable,
    both_sides,
)


class GeneratorModel(Device):
    """What limits a unit beyond the box of its P and Q limits."""

    PRICED_LIMITS: ClassVar = {
        "generators": {"mu_capability": PricedLimit("capability curve", "MVA")}
    }

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        """Equation 5: the power factors of dispatchable loads, and capability curves."""
        units = self.grid.generators
        if len(loads := np.flatnonzero(~np.isnan(units.q_per_p))):
            yield LinearRows(
                "power factors",
                x.qg[loads] - units.q_per_p[loads] * x.pg[loads],
                lower=0,
                upper=0,
                table="generators",
                element=loads,
                ac_only=True,
                known_to_the_box=True,
            )
        unit, line = np.nonzero(np.isfinite(units.capability_limit))
        if len(unit):
            on_p, on_q = units.capability_normal[unit, line].T
            yield LinearRows(
                "capability curves",
                on_p * x.pg[unit] + on_q * x.qg[unit],
                upper=units.capability_limit[unit, line],
                table="generators",
                element=unit,
                ac_only=True,
                known_to_the_box=True,
            )

    def columns(self, solution: Solution) -> dict[str, dict[str, Any]]:
        prices = solution.prices("capability curves", self.grid.generators, self.grid.base_mva)
        return {"generators": {"mu_capability": prices}}


class CostCurveModel(Device):
    """Piecewise-linear costs. Each curve has a variable for its cost."""

    def variables(self) -> Iterator[Variable]:
        unit_count = len(self.grid.generators)
        priced, _ = self.grid.cost_segments.curves(unit_count)
        unit = priced % unit_count
        yield Variable("curve costs", price=1, table="generators", element=unit, box=self._box)

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        """Equation 6: the cost of a curve lies above each of its lines."""
        if not len(segments := self.grid.cost_segments):
            return
        _, curve = segments.curves(len(self.grid.generators))
        on_p, on_q = segments.slope * ~segments.reactive, segments.slope * segments.reactive
        yield LinearRows(
            "cost segments",
            on_p * x.pg[segments.unit] + on_q * x.qg[segments.unit] - x["curve costs"][curve],
            upper=-segments.intercept,
            table="cost_segments",
            element=np.arange(len(segments)),
            known_to_the_box=True,
        )

    def _box(self, output_box: Floats) -> Floats:
        segments = self.grid.cost_segments
        priced, curve = segments.curves(len(self.grid.generators))
        at_ends = segments.slope * output_box[:, priced[curve]] + segments.intercept
        cheapest, dearest = at_ends.min(axis=0), at_ends.max(axis=0)
        return np.array([max_by_group(cheapest, curve), max_by_group(dearest, curve)])


class DcLineModel(Device):
    """A DC line sends what its from terminal absorbs, and its to terminal injects what arrives."""

    PRICED_LIMITS: ClassVar = {
        "dc_lines": {
            "mu_pmax": PricedLimit("upper flow limit", "MW"),
            "mu_pmin": PricedLimit("lower flow limit", "MW"),
            "mu_qmaxf": PricedLimit("upper Q limit at the from end", "MVAr"),
            "mu_qmaxt": PricedLimit("upper Q limit at the to end", "MVAr"),
            "mu_qminf": PricedLimit("lower Q limit at the from end", "MVAr"),
            "mu_qmint": PricedLimit("lower Q limit at the to end", "MVAr"),
        }
    }

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        if not len(lines := self.grid.dc_lines):
            return
        sent, received = -x.pg[lines.from_unit], x.pg[lines.to_unit]
        yield LinearRows(
            "DC line losses",
            received - (1 - lines.loss_share) * sent,
            lower=-lines.fixed_loss,
            upper=-lines.fixed_loss,
            table="generators",
            element=lines.to_unit,
            known_to_the_box=True,
        )

    def columns(self, solution: Solution) -> dict[str, dict[str, Any]]:
        grid, point = self.grid, solution.point
        if not len(lines := grid.dc_lines):
            return {}
        base, bus = grid.base_mva, grid.buses.number[grid.generators.bus]
        on_p, on_q = (solution.prices(name, grid.generators, base) for name in ("pg", "qg"))
        columns = {
            "from_bus": bus[lines.from_unit],
            "to_bus": bus[lines.to_unit],
            "pf_mw": -base * point.pg[lines.from_unit],
            "pt_mw": base * point.pg[lines.to_unit],
            "qf_mvar": base * point.qg[lines.from_unit],
            "qt_mvar": base * point.qg[lines.to_unit],
            **both_sides("mu_p{}", -on_p[lines.from_unit]),
            **both_sides("mu_q{}f", on_q[lines.from_unit]),
            **both_sides("mu_q{}t", on_q[lines.to_unit]),
        }
        return {"dc_lines": columns}
