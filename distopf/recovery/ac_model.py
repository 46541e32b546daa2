"""The AC problem in polar form, as CasADi vector expressions."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, middle
from distopf.model.declaration import Linear
from distopf.model.devices import Declarations, declare
from distopf.model.storage import CURRENT, has_current
from distopf.network.model import Network, OperatingPoint
from distopf.network.output_box import output_box
from distopf.network.ties import Ties


@dataclass(frozen=True, eq=False)
class Limited:
    """Variables or constraints between limits: for all elements, or for `elements` of so many."""

    values: Any
    lower: Floats | float
    upper: Floats | float
    elements: Ints | None = None
    element_count: int = 0

    @property
    def size(self) -> int:
        return int(self.values.shape[0])

    def per_element(self, multipliers: Floats) -> Floats:
        if self.elements is None:
            return multipliers
        return np.bincount(self.elements, multipliers, self.element_count).astype(float)

    def per_row(self, multipliers: Floats) -> Floats:
        """Spread multipliers from elements to rows.

        The rows of one element share its multiplier.
        """
        if self.elements is None:
            return multipliers
        return multipliers[self.elements] / np.bincount(self.elements)[self.elements]


@dataclass(frozen=True, eq=False)
class AcModel:
    variables: dict[str, Limited]
    constraints: dict[str, Limited]
    cost: Any
    declarations: Declarations

    def start_values(self, point: OperatingPoint) -> dict[str, Floats]:
        """Return the values of the variables that follow from an operating point."""
        declared = self.declarations.variables
        return {
            **{name: getattr(point, name) for name in ("vm", "va", "pg", "qg")},
            "tie flows": np.concatenate([point.tie_flows.real, point.tie_flows.imag]),
            **point.decisions,
            **{variable.name: variable.start(point) for variable in declared if variable.start},
        }


def variable(size: int, lower: Floats | float, upper: Floats | float) -> Limited:
    return Limited(casadi.MX.sym("x", size), lower, upper)


def ac_model(network: Network, cost_scale: float) -> AcModel:
    """Build the model of a network whose elements are all in service."""
    buses, units, declarations = network.buses, network.generators, declare(network, cost_scale)
    (p_min, q_min), (p_max, q_max) = _output_limits(network).reshape(2, 2, -1)
    va_min, va_max = (np.where(buses.is_reference, buses.va, end) for end in (-np.inf, np.inf))
    variables = {
        "vm": variable(len(buses), buses.vm_min, buses.vm_max),
        "va": variable(len(buses), va_min, va_max),
        "pg": variable(len(units), p_min, p_max),
        "qg": variable(len(units), q_min, q_max),
        "tie flows": variable(2 * int(network.branches.is_tie.sum()), -np.inf, np.inf),
    }
    for declared in declarations.variables:
        variables[declared.name] = variable(len(declared.element), *declared.limits)

    x = {name: limited.values for name, limited in variables.items()}
    constraints, p_entering = _network_constraints(network, x)
    x["w_at_units"] = pick(x["vm"], units.bus) ** 2
    x["p_from"] = p_entering[: len(network.branches)]
    for rows in declarations.rows:
        element_count = len(getattr(network, rows.table))
        value, (lower, upper) = _expression(rows.value, x), rows.limits
        constraints[rows.name] = Limited(value, lower, upper, rows.element, element_count)
    if len(network.storage):
        constraints |= _storage_constraints(network, x)

    cost = _output_cost(network, casadi.vertcat(x["pg"], x["qg"]), cost_scale)
    for declared in declarations.variables:
        if np.any(declared.price):
            cost += casadi.dot(x[declared.name], declared.each(declared.price))
    return AcModel(variables, constraints, cost, declarations)


def _expression(linear: Linear, x: dict[str, Any]) -> Any:
    terms = (_constant(matrix) @ x[name] for name, matrix in linear.used_terms().items())
    return sum(terms, casadi.MX(linear.height, 1))


def _output_cost(network: Network, output: Any, cost_scale: float) -> Any:
    """Return the polynomial costs of `[pg, qg]`, without the constants of quadratic ones."""
    units, polynomials = network.generators, network.cost_polynomials
    _, linear, quadratic = np.vstack([units.p_cost, units.q_cost]).T / cost_scale
    cost = casadi.dot(output * quadratic + linear, output)
    if len(polynomials):
        priced, value = pick(output, polynomials.priced(len(units))), 0
        for coefficient in polynomials.coefficients.T[::-1] / cost_scale:
            value = priced * value + coefficient
        cost += casadi.sum1(value)
    return cost


def _storage_constraints(network: Network, x: dict[str, Any]) -> dict[str, Limited]:
    """Write storage's ratings and currents. `LocalSolver` stops charging while discharging."""
    storage = network.storage
    power_squared = pick(x["pg"], storage.unit) ** 2 + pick(x["qg"], storage.unit) ** 2
    metered = np.flatnonzero(has_current(storage))
    voltage = pick(x["vm"], network.bus_of("storage", metered))
    current_squared = pick(x["stored"], CURRENT * len(storage) + metered)
    unexplained = pick(power_squared, metered) / voltage**2 - current_squared
    rating = np.where(storage.rating, storage.rating, np.inf)
    return {
        "storage currents": Limited(unexplained, 0.0, 0.0),
        "storage ratings": _squared_limit(power_squared, rating),
    }


