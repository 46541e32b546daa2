"""The DC optimal power flow as a quadratic program, and what its solvers return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from distopf.arrays import Floats, Ints, offsets, times
from distopf.conic.rows import Rows
from distopf.errors import InputError
from distopf.model.declaration import LinearRows
from distopf.model.devices import Declarations, declare
from distopf.network.model import Network, OperatingPoint
from distopf.network.prices import typical_price
from distopf.network.ties import Ties

_LEAST_CURVATURE = 1e-6  # so that an expansion at a flat spot still has a minimum
_SAVED_NAMES = {"DC line losses": "losses", "cost segments": "segments"}  # in certificates


class _Family(NamedTuple):
    rows: Rows
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class DcProgram:
    """Minimise `x'diag(curvature)x/2 + q'x + constant` with `lower <= Ax <= upper`.

    The variables are bus angles, branch flows, real outputs, the choices of flow on free ties, and
    those that the devices declare. Costs of higher degree are left out.
    Flows are variables of their own, so that no row holds a large susceptance.
    """

    network: Network
    declarations: Declarations
    cost_scale: float
    curvature: Floats
    q: Floats
    constant: float
    A: sparse.csr_array
    lower: Floats
    upper: Floats
    columns_of: dict[str, slice]
    rows_of: dict[str, slice]
    free_ties: Ints  # rows of the branch table

    @classmethod
    def of(cls, network: Network) -> DcProgram:
        """Equation 26, with the limits and the costs that it shares with the AC problem."""
        units, cost_scale, ties = network.generators, typical_price(network), _ideal_ties(network)
        declarations = declare(network, cost_scale)
        sizes = {"va": len(network.buses), "p_from": len(network.branches), "pg": len(units)}
        sizes["free ties"] = int(ties.is_free.sum())
        sizes |= {variable.name: len(variable.element) for variable in declarations.variables}
        every, columns_of = sparse.eye_array(sum(sizes.values()), format="csr"), _slices(sizes)
        x = {name: every[columns] for name, columns in columns_of.items()}

        families = _grid_families(network, ties, x)
        for rows in declarations.rows:
            if not rows.ac_only:
                families[rows.name] = _declared_family(rows, x)
        constant, linear, quadratic = units.p_cost.T / cost_scale
        q = linear @ x["pg"]
        for variable in declarations.variables:
            q[columns_of[variable.name]] = variable.price
            if np.isfinite(variable.limits).any():
                families[variable.name] = _Family(x[variable.name], *variable.limits)
        matrices, lower, upper = zip(*families.values(), strict=True)
        return cls(
            network=network,
            declarations=declarations,
            cost_scale=cost_scale,
            curvature=2 * quadratic @ x["pg"],
            q=q,
            constant=float(constant.sum()),
            A=sparse.vstack(matrices, format="csr"),
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            columns_of=columns_of,
            rows_of=_slices({name: len(family.lower) for name, family in families.items()}),
            free_ties=ties.rows[ties.is_free],
        )

    def with_costs_expanded(self, pg: Floats) -> DcProgram:
        """Replace each cost of higher degree by its second-order expansion around these outputs."""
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
        return {name: y[rows] for name, rows in self.rows_of.items()}

    def as_saved(self, y: Floats) -> dict[str, Floats]:
        """Split multipliers into the families of a certificate."""
        return {_SAVED_NAMES.get(name, name): y[rows] for name, rows in self.rows_of.items()}

    def from_saved(self, saved: Mapping[str, Floats]) -> Floats:
        return np.concatenate([saved[_SAVED_NAMES.get(name, name)] for name in self.rows_of])

    def point(self, x: Floats) -> OperatingPoint:
        buses, units = len(self.network.buses), len(self.network.generators)
        pg = x[self.power_flow_size :][:units]
        on_ties = x[buses : self.power_flow_size][self.network.branches.is_tie].astype(complex)
        decisions = {
            name: np.clip(x[self.columns_of[name]], 0, table.most)
            for name, table in self.network.decision_tables().items()
        }
        return OperatingPoint(
            vm=np.ones(buses),
            va=x[:buses],
            pg=pg,
            qg=np.zeros(units),
            tie_flows=on_ties,
            decisions=decisions,
        )

    @property
    def power_flow_size(self) -> int:
        """Angles and flows, which the outputs determine."""
        return len(self.network.buses) + len(self.network.branches)

    @cached_property
    def power_flow_rows(self) -> Ints:
        """The equalities that determine angles and flows: all but the reference buses' balances."""
        references = np.flatnonzero(self.network.buses.is_reference)
        return np.setdiff1d(np.arange(self.rows_of["reference"].stop), references)

    @cached_property
    def power_flow(self) -> SuperLU:
        try:
            return splu(sparse.csc_array(self.A[self.power_flow_rows][:, : self.power_flow_size]))
        except RuntimeError:
            raise InputError(
                f"{self.network.source.path}: the reactances cancel, so no DC power flow exists"
            ) from None

    def with_power_flow(self, outputs: Floats) -> Floats:
        """Put the angles and the flows in front of the other variables, which determine them."""
        rows = self.power_flow_rows
        injected = self.A[rows][:, self.power_flow_size :] @ outputs
        return np.concatenate([self.power_flow.solve(self.lower[rows] - injected), outputs])

    def completed(self, y: Floats) -> Floats:
        """Correct the power flow's multipliers, so that angles and flows have no slope."""
        y = y.copy()
        slope = (y @ self.A)[: self.power_flow_size]
        y[self.power_flow_rows] -= self.power_flow.solve(slope, trans="T")
        return y


