"""The AC problem in polar form, as a `Program` that the engine and Ipopt both solve."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, middle
from distopf.model.declaration import LinearRows
from distopf.model.devices import Declarations, declare
from distopf.model.storage import CURRENT, has_current
from distopf.network.model import Network, OperatingPoint
from distopf.network.output_box import output_box
from distopf.network.ties import Ties
from distopf.nonlinear.program import (
    Formula,
    Program,
    Rows,
    Terms,
    Variables,
    columns_by_name,
    one_per_row,
)
from distopf.recovery import formulas
from distopf.recovery.formulas import AtEnd


@dataclass(frozen=True, eq=False)
class AcModel(Program):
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


class _TermList(list[Terms]):
    def add(
        self,
        formula: Formula,
        inputs: list[Ints],
        parameters: list[Floats],
        outputs: int,
        price: float = 0.0,
    ) -> Ints:
        """Add a term for each entry of the inputs, and return the columns of each output."""
        first, count = sum(terms.outputs * terms.count for terms in self), len(inputs[0])
        if count:
            given = np.array(parameters, float).reshape(-1, count)
            self.append(Terms(formula, np.array(inputs), given, outputs, price))
        return ~(first + np.arange(outputs * count)).reshape(outputs, count)


def ac_model(network: Network, cost_scale: float) -> AcModel:
    """Build the model of a network whose elements are all in service."""
    units, declarations, ties = network.generators, declare(network, cost_scale), Ties.of(network)
    variables = _variables(network, ties, declarations, cost_scale)
    x, terms = columns_by_name(variables), _TermList()
    (w,) = terms.add(formulas.squared, [x["vm"]], [], 1)
    ends, ohms_law = _branch_ends(network, ties, x, terms)
    constraints = _balances(network, x, w, ends) | _branch_limits(network, ends) | ohms_law

    x |= {"w_at_units": w[units.bus], "p_from": ends.p[: len(network.branches)]}
    constraints |= {rows.name: _declared(network, rows, x) for rows in declarations.rows}
    if len(network.storage):
        constraints |= _storage_constraints(network, x, terms)
    steep = network.cost_polynomials
    priced = np.append(x["pg"], x["qg"])[steep.priced(len(units))]
    terms.add(formulas.polynomial, [priced], list(steep.coefficients.T), 1, 1 / cost_scale)
    return AcModel(variables, list(terms), constraints, declarations)


def _variables(
    network: Network, ties: Ties, declarations: Declarations, cost_scale: float
) -> dict[str, Variables]:
    """List the variables with their costs. The constants of quadratic costs are left out."""
    buses, units = network.buses, network.generators
    va_limits = (np.where(buses.is_reference, buses.va, end) for end in (-np.inf, np.inf))
    variables = {"vm": Variables(buses.vm_min, buses.vm_max), "va": Variables(*va_limits)}
    lower, upper = _output_limits(network, ties)
    for kind, (name, cost) in enumerate((("pg", units.p_cost), ("qg", units.q_cost))):
        _, linear, quadratic = cost.T / cost_scale
        variables[name] = Variables(lower[kind], upper[kind], linear=linear, quadratic=quadratic)
    open_limit = np.full(2 * len(ties.rows), np.inf)
    variables["tie flows"] = Variables(-open_limit, open_limit)
    for declared in declarations.variables:
        variables[declared.name] = Variables(*declared.limits, linear=declared.price)
    return variables


def _output_limits(network: Network, ties: Ties) -> Floats:
    """Return the outputs' limits. Open units that can trade would make the Newton matrix singular.

    They get limits well outside the relaxation's box, which holds an optimum, so none has a price.
    """
    units = network.generators
    limits = np.array([[units.p_min, units.q_min], [units.p_max, units.q_max]])
    is_open, node = np.isinf(limits), ties.root[units.bus]
    shares_bus = [np.bincount(node, open_side)[node] > 1 for open_side in is_open.any(axis=0)]
    if not (may_trade := is_open & shares_bus).any():
        return limits
    box = output_box(network).reshape(limits.shape)
    return np.where(may_trade, box + np.sign(limits) * (np.abs(box) + 1), limits)


def _branch_ends(
    network: Network, ties: Ties, x: dict[str, Ints], terms: _TermList
) -> tuple[AtEnd, dict[str, Rows]]:
    """Return the columns of what all from ends and then all to ends have, and the ties' rows."""
    branches = network.branches
    (near, far), (level, across) = branches.end_buses(), branches.end_admittances()
    voltages = np.array([x["vm"][near], x["vm"][far], x["va"][near], x["va"][far]])
    rates_q = np.full(len(near), network.flow_limit != "real")
    parameters = np.array([level.real, level.imag, across.real, across.imag, rates_q])
    is_tie, columns = np.tile(branches.is_tie, 2), np.zeros((6, len(near)), np.int64)
    columns[:, ~is_tie] = terms.add(
        formulas.branch_end, [*voltages[:, ~is_tie]], [*parameters[:, ~is_tie]], 6
    )
    if not (count := len(ties.rows)):
        return AtEnd(*columns), {}
    flows, impedance = x["tie flows"].reshape(2, -1), ties.branches.impedance
    of_tie = np.tile([impedance.real, impedance.imag, ties.branches.tap], 2)
    *columns[:, is_tie], drop, angle = terms.add(
        formulas.tie_end,
        [*voltages[:, is_tie], *np.tile(flows, 2)],
        [*parameters[[0, 1, 4]][:, is_tie], np.repeat([0.0, 1.0], count), *of_tie],
        8,
    )
    return AtEnd(*columns), {"ties": _ohms_law(network, ties, x["tie flows"], drop, angle)}


