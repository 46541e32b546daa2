"""The DC optimal power flow as a quadratic program."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from distopf.arrays import Floats, Ints, offsets, times
from distopf.conic.rows import Rows
from distopf.errors import InputError
from distopf.network.links import link_rows, stored_limits
from distopf.network.model import Network, OperatingPoint
from distopf.network.output_rows import output_rows
from distopf.network.prices import typical_price
from distopf.network.ties import Ties

_LEAST_CURVATURE = 1e-6  # so that an expansion at a flat spot still has a minimum


@dataclass(frozen=True, eq=False)
class DcProgram:
    """Minimise `x'diag(curvature)x/2 + q'x + constant` with `lower <= Ax <= upper`.

    The variables are bus angles, branch flows, real outputs, the costs of piecewise-linear
    curves, the choices of flow on free ties, and `stored`. Costs of higher degree are left out.
    Flows are variables of their own, so that no row holds a large susceptance.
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
    free_ties: Ints  # rows of the branch table

    @classmethod
    def of(cls, network: Network) -> DcProgram:
        """Equation 26, and the limits and costs that it shares with the AC problem."""
        buses, branches, units = network.buses, network.branches, network.generators
        segments = network.cost_segments
        (priced, curve), scale = segments.curves(len(units)), typical_price(network)
        reactance = branches.impedance.imag * branches.tap
        ideal = replace(
            branches, impedance=reactance.astype(complex) * 1j, tap=np.ones(len(branches))
        )
        ties = Ties.of(replace(network, branches=ideal))
        sizes = np.array([len(buses), len(branches), len(units), len(priced), ties.is_free.sum()])
        sizes = np.append(sizes, 4 * len(network.storage))
        every, starts = sparse.eye_array(int(sizes.sum()), format="csr"), offsets(sizes)
        va, flow, pg, curve_cost, chosen, stored = (
            every[start:end] for start, end in pairwise(starts)
        )
        at_bus = sparse.eye_array(len(buses), format="csr")
        incidence = at_bus[branches.from_bus] - at_bus[branches.to_bus]
        demand, losses = buses.load.real + buses.shunt.real, output_rows(network)["DC line losses"]
        reference = np.flatnonzero(buses.is_reference)
        leaving, generation = incidence.T @ flow, at_bus[units.bus].T @ pg
        angle = incidence @ va
        ohm, shift = angle - times(reactance) @ flow, branches.shift
        if not ties.in_forest.all():
            ohm, shift = _with_loops(ohm, shift, ties, flow, chosen)
        families = {
            "p_balance": (leaving - generation, -demand, -demand),
            "ohm": (ohm, shift, shift),
            "reference": (va[reference], buses.va[reference], buses.va[reference]),
            "flow": (flow, -branches.rating, branches.rating),
            "angle": (angle, branches.angle_min, branches.angle_max),
            "pg": (pg, units.p_min, units.p_max),
            "losses": (losses.matrix[:, : len(units)] @ pg, losses.limit, losses.limit),
            "segments": (
                times(segments.slope / scale) @ pg[priced[curve]] - curve_cost[curve],
                np.full(len(segments), -np.inf),
                -segments.intercept / scale,
            ),
        }
        for name, own in link_rows(network).items():
            families[name] = own.matrix @ sparse.vstack([pg, 0 * pg, stored]), own.lower, own.upper
        if len(network.storage):
            least, most = stored_limits(network.storage).reshape(2, -1)
            families["stored"] = stored, least, most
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
            free_ties=ties.rows[ties.is_free],
        )

    def with_costs_expanded(self, pg: Floats) -> DcProgram:
        """With each cost of higher degree as its second-order expansion around these outputs."""
        steep, columns = self.network.cost_polynomials, self.power_flow_size
        at = pg[steep.unit]
        value, slope, bend = (steep.at(at, order) / self.cost_scale for order in range(3))
        bend = np.maximum(bend, _LEAST_CURVATURE)
        curvature, q = self.curvature.copy(), self.q.copy()
        curvature[columns + steep.unit] += bend
        q[columns + steep.unit] += slope - bend * at
        constant = self.constant + float((value - (slope - bend * at / 2) * at).sum())
        return replace(self, curvature=curvature, q=q, constant=constant)

    def by_family(self, y: Floats) -> dict[str, Floats]:
        return dict(zip(self.row_names, np.split(y, self.row_starts[1:-1]), strict=True))

    def point(self, x: Floats) -> OperatingPoint:
        buses, units = len(self.network.buses), len(self.network.generators)
        pg = x[self.power_flow_size :][:units]
        on_ties = x[buses : self.power_flow_size][self.network.branches.is_tie].astype(complex)
        return OperatingPoint(np.ones(buses), x[:buses], pg, np.zeros(units), on_ties)

    def stored(self, x: Floats) -> Floats:
        return x[len(x) - 4 * len(self.network.storage) :]

    @property
    def power_flow_size(self) -> int:
        """Angles and flows, which the outputs determine."""
        return len(self.network.buses) + len(self.network.branches)

    @cached_property
    def power_flow_rows(self) -> Ints:
        """The equalities that determine angles and flows: all but the reference buses' balances."""
        return np.setdiff1d(
            np.arange(self.row_starts[3]), np.flatnonzero(self.network.buses.is_reference)
        )

    @cached_property
    def power_flow(self) -> SuperLU:
        try:
            return splu(sparse.csc_array(self.A[self.power_flow_rows][:, : self.power_flow_size]))
        except RuntimeError:
            raise InputError(
                f"{self.network.source.path}: the reactances cancel, so no DC power flow exists"
            ) from None

    def with_power_flow(self, outputs: Floats) -> Floats:
        """All the variables, from the outputs and the costs of curves."""
        rows = self.power_flow_rows
        injected = self.A[rows][:, self.power_flow_size :] @ outputs
        return np.concatenate([self.power_flow.solve(self.lower[rows] - injected), outputs])

    def completed(self, y: Floats) -> Floats:
        """With the power flow's multipliers corrected to cancel angles and flows."""
        y = y.copy()
        y[self.power_flow_rows] -= self.power_flow.solve(
            (y @ self.A)[: self.power_flow_size], trans="T"
        )
        return y


def _with_loops(
    ohm: Rows, shift: Floats, ties: Ties, flow: Rows, chosen: Rows
) -> tuple[Rows, Floats]:
    """A tie that closes a loop would repeat the others' rows. Equation 39 takes its place."""
    closing = ties.rows[~ties.in_forest & ~ties.is_free], ties.rows[ties.is_free]
    rows = sparse.vstack([ohm, ties.loops.real @ flow[ties.rows], flow[closing[1]] - chosen], "csr")
    order, replaced = np.arange(len(shift)), np.concatenate(closing)
    order[replaced] = len(shift) + np.arange(len(replaced))
    return rows[order], np.where(order < len(shift), shift, 0)


def require_reactances(network: Network) -> None:
    branches = network.branches
    lacking = branches.in_service & ~branches.is_tie & (branches.impedance.imag == 0)
    if len(rows := np.flatnonzero(lacking) + 1):
        listed = ", ".join(map(str, rows[:10]))
        raise InputError(
            f"{network.source.path}: the DC approximation needs a reactance on branch rows {listed}"
        )
