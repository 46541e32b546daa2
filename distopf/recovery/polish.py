"""The polish: Ipopt on a model of the AC problem, from a given point."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from distopf.arrays import Floats
from distopf.network.model import Network, OperatingPoint
from distopf.recovery.ac_model import AcModel, Limited

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "bound_relax_factor": 1e-10,
}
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
    **{
        f"warm_start_{limit}_{measure}": 1e-3
        for limit in ("bound", "slack_bound")
        for measure in ("push", "frac")
    },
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

    def prices(self, cost_scale: float) -> dict[str, Floats] | None:
        """Return the multipliers in $/h per unit. They mean nothing unless Ipopt converged."""
        return (
            {name: cost_scale * multipliers for name, multipliers in self.multipliers.items()}
            if self.converged
            else None
        )


class Polisher:
    """Built once, for any number of starts. `must_stop` is asked after each iteration.

    Its starts may be `near` an optimum, and may also be `priced`: come with multipliers.
    """

    def __init__(
        self,
        network: Network,
        model: AcModel,
        iterations: int,
        near: bool,
        must_stop: Callable[[], bool] = bool,
        priced: bool = False,
    ) -> None:
        self._network, self._model, self._watcher = network, model, _Watcher(must_stop)
        variables, constraints = model.variables.values(), model.constraints.values()
        # One unit in the last place of a voltage moves this much power across the stiffest branch.
        impedance = np.abs(network.branches.impedance[~network.branches.is_tie])
        resolution = 2 * np.finfo(float).eps / impedance.min(initial=1.0)
        tolerance = float(np.clip(resolution, 1e-8, 1e-6))
        limits = {"tol": tolerance, "constr_viol_tol": tolerance, "max_iter": iterations}
        limits["max_wall_time"] = max(
            _LEAST_WALL_SECONDS, _WALL_SECONDS_PER_BUS * len(network.buses)
        )
        priced_start = _PRICED_START if network.state_count == 1 else _PRICED_SCHEDULE
        options: dict[str, Any] = {
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "iteration_callback": self._watcher,
            "ipopt": _IPOPT
            | limits
            | {"acceptable_constr_viol_tol": 1e-6}
            | (_MAY_CONFLICT if network.outages else {})
            | (priced_start if priced else _NEAR_START if near else {}),
        }
        problem = {
            "x": _stacked(variables),
            "f": casadi.densify(model.cost),
            "g": casadi.densify(_stacked(constraints)),
        }
        self._solver = casadi.nlpsol("polish", "ipopt", problem, options)
        self._limits = dict(
            zip(
                ("lbx", "ubx", "lbg", "ubg"),
                (*_limits(variables), *_limits(constraints)),
                strict=True,
            )
        )

    def polish(self, start: OperatingPoint, guess: dict[str, Floats] | None = None) -> Polished:
        """Run Ipopt once. `guess` is like `Polished.multipliers`, for some of the families."""
        known = self._model.start_values(start)
        solution = self._solver(
            x0=_in_order(self._model.variables, known),
            lam_x0=_in_order(self._model.variables, guess or {}),
            lam_g0=_in_order(self._model.constraints, guess or {}),
            **self._limits,
        )
        stats, model = self._solver.stats(), self._model
        values = _by_name(model.variables, solution["x"])
        on_rows = _by_name(model.constraints, solution["lam_g"])
        multipliers = {
            name: rows.per_element(on_rows[name]) for name, rows in model.constraints.items()
        }
        p, q = np.split(values["tie flows"], 2)
        units = self._network.generators
        pg = _moved_within(values["pg"], units.p_min, units.p_max)
        qg = _moved_within(values["qg"], units.q_min, units.q_max)
        decisions = {
            name: _moved_within(values[name], 0 * table.most, table.most)
            for name, table in self._network.decision_tables().items()
        }
        return Polished(
            point=OperatingPoint(values["vm"], values["va"], pg, qg, p + 1j * q, decisions),
            values=values,
            multipliers=_by_name(model.variables, solution["lam_x"]) | multipliers,
            converged=stats["success"],
            message=stats["return_status"].replace("_", " ").lower(),
        )


class _Watcher(casadi.Callback):
    def __init__(self, must_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._must_stop = must_stop
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self._must_stop())]


def _stacked(families: Iterable[Limited]) -> Any:
    return casadi.vertcat(*(family.values for family in families))


def _limits(families: Iterable[Limited]) -> Floats:
    return np.hstack(
        [
            [np.broadcast_to(end, family.size) for end in (family.lower, family.upper)]
            for family in families
        ]
    )


def _moved_within(outputs: Floats, least: Floats, most: Floats) -> Floats:
    """Move outputs back within limits that Ipopt has widened, which would pay a very dear unit.

    Ipopt's own remedy moves the voltages too, which upsets the flow on a stiff branch.
    """
    return np.asarray(outputs + np.clip(np.clip(outputs, least, most) - outputs, -_HAIR, _HAIR))


def _in_order(families: dict[str, Limited], some: dict[str, Floats]) -> Floats:
    return np.concatenate(
        [
            family.per_row(some[name]) if name in some else np.zeros(family.size)
            for name, family in families.items()
        ]
    )


def _by_name(families: dict[str, Limited], vector: Any) -> dict[str, Floats]:
    ends = np.cumsum([family.size for family in families.values()])
    return dict(zip(families, np.split(vector.full().ravel(), ends[:-1]), strict=True))