def _ohms_law(network: Network, ties: Ties, flows: Ints, drop: Ints, angle: Ints) -> Rows:
    """Hold the drop and the angle of each tie in the forest, and the flows around each loop."""
    buses, branches = network.buses, ties.branches
    # Between two fixed values, the drop is a matter for the check's tolerance.
    drops, angles = (
        np.flatnonzero(ties.in_forest & ~(fixed[branches.from_bus] & fixed[branches.to_bus]))
        for fixed in (buses.vm_min == buses.vm_max, buses.is_reference)
    )
    real, imaginary = ties.loops.real, ties.loops.imag
    loops = sparse.block_array([[real, -imaginary], [imaginary, real]], format="coo")
    held = np.append(drop[drops], angle[angles])
    sides = np.pad(branches.shift[angles], (len(drops), loops.shape[0]))
    entries = [one_per_row(held), (len(held) + loops.row, flows[loops.col], loops.data)]
    return Rows(entries, sides, sides)


def _balances(network: Network, x: dict[str, Ints], w: Ints, ends: AtEnd) -> dict[str, Rows]:
    buses, near, at = network.buses, network.branches.end_buses()[0], network.generators.bus
    return {
        name: Rows([(near, entering, 1.0), one_per_row(w, shunt), (at, output, -1.0)], -load, -load)
        for name, entering, shunt, output, load in (
            ("p_balance", ends.p, buses.shunt.real, x["pg"], buses.load.real),
            ("q_balance", ends.q, -buses.shunt.imag, x["qg"], buses.load.imag),
        )
    }


def _branch_limits(network: Network, ends: AtEnd) -> dict[str, Rows]:
    branches = network.branches
    rated = ends.current_squared if network.flow_limit == "current" else ends.flow_squared
    limited = np.flatnonzero(np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max))
    angle_limits = branches.angle_min[limited], branches.angle_max[limited]
    limits = {
        "flow": _squared_limit(rated, network.reachable_ratings()),
        "angle": Rows([one_per_row(ends.angle[limited])], *angle_limits, limited, len(branches)),
        "voltage_difference": _squared_limit(ends.drop_squared, branches.max_voltage_difference),
    }
    if not network.has_no_current_ratings:
        most = np.tile(branches.current_rating, 2)
        limits["current"] = _squared_limit(ends.current_squared, most)
    return limits


def _declared(network: Network, rows: LinearRows, x: dict[str, Ints]) -> Rows:
    matrices = {name: matrix.tocoo() for name, matrix in rows.value.used_terms().items()}
    entries = [(matrix.row, x[name][matrix.col], matrix.data) for name, matrix in matrices.items()]
    lower, upper = rows.limits
    return Rows(entries, lower, upper, rows.element, len(getattr(network, rows.table)))


def _storage_constraints(network: Network, x: dict[str, Ints], terms: _TermList) -> dict[str, Rows]:
    """Write storage's ratings and currents. `LocalSolver` stops charging while discharging."""
    storage, unit = network.storage, network.storage.unit
    inputs = [x["pg"][unit], x["qg"][unit], x["vm"][network.generators.bus[unit]]]
    power_squared, current_squared = terms.add(formulas.power_and_current, inputs, [], 2)
    metered = np.flatnonzero(has_current(storage))
    stated, zero = x["stored"][CURRENT * len(storage) + metered], np.zeros(len(metered))
    rating = np.where(storage.rating, storage.rating, np.inf)
    currents = [one_per_row(current_squared[metered]), one_per_row(stated, -1.0)]
    ratings = _squared_limit(power_squared, rating)
    return {"storage currents": Rows(currents, zero, zero), "storage ratings": ratings}


def _squared_limit(squares: Ints, limit: Floats) -> Rows:
    """Limit a square. It is scaled so that the multiplier is the price of the limit itself."""
    finite = np.flatnonzero(np.isfinite(limit))
    entries = [one_per_row(squares[finite], 1 / (2 * limit[finite]))]
    return Rows(entries, np.full(len(finite), -np.inf), limit[finite] / 2, finite, len(limit))


def flat_point(network: Network) -> OperatingPoint:
    """Return the usual start of a local solver: everything in the middle of its range."""
    buses, units, island = network.buses, network.generators, network.islands()
    reference_angle = np.zeros(len(buses))
    reference_angle[island[buses.is_reference]] = buses.va[buses.is_reference]
    vm = np.where(buses.vm_min > 0, middle(buses.vm_min, buses.vm_max), np.minimum(buses.vm_max, 1))
    pg, qg = middle(units.p_min, units.p_max), middle(units.q_min, units.q_max)
    tie_flows = np.zeros(network.branches.is_tie.sum(), complex)
    return OperatingPoint(vm, reference_angle[island], pg, qg, tie_flows)
