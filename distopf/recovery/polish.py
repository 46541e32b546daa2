"""The polish: Ipopt on the AC problem in polar form, from a given point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, middle
from distopf.network.model import Network, OperatingPoint

Watch = Callable[[], bool]
_IPOPT: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
}
# A start that is nearly optimal should not be pushed far inside the limits.
_NEAR_START = {
    "mu_init": 1e-5,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "bound_mult_init_method": "mu-based",
}
_MOST_SECONDS = 300.0


@dataclass(frozen=True, eq=False)
class Polished:
    point: OperatingPoint
    # By variable and constraint family, in $/h per unit: positive at an upper limit.
    multipliers: dict[str, Floats]
    converged: bool
    message: str


@dataclass(frozen=True, eq=False)
class _Rows:
    """One family of constraints, for all elements or for `elements` out of `element_count`."""

    values: Any
    lower: Floats | float
    upper: Floats | float
    elements: Ints | None = None
    element_count: int = 0

    def per_element(self, multipliers: Floats) -> Floats:
        if self.elements is None:
            return multipliers
        return np.bincount(self.elements, multipliers, self.element_count).astype(float)


class _Watcher(casadi.Callback):  # type: ignore[misc]
    """Asks after each Ipopt iteration whether to stop."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self._watch())]


def flat_point(network: Network) -> OperatingPoint:
    """The usual start of a local solver: everything in the middle of its range."""
    buses, units = network.buses, network.generators
    reference_angle = np.zeros(len(buses))
    reference_angle[network.islands()[buses.is_reference]] = buses.va[buses.is_reference]
    return OperatingPoint(
        vm=middle(buses.vm_min, buses.vm_max),
        va=reference_angle[network.islands()],
        pg=middle(units.p_min, units.p_max),
        qg=middle(units.q_min, units.q_max),
    )


class Polisher:
    """The model of a network whose elements are all in service, built once for any starts."""

    def __init__(
        self,
        network: Network,
        cost_scale: float,
        iterations: int,
        near: bool,
        watch: Watch | None = None,
    ) -> None:
        buses, units = network.buses, network.generators
        self._cost_scale, self._sizes = cost_scale, [len(buses), len(buses), len(units), len(units)]
        vm, va, pg, qg = (casadi.MX.sym("x", size) for size in self._sizes)
        self._families = _constraints(network, vm, va, pg, qg)
        rows = self._families.values()
        cost = casadi.dot(pg * units.cost_quadratic + units.cost_linear, pg)
        model = {
            "x": casadi.vertcat(vm, va, pg, qg),
            "f": cost / cost_scale,
            "g": casadi.densify(casadi.vertcat(*(row.values for row in rows))),
        }
        options: dict[str, Any] = {
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "no_nlp_grad": True,
            "ipopt": _IPOPT
            | (_NEAR_START if near else {})
            | {"max_iter": iterations, "max_wall_time": _MOST_SECONDS},
        }
        if watch:
            self._watcher = options["iteration_callback"] = _Watcher(watch)
        self._solver = casadi.nlpsol("polish", "ipopt", model, options)
        self._limits = {
            "lbx": np.concatenate(
                [
                    buses.vm_min,
                    np.where(buses.is_reference, buses.va, -np.inf),
                    units.p_min,
                    units.q_min,
                ]
            ),
            "ubx": np.concatenate(
                [
                    buses.vm_max,
                    np.where(buses.is_reference, buses.va, np.inf),
                    units.p_max,
                    units.q_max,
                ]
            ),
            "lbg": np.concatenate(
                [np.broadcast_to(row.lower, row.values.shape[0]) for row in rows]
            ),
            "ubg": np.concatenate(
                [np.broadcast_to(row.upper, row.values.shape[0]) for row in rows]
            ),
        }

    def polish(self, start: OperatingPoint) -> Polished:
        found = self._solver(
            x0=np.concatenate([start.vm, start.va, start.pg, start.qg]), **self._limits
        )
        stats = self._solver.stats()
        x, on_x, on_rows = (found[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        ends = np.cumsum(self._sizes[:-1])
        multipliers = dict(
            zip(("vm", "va", "pg", "qg"), np.split(self._cost_scale * on_x, ends), strict=True)
        )
        for name, rows in self._families.items():
            own, on_rows = np.split(on_rows, [rows.values.shape[0]])
            multipliers[name] = rows.per_element(self._cost_scale * own)
        return Polished(
            point=OperatingPoint(*np.split(x, ends)),
            multipliers=multipliers,
            converged=stats["success"],
            message=stats["return_status"].replace("_", " ").lower(),
        )


def _constraints(network: Network, vm: Any, va: Any, pg: Any, qg: Any) -> dict[str, _Rows]:
    buses, units, branches = network.buses, network.generators, network.branches
    yff, yft, ytf, ytt = branches.admittances()
    own, mutual = np.concatenate([yff, ytt]), np.concatenate([yft, ytf])
    near = np.concatenate([branches.from_bus, branches.to_bus])
    far = np.concatenate([branches.to_bus, branches.from_bus])
    v_near, angle = _pick(vm, near), _pick(va, near) - _pick(va, far)
    square, product = v_near**2, v_near * _pick(vm, far)
    real, imaginary = product * casadi.cos(angle), product * casadi.sin(angle)
    p = square * own.real + real * mutual.real + imaginary * mutual.imag
    q = imaginary * mutual.real - real * mutual.imag - square * own.imag

    ends_at, units_at = _summation(near, len(buses)), _summation(units.bus, len(buses))
    rating = np.tile(branches.rating, 2)
    rated = np.flatnonzero(rating < np.concatenate(network.largest_flows()))
    limited = np.flatnonzero(np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max))
    close = np.flatnonzero(np.isfinite(branches.max_voltage_difference))
    most_apart = branches.max_voltage_difference[close]
    apart = _pick(square, close) + _pick(square, close + len(branches)) - 2 * _pick(real, close)
    tied = np.flatnonzero(~np.isnan(units.q_per_p))
    apparent = (_pick(p, rated) ** 2 + _pick(q, rated) ** 2) / (2 * rating[rated])
    return {
        "p_balance": _Rows(
            ends_at @ p + vm**2 * buses.shunt.real - units_at @ pg + buses.load.real, 0.0, 0.0
        ),
        "q_balance": _Rows(
            ends_at @ q - vm**2 * buses.shunt.imag - units_at @ qg + buses.load.imag, 0.0, 0.0
        ),
        # Squared limits are divided by twice the limit, so that their multipliers price the limit.
        "flow": _Rows(apparent, -np.inf, rating[rated] / 2, rated, len(near)),
        "angle": _Rows(
            _pick(angle, limited),
            branches.angle_min[limited],
            branches.angle_max[limited],
            limited,
            len(branches),
        ),
        "voltage_difference": _Rows(
            apart / (2 * most_apart), -np.inf, most_apart / 2, close, len(branches)
        ),
        "power_factor": _Rows(
            _pick(qg, tied) - _pick(pg, tied) * units.q_per_p[tied], 0.0, 0.0, tied, len(units)
        ),
    }


def _pick(vector: Any, rows: Ints) -> Any:
    return vector[rows.tolist(), 0] if len(rows) else casadi.MX(0, 1)


def _summation(bus: Ints, bus_count: int) -> Any:
    return casadi.DM(
        sparse.csc_matrix((np.ones(len(bus)), (bus, np.arange(len(bus)))), (bus_count, len(bus)))
    )