def _slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = offsets(np.array([*sizes.values()])).tolist()
    return dict(zip(sizes, starmap(slice, pairwise(ends)), strict=True))


def _ideal_ties(network: Network) -> Ties:
    """Return the ties as the DC approximation sees them: with no resistance and no tap."""
    branches = network.branches
    impedance = (branches.impedance.imag * branches.tap).astype(complex) * 1j
    ideal = replace(branches, impedance=impedance, tap=np.ones(len(branches)))
    return Ties.of(replace(network, branches=ideal))


def _grid_families(network: Network, ties: Ties, x: Mapping[str, Rows]) -> dict[str, _Family]:
    """Write the power flow, whose three families come first, and the limits of the grid."""
    buses, branches, units = network.buses, network.branches, network.generators
    va, flow, pg = x["va"], x["p_from"], x["pg"]
    at_bus = sparse.eye_array(len(buses), format="csr")
    incidence = at_bus[branches.from_bus] - at_bus[branches.to_bus]
    leaving, generation, angle = incidence.T @ flow, at_bus[units.bus].T @ pg, incidence @ va
    ohm, shift = angle - times(branches.impedance.imag * branches.tap) @ flow, branches.shift
    if not ties.in_forest.all():
        ohm, shift = _with_loops(ohm, shift, ties, flow, x["free ties"])
    demand, reference = buses.load.real + buses.shunt.real, np.flatnonzero(buses.is_reference)
    return {
        "p_balance": _Family(leaving - generation, -demand, -demand),
        "ohm": _Family(ohm, shift, shift),
        "reference": _Family(va[reference], buses.va[reference], buses.va[reference]),
        "flow": _Family(flow, -branches.rating, branches.rating),
        "angle": _Family(angle, branches.angle_min, branches.angle_max),
        "pg": _Family(pg, units.p_min, units.p_max),
    }


def _declared_family(rows: LinearRows, x: Mapping[str, Rows]) -> _Family:
    matrix = sparse.csr_array((rows.value.height, x["pg"].shape[1]))
    for name, coefficients in rows.value.used_terms().items():
        if name not in x:
            raise ValueError(f"the DC model has no {name}, which the rows {rows.name!r} need")
        matrix += coefficients @ x[name]
    return _Family(matrix, *rows.limits)


def _with_loops(
    ohm: Rows, shift: Floats, ties: Ties, flow: Rows, chosen: Rows
) -> tuple[Rows, Floats]:
    """Put equation 39 in the row of each tie that closes a loop, which would repeat the others."""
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


@dataclass(frozen=True, eq=False)
class DcSolution:
    solver: str
    status: str  # in the solver's words
    x: Floats | None
    y: Floats  # the multipliers, or a ray that proves infeasibility
    converged: bool = False
    unbounded: bool = False
