"""The polish: a local solver on a model of the AC problem, from a given point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from distopf.arrays import Floats
from distopf.network.model import Network, OperatingPoint
from distopf.nonlinear.program import Iterate, Outcome
from distopf.recovery.ac_model import AcModel
from distopf.workers.blas import one_thread_for_ipopt

if TYPE_CHECKING:
    from distopf.nonlinear.ipopt import Ipopt
    from distopf.recovery.share import Share

NATIVE, IPOPT = "native", "ipopt"
SOLVER_NAMES = {NATIVE: "the engine", IPOPT: "Ipopt"}
# A start that is nearly optimal should not be pushed far inside the limits.
_NEAR_START = {
    "mu_init": 1e-5,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "bound_mult_init_method": "mu-based",
}
_PRICED_START = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_mult_bound_push": 1e-3,
    "warm_start_bound_push": 1e-3,
    "warm_start_bound_frac": 1e-3,
    "warm_start_slack_bound_push": 1e-3,
    "warm_start_slack_bound_frac": 1e-3,
}
# Each step is as short as the worst period allows, so a schedule starts further from its limits.
_PRICED_SCHEDULE = _PRICED_START | {"mu_init": 1e-4}
_MAY_CONFLICT = {"expect_infeasible_problem": "yes"}  # it then gives up several times sooner
_LEAST_WALL_SECONDS, _WALL_SECONDS_PER_BUS = 300.0, 0.03
_HAIR = 1e-8  # per unit; far less than the check allows


@dataclass(frozen=True, eq=False)
class Polished:
    point: OperatingPoint
    values: dict[str, Floats]  # of all variables, by name
    multipliers: dict[str, Floats]  # of variables and constraints; positive at an upper limit
    converged: bool
    message: str
    solver: str = NATIVE  # that found the point


class Polisher:
    """Polishes any number of starts on one model. `must_stop` is asked after each iteration.

    Its starts may be `near` an optimum, and may also be `priced`: come with multipliers. The engine
    takes those that are near. Ipopt takes the others, and those from which the engine fails.
    With a `share`, the model is of one window, and the engine solves it together with the others.
    """

    def __init__(
        self,
        network: Network,
        model: AcModel,
        iterations: int,
        near: bool,
        must_stop: Callable[[], bool] = bool,
        priced: bool = False,
        cost_accuracy: float = 0.0,
        share: "Share | None" = None,
    ) -> None:
        self._network, self._model, self._must_stop = network, model, must_stop
        self._iterations, self._near, self._priced = iterations, near, priced
        self._cost_accuracy, self._share = cost_accuracy, share
        # One unit in the last place of a voltage moves this much power across the stiffest branch.
        impedance = np.abs(network.branches.impedance[~network.branches.is_tie])
        resolution = 2 * np.finfo(float).eps / impedance.min(initial=1.0)
        self._tolerance = float(np.clip(resolution, 1e-8, 1e-6))

    def polish(
        self,
        start: OperatingPoint,
        guess: dict[str, Floats] | None = None,
        may_fall_back: bool = True,
    ) -> Polished:
        """Find a local optimum. `guess` is like `Polished.multipliers`, for some families."""
        first = self._model.iterate(self._model.start_values(start), guess or {})
        if self._near:
            outcome = self._by_the_engine(first, is_priced=bool(guess))
            if outcome.converged or not may_fall_back or self._must_stop():
                return self._polished(outcome, NATIVE)
        ipopt = self._ipopt
        with one_thread_for_ipopt():
            return self._polished(ipopt.solve(first), IPOPT)

    def _by_the_engine(self, first: Iterate, is_priced: bool) -> Outcome:
        # A flat start loads none of the engine, and a start that is near none of Ipopt.
        from distopf.nonlinear.interior_point import Goal, InteriorPoint, Start
        from distopf.recovery.compiled_derivatives import KNOWN

        start = Start(barrier=1e-5, gap=1e-2) if is_priced else Start(barrier=1e-2, gap=1e-2)
        # Its iterations take a fraction of the time of Ipopt's, so it gets more.
        goal = Goal(self._tolerance, 2 * self._iterations, self._cost_accuracy)
        if self._share:
            return self._share.solve(self._model, first, start, goal, self._must_stop)
        return InteriorPoint(self._model, KNOWN).solve(first, start, goal, self._must_stop)

    @cached_property
    def _ipopt(self) -> "Ipopt":
        from distopf.nonlinear.ipopt import Ipopt

        network, tolerance = self._network, self._tolerance
        options: dict[str, Any] = {
            "tol": tolerance,
            "constr_viol_tol": tolerance,
            "acceptable_constr_viol_tol": 1e-6,
            "max_iter": self._iterations,
            "max_wall_time": max(_LEAST_WALL_SECONDS, _WALL_SECONDS_PER_BUS * len(network.buses)),
        }
        priced_start = _PRICED_START if network.state_count == 1 else _PRICED_SCHEDULE
        options |= _MAY_CONFLICT if network.outages else {}
        options |= priced_start if self._priced else _NEAR_START if self._near else {}
        return Ipopt(self._model, options, self._must_stop)

    def _polished(self, outcome: Outcome, solver: str) -> Polished:
        values, multipliers = self._model.by_name(outcome.iterate)
        p, q = np.split(values["tie flows"], 2)
        units = self._network.generators
        pg = _moved_within(values["pg"], units.p_min, units.p_max)
        qg = _moved_within(values["qg"], units.q_min, units.q_max)
        decisions = {
            name: _moved_within(values[name], 0 * table.most, table.most)
            for name, table in self._network.decision_tables().items()
        }
        point = OperatingPoint(
            values["vm"], values["va"], pg, qg, tie_flows=p + 1j * q, decisions=decisions
        )
        return Polished(point, values, multipliers, outcome.converged, outcome.message, solver)


def _moved_within(outputs: Floats, least: Floats, most: Floats) -> Floats:
    """Move outputs back within limits that were widened, which would pay a very dear unit.

    Ipopt's own remedy moves the voltages too, which upsets the flow on a stiff branch.
    """
    return np.asarray(outputs + np.clip(np.clip(outputs, least, most) - outputs, -_HAIR, _HAIR))
