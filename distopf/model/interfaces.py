"""Interface limits: on the summed flow of several branches, such as all lines into a city."""

from collections.abc import Iterator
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
    both_sides,
    widened,
)
from distopf.network.elements import Table


class InterfaceModel(Device):
    PRICED_LIMITS: ClassVar = {
        "interfaces": {
            "mu_max": PricedLimit("upper flow limit", "MW"),
            "mu_min": PricedLimit("lower flow limit", "MW"),
        }
    }

    def rows(self, x: Quantities) -> Iterator[LinearRows]:
        """Equation 47."""
        interfaces, members = self.grid.interfaces, self.grid.interface_branches
        if not len(interfaces):
            return
        signed_flows = members.sign * x.p_from[members.branch]
        has_limit = np.isfinite(interfaces.flow_min) | np.isfinite(interfaces.flow_max)
        limited = np.flatnonzero(has_limit)
        yield LinearRows(
            "interface limits",
            signed_flows.summed_by(members.interface, len(interfaces))[limited],
            lower=interfaces.flow_min[limited],
            upper=interfaces.flow_max[limited],
            table="interfaces",
            element=limited,
            easing_weight=0.5,
        )

    def _flows(self, solution: Solution) -> Floats:
        members = self.grid.interface_branches
        signed_flows = members.sign * solution.p_from[members.branch]
        return np.bincount(members.interface, signed_flows, len(self.grid.interfaces)).astype(float)

    def eased(self, solution: Solution) -> dict[str, Table]:
        flows = self._flows(solution)
        return {"interfaces": widened(self.grid.interfaces, flows, "flow_min", "flow_max")}

    def changeable_limits(self) -> Iterator[ChangeableLimit]:
        interfaces, base = self.grid.interfaces, self.grid.base_mva
        for side, limit in (("lower", interfaces.flow_min), ("upper", interfaces.flow_max)):
            yield ChangeableLimit(interfaces.CASE_TABLE, f"{side} flow limit", "MW", base * limit)

    def columns(self, solution: Solution) -> dict[str, dict[str, Any]]:
        interfaces, base = self.grid.interfaces, self.grid.base_mva
        if not len(interfaces):
            return {}
        columns = {
            "interface": interfaces.number,
            "flow_mw": base * self._flows(solution),
            "min_mw": base * interfaces.flow_min,
            "max_mw": base * interfaces.flow_max,
            **both_sides("mu_{}", solution.prices("interface limits", interfaces, base)),
        }
        return {"interfaces": columns}