def _output_limits(network: Network) -> Floats:
    """Return the outputs' limits. Open units that can trade would make Ipopt's matrix singular.

    They get limits well outside the relaxation's box, which holds an optimum, so none has a price.
    """
    units = network.generators
    limits = np.array([[units.p_min, units.q_min], [units.p_max, units.q_max]])
    is_open = np.isinf(limits)
    node = Ties.of(network).root[units.bus]
    shares_bus = [np.bincount(node, open_side)[node] > 1 for open_side in is_open.any(axis=0)]
    box = output_box(network).reshape(limits.shape)
    beyond_box = box + np.sign(limits) * (np.abs(box) + 1)
    return np.where(is_open & shares_bus, beyond_box, limits)


def _polar_flows(network: Network, v_near: Any, v_far: Any, angle: Any) -> tuple[Any, Any, Any]:
    """Equation 25: P and Q into each branch end, and the squared drop. Nothing large cancels."""
    level, across = network.branches.end_admittances()
    bend = 2 * v_near * v_far * casadi.sin(angle / 2) ** 2
    lead_real, lag = v_near * (v_near - v_far) + bend, v_near * v_far * casadi.sin(angle)
    p = v_near**2 * level.real + lead_real * across.real - lag * across.imag
    q = -(v_near**2) * level.imag - lead_real * across.imag - lag * across.real
    drop_squared = (v_near - v_far) ** 2 + 2 * bend
    return p, q, drop_squared


def _through_ties(
    network: Network, vm: Any, va: Any, flows: Any
) -> tuple[Any, Any, dict[str, Limited]]:
    """Return the P and Q that series flows add at each branch end, and Ohm's law for those flows.

    Terms in the square of a tie's impedance are below rounding, and are left out.
    """
    ties = Ties.of(network)
    tie_rows, (p, q) = ties.branches, casadi.vertsplit(flows, len(ties.rows))
    r, x, behind_tap = (
        tie_rows.impedance.real,
        tie_rows.impedance.imag,
        pick(vm, tie_rows.from_bus) / tie_rows.tap,
    )
    current_squared = (p**2 + q**2) / behind_tap**2
    ends = np.concatenate([ties.rows, ties.rows + len(network.branches)])
    at_ends = _constant(sparse.eye_array(2 * len(network.branches), format="csr")[ends].T)
    drop = behind_tap - pick(vm, tie_rows.to_bus) - (p * r + q * x) / behind_tap
    angle = pick(va, tie_rows.from_bus) - pick(va, tie_rows.to_bus) - tie_rows.shift
    angle -= (p * x - q * r) / behind_tap**2
    # Between two fixed values, the drop is a matter for the check's tolerance.
    buses, forest = network.buses, ties.in_forest
    drops, angles = (
        np.flatnonzero(forest & ~(fixed[tie_rows.from_bus] & fixed[tie_rows.to_bus]))
        for fixed in (buses.vm_min == buses.vm_max, buses.is_reference)
    )
    real, imaginary = _constant(ties.loops.real), _constant(ties.loops.imag)
    laws = casadi.vertcat(
        pick(drop, drops), pick(angle, angles), real @ p - imaginary @ q, imaginary @ p + real @ q
    )
    return (
        at_ends @ casadi.vertcat(p, current_squared * r - p),
        at_ends @ casadi.vertcat(q, current_squared * x - q),
        {"ties": Limited(laws, 0.0, 0.0)},
    )


