"""The DC optimal power flow as a quadratic program, and the certificate of its bound."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from distopf.arrays import Floats, Ints, offsets
from distopf.conic.rounding import is_usable, slope_errors
from distopf.dc.extents import state_extents
from distopf.errors import InputError
from distopf.network.model import Network, OperatingPoint
from distopf.network.output_box import left_by_others, real_box
from distopf.network.output_rows import output_rows, typical_price
from distopf.relaxation.certificate import least_over_boxes

_ROUNDING = 1e-10  # of a sum, as a share of the sizes of its terms


@dataclass(frozen=True, eq=False)
class DcProgram:
    """Minimise `x'diag(curvature)x/2 + q'x + constant` with `lower <= Ax <= upper`.

    The variables are bus angles, branch flows, real outputs and the costs of piecewise-linear
    curves. Flows are variables of their own, so that no row holds a large susceptance.
    """

    network: Network
    cost_scale: float
    curvature: Floats
    q: Floats
    constant: float
    A: sparse.csr_array
    lower: Floats
    upper: Floats
    row_names: list[str]
    row_starts: Ints

    @classmethod
    def of(cls, network: Network) -> DcProgram:
        buses, branches, units = network.buses, network.branches, network.generators
        segments = network.cost_segments
        (priced, curve), scale = segments.curves(len(units)), typical_price(network)
        sizes = np.array([len(buses), len(branches), len(units), len(priced)])
        every, starts = sparse.eye_array(int(sizes.sum()), format="csr"), offsets(sizes)
        va, flow, pg, curve_cost = (every[starts[part] : starts[part + 1]] for part in range(4))
        at_bus, times = sparse.eye_array(len(buses), format="csr"), sparse.diags_array
        incidence = at_bus[branches.from_bus] - at_bus[branches.to_bus]
        demand, losses = buses.load.real + buses.shunt.real, output_rows(network)["DC line losses"]
        reference = np.flatnonzero(buses.is_reference)
        families = {
            "p_balance": (incidence.T @ flow - at_bus[units.bus].T @ pg, -demand, -demand),
            "ohm": (
                incidence @ va - times(branches.impedance.imag * branches.tap) @ flow,
                branches.shift,
                branches.shift,
            ),
            "reference": (va[reference], buses.va[reference], buses.va[reference]),
            "flow": (flow, -branches.rating, branches.rating),
            "angle": (incidence @ va, branches.angle_min, branches.angle_max),
            "pg": (pg, units.p_min, units.p_max),
            "losses": (losses.matrix[:, : len(units)] @ pg, losses.limit, losses.limit),
            "segments": (
                times(segments.slope / scale) @ pg[priced[curve]] - curve_cost[curve],
                np.full(len(segments), -np.inf),
                -segments.intercept / scale,
            ),
        }
        rows, lower, upper = zip(*families.values(), strict=True)
        constant, linear, quadratic = units.p_cost.T / scale
        return cls(
            network=network,
            cost_scale=scale,
            curvature=2 * quadratic @ pg,
            q=linear @ pg + np.ones(len(priced)) @ curve_cost,
            constant=float(constant.sum()),
            A=sparse.vstack(rows, format="csr"),
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            row_names=list(families),
            row_starts=offsets(np.array([len(own) for own in lower])),
        )

    def by_family(self, y: Floats) -> dict[str, Floats]:
        return dict(zip(self.row_names, np.split(y, self.row_starts[1:-1]), strict=True))

    def point(self, x: Floats) -> OperatingPoint:
        buses, units = len(self.network.buses), len(self.network.generators)
        pg = x[self.state_size :][:units]
        return OperatingPoint(np.ones(buses), x[:buses], pg, np.zeros(units))

    def proven_bound(self, y: Floats) -> float:
        """A bound on the DC cost from any multipliers; infinite if they prove infeasibility."""
        return np.inf if self._least_lagrangian(y, 0.0) > 0 else self._least_lagrangian(y, 1.0)

    def _least_lagrangian(self, y: Floats, cost_weight: float) -> float:
        if not (is_usable(y) and np.isfinite(self.box).all()):
            return -np.inf
        y = np.where(np.isfinite(np.where(y > 0, self.upper, self.lower)), y, 0)
        family = self.by_family(y)  # views, through which y is edited
        family["pg"][:] = 0
        self._share_out_curve_costs(family["segments"], cost_weight)
        y = self.completed(y)
        outputs = slice(self.state_size, self.state_size + len(self.network.generators))
        slope, curvature = cost_weight * self.q + y @ self.A, cost_weight * self.curvature
        doubt = np.abs(slope)  # the slopes outside the boxes should be zero
        doubt[outputs] = 0
        doubt += slope_errors(self.A, y, cost_weight * np.abs(self.q) + curvature * self._extents)
        terms = np.concatenate(
            [
                [cost_weight * self.constant],
                -y * np.where(y > 0, self.upper, np.where(y < 0, self.lower, 0)),
                least_over_boxes(curvature[outputs], slope[outputs], *self.box),
                -doubt * self._extents,
            ]
        )
        return self.cost_scale * float(terms.sum() - _ROUNDING * np.abs(terms).sum())

    @cached_property
    def box(self) -> Floats:
        """Limits on the outputs that lose no optimum; infinite where nothing holds one back."""
        buses, branches, units = self.network.buses, self.network.branches, self.network.generators
        demand = buses.load.real + buses.shunt.real
        widest = np.maximum(-branches.angle_min, branches.angle_max) + np.abs(branches.shift)
        flow = np.minimum(branches.rating, widest / np.abs(branches.impedance.imag * branches.tap))
        at_ends = np.bincount(branches.end_buses()[0], np.tile(flow, 2), len(buses))
        carried = at_ends * (1 + _ROUNDING) + _ROUNDING * np.abs(demand)
        own = [np.bincount(units.bus, limit, len(buses)) for limit in (units.p_min, units.p_max)]
        supply = np.clip([demand - carried, demand + carried], *own).astype(float)
        # Branches lose nothing, so the buses of an island supply its demand.
        island, slack = self.network.islands(), _ROUNDING * np.abs(demand)
        totals = np.array([np.bincount(island, demand + sign * slack) for sign in (-1, 1)], float)
        return real_box(self.network, left_by_others(supply, island, totals))

    @cached_property
    def _extents(self) -> Floats:
        """A bound on the size of every variable, with each curve's cost on its curve."""
        outputs, segments = np.abs(self.box).max(axis=0), self.network.cost_segments
        priced, curve = segments.curves(len(outputs))
        heights = np.abs(segments.slope) * outputs[priced[curve]] + np.abs(segments.intercept)
        costs = np.zeros(len(priced))
        np.maximum.at(costs, curve, heights / self.cost_scale)
        return np.concatenate([state_extents(self, outputs), outputs, costs])

    def _share_out_curve_costs(self, on_segments: Floats, cost_weight: float) -> None:
        curve = self.network.cost_segments.curves(len(self.network.generators))[1]
        on_segments += 1e-300
        on_segments *= cost_weight / np.bincount(curve, on_segments)[curve]

    @property
    def state_size(self) -> int:
        """Angles and flows, which the outputs determine."""
        return len(self.network.buses) + len(self.network.branches)

    @cached_property
    def power_flow_rows(self) -> Ints:
        """The equalities that determine the state: all but the balances of the reference buses."""
        return np.setdiff1d(
            np.arange(self.row_starts[3]), np.flatnonzero(self.network.buses.is_reference)
        )

    @cached_property
    def power_flow(self) -> SuperLU:
        try:
            return splu(sparse.csc_array(self.A[self.power_flow_rows][:, : self.state_size]))
        except RuntimeError:
            raise InputError(
                f"{self.network.source.path}: the reactances cancel, so no DC power flow exists"
            ) from None

    def with_state(self, outputs: Floats) -> Floats:
        """All the variables, from the outputs and the costs of curves."""
        rows = self.power_flow_rows
        injected = self.A[rows][:, self.state_size :] @ outputs
        return np.concatenate([self.power_flow.solve(self.lower[rows] - injected), outputs])

    def completed(self, y: Floats) -> Floats:
        """With the power flow's multipliers corrected to cancel the state, which has no box."""
        y = y.copy()
        y[self.power_flow_rows] -= self.power_flow.solve((y @ self.A)[: self.state_size], trans="T")
        return y


def require_reactances(network: Network) -> None:
    branches = network.branches
    if len(rows := np.flatnonzero(branches.in_service & (branches.impedance.imag == 0)) + 1):
        listed = ", ".join(map(str, rows[:10]))
        raise InputError(
            f"{network.source.path}: the DC approximation needs a reactance on branch rows {listed}"
        )
