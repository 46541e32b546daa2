"""The AC problem for PyOptInterface, with variables for the flows, as in PowerModels' polar form.

`DISTOPF_IPOPT` names the Ipopt library to load, such as conda-forge's `libipopt.so`. It covers what
the benchmark grids have: quadratic costs, ratings on apparent power, and limits on angles.
"""

import os
from typing import Any

import numpy as np
import pyoptinterface as poi
from pyoptinterface import ipopt, nl

from distopf.network.model import Network, OperatingPoint
from distopf.network.prices import typical_price
from distopf.recovery.ac_model import flat_point


def solve_by_pyoptinterface(live: Network) -> dict[str, Any]:
    if not ipopt.load_library(os.environ["DISTOPF_IPOPT"]):
        raise OSError(f"cannot load {os.environ['DISTOPF_IPOPT']}")
    model, flat = ipopt.Model(), flat_point(live)
    buses, units = live.buses, live.generators

    def variables(lower: Any, upper: Any, start: Any) -> list[Any]:
        limits = zip(
            *(np.broadcast_to(each, len(start)).tolist() for each in (lower, upper, start)),
            strict=True,
        )
        return [model.add_variable(lb=least, ub=most, start=first) for least, most, first in limits]

    vm = variables(buses.vm_min, buses.vm_max, flat.vm)
    least, most = (np.where(buses.is_reference, buses.va, end) for end in (-np.inf, np.inf))
    va = variables(least, most, flat.va)
    pg, qg = (
        variables(units.p_min, units.p_max, flat.pg),
        variables(units.q_min, units.q_max, flat.qg),
    )
    rating = np.tile(live.branches.rating, 2)
    p, q = (variables(-rating, rating, np.zeros(len(rating))) for _ in "pq")
    _add_branches(model, live, vm, va, p, q)
    _add_balances(model, live, vm, (p, pg, buses.load.real, buses.shunt.real))
    _add_balances(model, live, vm, (q, qg, buses.load.imag, -buses.shunt.imag))
    cost = poi.ExprBuilder()
    for output, (_, linear, quadratic) in zip(
        pg, (units.p_cost / typical_price(live)).tolist(), strict=True
    ):
        cost += linear * output + quadratic * output * output
    model.set_objective(cost)
    model.set_model_attribute(poi.ModelAttribute.Silent, True)
    model.set_raw_parameter("sb", "yes")
    model.optimize()
    values: list[Any] = [np.array([*map(model.get_value, each)]) for each in (vm, va, pg, qg)]
    found = OperatingPoint(*values)
    status = model.get_model_attribute(poi.ModelAttribute.TerminationStatus)
    return {"cost": live.cost(found), "solved": status == poi.TerminationStatusCode.LOCALLY_SOLVED}


def _add_branches(model: Any, live: Network, vm: Any, va: Any, p: Any, q: Any) -> None:
    branches, count = live.branches, len(live.branches)
    level, across = branches.end_admittances()
    own, mutual = (level + across).tolist(), (-across).tolist()
    ends = zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
    for row, (start, end) in enumerate(ends):
        with nl.graph():
            for at, near, far in ((row, start, end), (row + count, end, start)):
                y, angle = mutual[at], va[near] - va[far]
                # No nonlinear expression is used twice, since a product changes its factor.
                for flow, on_w, on_cos, on_sin in (
                    (p[at], own[at].real, y.real, y.imag),
                    (q[at], -own[at].imag, -y.imag, y.real),
                ):
                    turned = on_cos * nl.cos(angle) + on_sin * nl.sin(angle)
                    entering = (on_w * nl.to_nlexpr(vm[near]) + turned * vm[far]) * vm[near]
                    model.add_nl_constraint(entering - flow, poi.Eq, 0.0)
        if np.isfinite(rating := branches.rating[row]):
            for at in (row, row + count):
                model.add_quadratic_constraint(p[at] * p[at] + q[at] * q[at], poi.Leq, rating**2)
        limits = float(branches.angle_min[row]), float(branches.angle_max[row])
        if np.isfinite(limits).any():
            model.add_linear_constraint(va[start] - va[end], limits)


def _add_balances(model: Any, live: Network, vm: Any, of_kind: tuple[Any, ...]) -> None:
    flows, outputs, loads, shunts = of_kind
    sums = [poi.ExprBuilder() for _ in vm]
    for flow, bus in zip(flows, live.branches.end_buses()[0].tolist(), strict=True):
        sums[bus] += flow
    for output, bus in zip(outputs, live.generators.bus.tolist(), strict=True):
        sums[bus] -= output
    for total, voltage, load, shunt in zip(sums, vm, loads.tolist(), shunts.tolist(), strict=True):
        if shunt:
            model.add_quadratic_constraint(total + shunt * voltage * voltage, poi.Eq, -load)
        else:
            model.add_linear_constraint(total, poi.Eq, -load)
