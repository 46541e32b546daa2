"""Spinning reserves by zone, as MATPOWER's `toggle_reserves` poses them."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np

from distopf.arrays import Floats
from distopf.model.declaration import (
    ChangeableLimit,
    Device,
    LinearRows,
    PricedLimit,
    Quantities,
    Solution,
    Variable,
    widened,
)
from distopf.network.elements import Table


class ReserveModel(Device):
    PRICED_LIMITS: ClassVar = {
        "reserves": {"price": PricedLimit("reserve requirement", "MW")},
        "generators": {
            "mu_headroom": PricedLimit("upper limit on P with its reserve", "MW"),
            "mu_reserve_max": PricedLimit("upper reserve limit", "MW"),
        },
    }

    def variables(self) -> Iterator[Variable]:
        yield Variable.for_decisions(self.grid, "reserve_offers")

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        """Equation 48."""
        grid = self.grid
        zones, offers, members = grid.reserves, grid.reserve_offers, grid.reserve_members
        if not len(zones):
            return
        reserve, p_max = x["reserve_offers"], grid.generators.p_max[offers.unit]
        limited = np.flatnonzero(np.isfinite(p_max))
        yield LinearRows(
            "headroom",
            (x.pg[offers.unit] + reserve)[limited],
            upper=p_max[limited],
            table="generators",
            element=offers.unit[limited],
        )
        needy = np.flatnonzero(zones.required > 0)
        yield LinearRows(
            "reserve requirements",
            reserve[members.offer].summed_by(members.zone, len(zones))[needy],
            lower=zones.required[needy],
            table="reserves",
            element=needy,
            easing_weight=0.3,  # an operator gives up reserve before a flow limit or a load
        )

    def _held_by_zone(self, solution: Solution) -> Floats:
        members = self.grid.reserve_members
        held = solution.point.decisions.get("reserve_offers", np.zeros(0))[members.offer]
        return np.bincount(members.zone, held, len(self.grid.reserves)).astype(float)

    def eased(self, solution: Solution) -> dict[str, Table]:
        held = self._held_by_zone(solution)
        return {"reserves": widened(self.grid.reserves, held, lower="required")}

    def changeable_limits(self) -> Iterator[ChangeableLimit]:
        zones, base = self.grid.reserves, self.grid.base_mva
        yield ChangeableLimit(zones.CASE_TABLE, "reserve requirement", "MW", base * zones.required)

    def columns(self, solution: Solution) -> dict[str, dict[str, Any]]:
        grid, base = self.grid, self.grid.base_mva
        zones, offers, members = grid.reserves, grid.reserve_offers, grid.reserve_members
        if not len(zones):
            return {}
        price = np.maximum(-solution.prices("reserve requirements", zones, base), 0)
        at_most = np.maximum(solution.prices("reserve_offers", offers, base), 0)

        def by_unit(offer: Any, values: Floats) -> Floats:
            return np.bincount(offers.unit[offer], values, len(grid.generators)).astype(float)

        every_offer = np.arange(len(offers))
        return {
            "reserves": {
                "zone": zones.number,
                "required_mw": base * zones.required,
                "reserve_mw": base * self._held_by_zone(solution),
                "price": price,
            },
            "generators": {
                "reserve_mw": by_unit(
                    every_offer, base * solution.point.decisions["reserve_offers"]
                ),
                "reserve_price": by_unit(members.offer, price[members.zone]),
                "mu_headroom": solution.prices("headroom", grid.generators, base),
                "mu_reserve_max": by_unit(every_offer, at_most),
            },
        }

    def saved_decisions(self, column: Callable[[str, str], Floats]) -> dict[str, Floats]:
        if not len(self.grid.reserves):
            return {}
        return {"reserve_offers": column("generators", "reserve_mw") / self.grid.base_mva}
