"""Weak duality with the cuts, and without the bags (`docs/method.md`, section 10).

The bags' multipliers only show that one sparse matrix is semidefinite. A factorisation shows it
too, so they are not saved, and a proof does not depend on the bags that found it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from distopf.arrays import Floats
from distopf.conic.rounding import (
    EPSILON,
    is_definite,
    is_usable,
    least_of_form,
    safe_sum,
    slope_errors,
)
from distopf.proofs.ranges import Limit, inwards
from distopf.proofs.strengthened import Strengthened
from distopf.relaxation.certificate import least_over_boxes

_BOXES = ("generator limits", "fixed voltages", "voltage limits")
# So that the matrix is definite on another machine too: this share of its diagonal is added.
_DEFINITE_BY = 50 * EPSILON
_REPAIRS = np.array([0, *10.0 ** np.arange(-11, 1)])


class Certifier:
    """Proves bounds from a price on `w` at each bus, then one per row that is no box or bag."""

    def __init__(self, model: Strengthened, precision: type = np.float64) -> None:
        relaxation, cones = model.relaxation, model.relaxation.problem.cones
        self._model, self._coordinates, self._precision = model, relaxation.coordinates, precision
        kept = np.ones(cones.scalar + len(cones.block_sizes), bool)
        kept[-len(relaxation.bags) :] = False
        boxes = np.zeros(len(relaxation.problem.b), bool)
        for name in _BOXES:
            kept[relaxation.rows_of(name)], boxes[relaxation.rows_of(name)] = False, True
        every_variable = np.arange(len(relaxation.problem.q))
        part = relaxation.problem.restrict(np.flatnonzero(kept), every_variable)
        self._problem, self._rows, self._box_rows = part.problem, part.rows, np.flatnonzero(boxes)
        # These rows alone are scaled by distances, which depend on the bags.
        unit, differences = np.ones(len(boxes)), relaxation.rows_of("voltage differences")
        unit[differences] = relaxation.problem.b[differences]
        self._unit = unit[part.rows]

    def least(self, multipliers: Floats, cost_weight: float, limit: Limit | None = None) -> float:
        """Equation 31: a lower bound on the weighted objective, and perhaps on a quantity with it.

        The quantity is added for a lower limit, and taken off for an upper one. The bound holds
        for every feasible dispatch within the ranges, whatever the multipliers are.
        """
        if not (is_usable(multipliers) and 0 <= cost_weight < 1e100):
            return -np.inf
        relaxation, problem, coordinates = self._model.relaxation, self._problem, self._coordinates
        on_w, y, slope, slope_sizes, constant = self._lagrangian(multipliers, cost_weight, limit)
        buses, products = relaxation.network.buses, coordinates.size
        curvature, extents = cost_weight * problem.P.diagonal(), relaxation.extents
        Z, term_sizes = self._matrix(slope, on_w)
        constants = np.array([cost_weight * relaxation.problem.constant, constant])
        dual_objective = -problem.b * y
        over_box = least_over_boxes(curvature[products:], slope[products:], *relaxation.outputs.box)
        over_w_limits = -on_w * np.where(on_w > 0, buses.vm_max, buses.vm_min) ** 2
        over_voltages = np.array([least_of_form(Z, buses.vm_max)])
        slope_rounding = slope_errors(problem.A, y, slope_sizes + curvature * extents) * extents
        matrix_rounding = EPSILON * (np.diff(Z.indptr) + 4) * term_sizes * buses.vm_max**2
        terms = [constants, dual_objective, over_box, over_w_limits, over_voltages]
        return safe_sum(np.concatenate([*terms, -slope_rounding, -matrix_rounding]))

    def condensed(self, y: Floats, cost_weight: float, limit: Limit | None = None) -> Floats:
        """Return the multipliers to save for a solver's. `least` says what they prove.

        If their matrix is not definite, the prices on `w` are raised until it is.
        """
        problem, count = self._model.relaxation.problem, self._coordinates.bus_count
        on_w = (y[self._box_rows] @ problem.A[self._box_rows])[:count]
        with np.errstate(over="ignore"):
            on_rows = y[self._rows] * self._unit
            saved: Floats = np.concatenate([on_w, on_rows]).astype(self._precision)
        if not is_usable(saved):
            return saved
        on_w, _, slope, *_ = self._lagrangian(saved, cost_weight, limit)
        Z, term_sizes = self._matrix(slope, on_w)
        typical_price = max(float(np.abs(saved[count : 2 * count]).mean()), cost_weight)
        for repair in typical_price * _REPAIRS:
            if is_definite(Z + sparse.diags_array(repair + _DEFINITE_BY * term_sizes)):
                raised = on_w + repair + 2 * _DEFINITE_BY * term_sizes
                saved[:count] = raised + np.finfo(self._precision).eps * np.abs(raised)
                break
        return saved

    def _lagrangian(
        self, multipliers: Floats, cost_weight: float, limit: Limit | None
    ) -> tuple[Floats, Floats, Floats, Floats, float]:
        """Return prices on w, the rows' multipliers, the slope, its cost's size, a constant."""
        problem = self._problem
        on_w, y = np.split(multipliers.astype(float), [self._coordinates.bus_count])
        if len(y) != len(problem.b):
            raise ValueError("the multipliers do not fit the rows")
        y = problem.cones.inside_dual(y / self._unit, np.arange(len(problem.cones.block_sizes)))
        form, constant = np.zeros(len(problem.q)), 0.0
        if limit:
            (matrix, offset), sign = self._model.quantities, inwards(limit[1])
            form, constant = sign * matrix[[limit[0]]].toarray()[0], sign * offset[limit[0]]
        slope = cost_weight * problem.q + form + y @ problem.A
        return on_w, y, slope, np.abs(cost_weight * problem.q) + np.abs(form), constant

    def _matrix(self, slope: Floats, on_w: Floats) -> tuple[sparse.csr_array, Floats]:
        """Z with `V^H Z V = slope @ products + on_w @ w`, and the size of its diagonal's terms."""
        coordinates, count = self._coordinates, self._coordinates.bus_count
        first_b = count + len(coordinates.first)
        on_diagonal, on_d, on_b = np.split(slope[: coordinates.size], [count, first_b])
        used = np.flatnonzero((on_d != 0) | (on_b != 0))
        first, second = coordinates.first[used], coordinates.second[used]
        z = coordinates.distance[used]
        drop = on_d[used] / z
        above = -drop + 0.5j * on_b[used] / np.sqrt(z)
        ends, every = np.concatenate([first, second]), np.arange(count)
        diagonal = on_diagonal + on_w + np.bincount(ends, np.tile(drop, 2), count)
        of_drops = np.bincount(ends, np.tile(np.abs(drop), 2), count)
        sizes = np.abs(on_diagonal) + np.abs(on_w) + of_drops
        places = np.concatenate([ends, every]), np.concatenate([second, first, every])
        entries = np.concatenate([above, above.conj(), diagonal])
        Z = sparse.csr_array((entries, places), (count, count))
        return Z, sizes.astype(float)
