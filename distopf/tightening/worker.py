"""A worker's side of tightening. It keeps nothing between calls that cannot be rebuilt."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints
from distopf.conic.native.solver import solve_native
from distopf.conic.problem import ConicProblem
from distopf.coordination.newton import Newton
from distopf.journal import Journal
from distopf.network.model import Network, OperatingPoint
from distopf.recovery.noa import noa_iterates
from distopf.recovery.voltages import recover_point
from distopf.relaxation.best_bound import BestBound
from distopf.relaxation.model import Relaxation
from distopf.relaxation.split import split_relaxation
from distopf.settings import Settings
from distopf.tightening.limits import Limits, quantity_rows
from distopf.tightening.strengthened import Proof, Strengthened
from distopf.workers.pool import SerialPool

_BOUND_TOLERANCE, _LIMIT_TOLERANCE = 1e-7, 1e-5
_PADDING = 1e-4  # keeps every range wide enough to have an interior


@dataclass(frozen=True, eq=False)
class Solved:
    bound: float
    proof: Proof
    point: OperatingPoint
    values: Floats  # of the quantities
    blame: Floats  # per branch: the price of the current that its power does not account for
    influence: Floats  # per set


class Tightener:
    def __init__(self, network: Network) -> None:
        self._network = network

    def solve(self, limits: Limits | None, sets: list[Ints], seconds: float) -> Solved | None:
        if limits is None:
            return None
        model = Strengthened(self._network, limits, sets)
        relaxation = model.relaxation
        found = solve_native(model.problem, _BOUND_TOLERANCE, model.start(), _after(seconds))
        x = found.x[: len(relaxation.problem.q)]
        products = x[: relaxation.coordinates.size]
        return Solved(
            bound=model.proven_bound(found.y),
            proof=Proof(
                limits.lower,
                limits.upper,
                sets,
                [own.tolist() for own in relaxation.bags.members],
                found.y,
            ),
            point=recover_point(relaxation, x),
            values=quantity_rows(relaxation.coordinates, relaxation.ends) @ products,
            blame=_blame(relaxation, products, found.y),
            influence=model.influence(found.y),
        )

    def narrow(self, limits: Limits, quantities: Ints, cutoff: float, seconds: float) -> Limits:
        """Certified limits on the quantities, for every dispatch that costs at most `cutoff`."""
        model, must_stop = Strengthened(self._network, limits, []), _after(seconds)
        relaxation, scaled_cutoff = model.relaxation, cutoff / model.relaxation.cost_scale
        rows = quantity_rows(relaxation.coordinates, relaxation.ends)
        problem, is_new = _with_cutoff(model.problem, scaled_cutoff)
        size = len(model.problem.q)
        start = np.pad(model.start(), (0, len(problem.q) - size))

        def least(form: Floats) -> float:
            found = solve_native(replace(problem, q=form), _LIMIT_TOLERANCE, start, must_stop)
            weight = max(float(found.y[is_new][0]), 0.0)
            return (
                model.least(found.y[~is_new], weight, form[:size])
                - weight * scaled_cutoff
                - _PADDING
            )

        for quantity in quantities.tolist():
            if not must_stop():
                form = np.pad(rows[quantity].toarray(), (0, len(problem.q) - rows.shape[1]))
                lower, upper = least(form), -least(-form)
                # Crossed limits would prove that the dispatch in hand does not exist, within round-
                # off.
                if max(lower, limits.lower[quantity]) < min(upper, limits.upper[quantity]):
                    limits = limits.narrowed(quantity, lower, upper)
        return limits

    def rank_one_point(self, limits: Limits | None, seconds: float) -> OperatingPoint | None:
        """Where NOA ends within the limits."""
        if limits is None:
            return None
        relaxation, settings, journal = (
            Strengthened(self._network, limits, []).relaxation,
            Settings(),
            Journal(seconds, silent=True),
        )
        method = Newton(
            split_relaxation(relaxation, np.zeros(len(relaxation.bags), np.int64)),
            SerialPool(),
            settings,
            journal,
        )
        bound = BestBound(relaxation, journal)
        method.relax(bound, save=lambda: None)
        return (
            None
            if bound.infeasible
            else recover_point(relaxation, [*noa_iterates(method, settings, journal)][-1].x)
        )


def _after(seconds: float) -> Callable[[], bool]:
    deadline = time.perf_counter() + seconds
    return lambda: time.perf_counter() > deadline


def _blame(relaxation: Relaxation, products: Floats, y: Floats) -> Floats:
    """If no branch carries spurious current, all bags have rank one and the gap is closed."""
    ends, buses = relaxation.ends, len(relaxation.network.buses)
    spurious = ends.current_squared @ products - np.abs(ends.power @ products) ** 2 / np.maximum(
        products[ends.near], 1e-9
    )
    price = np.hypot(*y[: 2 * buses].reshape(2, -1))
    at_ends = spurious / ends.admittance * (price[ends.near] + price[ends.far] + 0.01)
    return np.nan_to_num(np.maximum(at_ends, 0).reshape(2, -1).sum(axis=0))


def _with_cutoff(problem: ConicProblem, cutoff: float) -> tuple[ConicProblem, Bools]:
    """The cost as a constraint, which is the first new row. Each square gets a variable."""
    curved, size = np.flatnonzero(problem.P.diagonal()), len(problem.q)
    width = size + len(curved)
    total = -sparse.csr_array(np.concatenate([problem.q, np.ones(len(curved))])[None])
    squares = [
        (
            sparse.csr_array(
                ([1.0, curvature**0.5], ([0, 1], [size + place, column])), shape=(4, width)
            ),
            np.array([0.0, 0, 0, 1]),
        )
        for place, (column, curvature) in enumerate(
            zip(curved, problem.P.diagonal()[curved], strict=True)
        )
    ]
    extended, is_new = problem.extended(
        len(curved), [(total, np.array([cutoff - problem.constant]))], squares
    )
    return replace(extended, P=sparse.csr_array((width, width)), constant=1.0), is_new
