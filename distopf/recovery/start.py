"""A start for the polish from the relaxation's solution: an operating point, and multipliers."""

import numpy as np

from distopf.arrays import Floats
from distopf.network.merged import MergedNetwork
from distopf.network.model import OperatingPoint
from distopf.relaxation.constraints import ends_with_current_cuts
from distopf.relaxation.declared import DeclaredFamily
from distopf.relaxation.model import Relaxation
from distopf.relaxation.outputs import free_tie_flows


def recover_point(relaxation: Relaxation, x: Floats) -> OperatingPoint:
    """Read voltages off `W`: angles along the stiffest branches, where errors cost most."""
    # The point is exact at rank one, except with star bags.
    network, coordinates = relaxation.network, relaxation.coordinates
    products, outputs = np.split(x, [coordinates.size])
    va = network.buses.va.tolist()
    buses, parents, across = relaxation.lines.stiffest_tree
    angles = np.angle(across @ products).tolist()
    for bus, parent, angle in zip(buses, parents, angles, strict=True):
        va[bus] = va[parent] + angle
    vm = np.sqrt(np.maximum(products[: coordinates.bus_count], 0))
    pg, qg = (relaxation.outputs.value_of(name, outputs) for name in ("pg", "qg"))
    decided = network.decision_tables()
    decisions = {name: relaxation.outputs.value_of(name, outputs) for name in decided}
    point = OperatingPoint(vm, np.array(va), pg, qg, decisions=decisions)
    if isinstance(network, MergedNetwork):
        return network.unmerged(point, free_tie_flows(network, relaxation.outputs) @ outputs)
    return point


def recover_multipliers(
    relaxation: Relaxation, y: Floats, point: OperatingPoint
) -> dict[str, Floats]:
    """Restate multipliers for `ac_model`: by element, and positive at an upper limit."""
    network, outputs = relaxation.network, relaxation.outputs
    buses, branches = network.buses, network.branches

    def of(family: str) -> Floats:
        return y[relaxation.rows_of(family)]

    on_w = np.zeros(len(buses))
    at_lower, at_upper = np.split(of("voltage limits"), 2)
    on_w[buses.vm_min < buses.vm_max] = at_upper - at_lower

    on_limits = np.zeros((2, outputs.size))
    on_limits[np.isfinite([outputs.lower, outputs.upper])] = of("generator limits")
    on_outputs = on_limits[1] - on_limits[0]
    variables = ["pg", "qg", *(variable.name for variable in outputs.declarations.variables)]

    on_angle = np.zeros(len(branches))
    at_lower, at_upper = np.split(of("angle limits"), 2)
    on_angle[branches.angle_max - branches.angle_min <= np.pi] = at_upper - at_lower

    p_balance, q_balance = np.split(of("power balance"), 2)
    return {
        **{name: outputs.price_of(name, on_outputs) for name in variables},
        **_of_declared_rows(relaxation, y),
        "vm": 2 * point.vm * on_w,
        "p_balance": p_balance,
        "q_balance": q_balance,
        "flow": _rating_prices(relaxation, y),
        "angle": on_angle,
    }


def _of_declared_rows(relaxation: Relaxation, y: Floats) -> dict[str, Floats]:
    prices: dict[str, Floats] = {}
    for family in relaxation.families:
        if isinstance(family, DeclaredFamily):
            rows, signed = family.declared, -family.sign * y[relaxation.rows_of(family.name)]
            count = len(getattr(relaxation.network, rows.table))
            by_element = np.bincount(rows.element[family.chosen], signed, count)
            prices[rows.name] = prices.get(rows.name, 0.0) + by_element.astype(float)
    return prices


def _rating_prices(relaxation: Relaxation, y: Floats) -> Floats:
    """Price the ratings. A constant that grows as R^n prices the rating R at `n y constant / R`."""
    network, ends = relaxation.network, relaxation.ends
    worth, is_rated = y * relaxation.problem.b, np.isfinite(ends.rating)
    of_limits, total = worth[relaxation.rows_of("flow limits")], np.zeros(len(is_rated))
    if network.flow_limit == "apparent":
        total[is_rated] = of_limits.reshape(-1, 4).sum(axis=1)
    elif network.flow_limit == "real":
        total[is_rated] = of_limits.reshape(2, -1).sum(axis=0)
    else:
        total[is_rated] = 2 * of_limits
    if any(family.name == "current cuts" for family in relaxation.families):
        cut = ends_with_current_cuts(network, ends)
        # About half of a cut's constant is taken back by its term in w.
        total[cut] += worth[relaxation.rows_of("current cuts")]
    return total / ends.rating
