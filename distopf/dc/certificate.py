"""A lower bound on the DC cost from any multipliers (`docs/method.md`, section 9)."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from distopf.arrays import Floats
from distopf.conic.rounding import is_usable, slope_errors
from distopf.dc.model import DcProgram
from distopf.network.elements import CostPolynomials
from distopf.network.output_box import left_by_others, real_box
from distopf.relaxation.certificate import least_over_boxes

_ROUNDING = 1e-10  # of a sum, as a share of the sizes of its terms
_BISECTIONS = 100
_SAFETY = 2.0  # for the rounding of the solves here, which see no multipliers
_FOR_TIES = 1e-3  # any reactance well above a tie's will do


class DcCertifier:
    def __init__(self, program: DcProgram) -> None:
        self.program, self._network = program, program.network

    def proven_bound(self, y: Floats) -> float:
        """Bound the DC cost by any multipliers. It is infinite if they prove infeasibility."""
        return np.inf if self._least_lagrangian(y, 0.0) > 0 else self._least_lagrangian(y, 1.0)

    def _least_lagrangian(self, y: Floats, cost_weight: float) -> float:
        program = self.program
        if not (is_usable(y) and np.isfinite(self.box).all()):
            return -np.inf
        y = np.where(np.isfinite(np.where(y > 0, program.upper, program.lower)), y, 0)
        family = program.by_family(y)  # views, through which y is edited
        family["pg"][:] = 0
        if "cost segments" in family:
            self._share_out_curve_costs(family["cost segments"], cost_weight)
        y = program.completed(y)
        outputs = program.power_flow_size + np.arange(len(self._network.generators))
        slope, curvature = cost_weight * program.q + y @ program.A, cost_weight * program.curvature
        largest_cost_slope = cost_weight * np.abs(program.q) + curvature * self._extents
        doubt = np.abs(slope)  # the slopes outside the boxes should be zero
        doubt[outputs] = 0
        doubt += slope_errors(program.A, y, largest_cost_slope)

        constant = [cost_weight * program.constant]
        dual_objective = -y * np.where(y > 0, program.upper, np.where(y < 0, program.lower, 0))
        over_box = least_over_boxes(curvature[outputs], slope[outputs], *self.box)
        if cost_weight and len(steep := self._network.cost_polynomials):
            scaled = replace(steep, coefficients=steep.coefficients / program.cost_scale)
            on_steep, box = slope[outputs[steep.unit]], self.box[:, steep.unit]
            over_box[steep.unit] = _least_of_polynomials(scaled, on_steep, *box)
        terms = np.concatenate([constant, dual_objective, over_box, -doubt * self._extents])
        return program.cost_scale * float(terms.sum() - _ROUNDING * np.abs(terms).sum())

    @cached_property
    def box(self) -> Floats:
        """Limits on the outputs that lose no optimum; infinite where nothing holds one back."""
        network = self._network
        buses, branches, units = network.buses, network.branches, network.generators
        demand = buses.load.real + buses.shunt.real
        widest = np.maximum(-branches.angle_min, branches.angle_max) + np.abs(branches.shift)
        reactance = np.where(branches.is_tie, 1, np.abs(branches.impedance.imag * branches.tap))
        flow = np.minimum(branches.rating, np.where(branches.is_tie, np.inf, widest / reactance))
        at_ends = np.bincount(branches.end_buses()[0], np.tile(flow, 2), len(buses))
        carried = at_ends * (1 + _ROUNDING) + _ROUNDING * np.abs(demand)
        limits = units.p_min, units.p_max
        offered = [np.bincount(units.bus, limit, len(buses)) for limit in limits]
        supply = np.clip([demand - carried, demand + carried], *offered).astype(float)
        # Branches lose nothing, so the buses of an island supply its demand.
        island, slack = network.islands(), _ROUNDING * np.abs(demand)
        totals = np.array([np.bincount(island, demand + sign * slack) for sign in (-1, 1)], float)
        return real_box(network, left_by_others(supply, island, totals))

    @property
    def box_with_q(self) -> Floats:
        """The same for `[pg, qg]`, of which the DC approximation holds every Q at zero."""
        return np.hstack([self.box, np.zeros_like(self.box)])

    @cached_property
    def _extents(self) -> Floats:
        """A bound on the size of every variable, with each curve's cost on its curve."""
        program, box = self.program, self.box_with_q
        boxes = (variable.finite_limits(box) for variable in program.declarations.variables)
        outputs, *declared = (np.abs(box).max(axis=0) for box in (self.box, *boxes))
        on_ties = program.network.branches.rating[program.free_ties]
        others = np.concatenate([outputs, on_ties, *declared])
        return np.concatenate([power_flow_extents(program, others), others])

    def _share_out_curve_costs(self, on_segments: Floats, cost_weight: float) -> None:
        _, curve = self._network.cost_segments.curves(len(self._network.generators))
        on_segments += 1e-300
        on_segments *= cost_weight / np.bincount(curve, on_segments)[curve]


def _least_of_polynomials(
    costs: CostPolynomials, slope: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Bound each convex polynomial by its tangent at the minimum that bisection finds."""
    left, right = lower, upper
    for _ in range(_BISECTIONS):
        at = (left + right) / 2
        rise = costs.at(at, derivative=1) + slope
        left, right = np.where(rise < 0, at, left), np.where(rise < 0, right, at)
    terms = replace(costs, coefficients=np.abs(costs.coefficients)).at(np.abs(at))
    along_tangent = np.minimum(rise * (lower - at), rise * (upper - at))
    return costs.at(at) + slope * at + along_tangent - _ROUNDING * (terms + np.abs(slope * at))


def power_flow_extents(program: DcProgram, largest_outputs: Floats) -> Floats:
    """Bound the size of each angle, then of each flow, at any feasible point."""
    buses, branches = program.network.buses, program.network.branches
    rows, size = program.power_flow_rows, program.power_flow_size
    on_outputs = program.A[:, size : size + len(largest_outputs)]
    sides = np.abs(program.lower[rows]) + abs(on_outputs[rows]) @ largest_outputs
    at_bus = sparse.eye_array(len(buses), format="csr")
    incidence = at_bus[branches.from_bus] - at_bus[branches.to_bus]
    reactance = np.where(branches.is_tie, -_FOR_TIES, branches.impedance.imag * branches.tap)

    # A negative reactance, or a tie, is a positive one with a phase shift that depends on its flow.
    shift = np.abs(branches.shift)
    for branch in np.flatnonzero(reactance < 0).tolist():
        if np.isinf(flow := branches.rating[branch]):
            chosen = np.eye(1, size, len(buses) + branch)[0]
            flow = np.abs(program.power_flow.solve(chosen, trans="T")) @ sides
        shift[branch] -= 2 * reactance[branch] * flow

    # Phase shifts and the references' angles drive flows as injections at a branch's ends do.
    free, susceptance = ~buses.is_reference, 1 / abs(reactance)
    pinned = np.where(free, 0, buses.va)
    driven = susceptance * (shift + np.abs(incidence @ pinned))
    injections = sides[: free.sum()] + (driven @ abs(incidence))[free]

    # With positive reactances, no injection lowers an angle or is exceeded by a flow it causes.
    laplacian = incidence[:, free].T @ sparse.diags_array(susceptance) @ incidence[:, free]
    angles = np.abs(pinned)
    if free.any():
        angles[free] = spsolve(sparse.csc_array(laplacian), injections)
    flows = np.minimum(injections.sum() + driven, branches.rating)
    return _SAFETY * np.concatenate([angles, flows])