def _network_constraints(network: Network, x: dict[str, Any]) -> tuple[dict[str, Limited], Any]:
    """Return the power balance and the branches' limits, and the P that enters each branch end."""
    vm, va, pg, qg = x["vm"], x["va"], x["pg"], x["qg"]
    buses, branches = network.buses, network.branches
    near, far = branches.end_buses()
    v_near, v_far, angle = pick(vm, near), pick(vm, far), pick(va, near) - pick(va, far)
    p, q, drop_squared = _polar_flows(network, v_near, v_far, angle)
    further: dict[str, Limited] = {}
    if branches.is_tie.any():
        more_p, more_q, further = _through_ties(network, vm, va, x["tie flows"])
        p, q = p + more_p, q + more_q
    if not network.has_no_current_ratings:
        most = np.tile(branches.current_rating, 2)
        further["current"] = _squared_limit((p**2 + q**2) / v_near**2, most)

    at_bus = sparse.eye_array(len(buses), format="csr")
    ends_at, units_at = _constant(at_bus[near].T), _constant(at_bus[network.generators.bus].T)
    rating = network.reachable_ratings()
    flow_squared = p**2 if network.flow_limit == "real" else p**2 + q**2
    if network.flow_limit == "current":
        flow_squared /= v_near**2
    limited = np.flatnonzero(np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max))
    constraints = {
        "p_balance": Limited(
            ends_at @ p + vm**2 * buses.shunt.real - units_at @ pg + buses.load.real, 0.0, 0.0
        ),
        "q_balance": Limited(
            ends_at @ q - vm**2 * buses.shunt.imag - units_at @ qg + buses.load.imag, 0.0, 0.0
        ),
        "flow": _squared_limit(flow_squared, rating),
        "angle": Limited(
            pick(angle, limited),
            branches.angle_min[limited],
            branches.angle_max[limited],
            limited,
            len(branches),
        ),
        "voltage_difference": _squared_limit(drop_squared, branches.max_voltage_difference),
    }
    return constraints | further, p


def _squared_limit(squares: Any, limit: Floats) -> Limited:
    """Limit a square. It is scaled so that the multiplier is the price of the limit itself."""
    finite = np.flatnonzero(np.isfinite(limit))
    return Limited(
        pick(squares, finite) / (2 * limit[finite]), -np.inf, limit[finite] / 2, finite, len(limit)
    )


def flat_point(network: Network) -> OperatingPoint:
    """Return the usual start of a local solver: everything in the middle of its range."""
    buses, units, island = network.buses, network.generators, network.islands()
    reference_angle = np.zeros(len(buses))
    reference_angle[island[buses.is_reference]] = buses.va[buses.is_reference]
    vm = np.where(buses.vm_min > 0, middle(buses.vm_min, buses.vm_max), np.minimum(buses.vm_max, 1))
    return OperatingPoint(
        vm,
        reference_angle[island],
        middle(units.p_min, units.p_max),
        middle(units.q_min, units.q_max),
        np.zeros(network.branches.is_tie.sum(), complex),
    )


def pick(vector: Any, rows: Ints) -> Any:
    return vector[rows.tolist(), 0] if len(rows) else casadi.MX(0, 1)


def _constant(matrix: sparse.sparray) -> Any:
    return casadi.DM(sparse.csc_matrix(matrix))
