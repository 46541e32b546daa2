"""The relaxation's multipliers as a first guess at those of the polish."""

import numpy as np

from distopf.arrays import Floats
from distopf.network.model import OperatingPoint
from distopf.network.output_rows import output_rows
from distopf.relaxation.constraints import ends_with_current_cuts
from distopf.relaxation.links import signed_rows
from distopf.relaxation.model import Relaxation


def recover_multipliers(
    relaxation: Relaxation, y: Floats, point: OperatingPoint
) -> dict[str, Floats]:
    """For the families of `ac_model`, per element, and positive at an upper limit."""
    network, outputs = relaxation.network, relaxation.outputs
    buses, branches = network.buses, network.branches

    def of(family: str) -> Floats:
        return y[relaxation.rows_of(family)]

    on_w = np.zeros(len(buses))
    at_lower, at_upper = np.split(of("voltage limits"), 2)
    on_w[buses.vm_min < buses.vm_max] = at_upper - at_lower

    on_limits = np.zeros((2, outputs.size))
    on_limits[np.isfinite([outputs.lower, outputs.upper])] = of("generator limits")
    on_p, on_q = np.split(outputs.selection() @ (on_limits[1] - on_limits[0]), 2)

    on_angle = np.zeros(len(branches))
    at_lower, at_upper = np.split(of("angle limits"), 2)
    on_angle[branches.angle_max - branches.angle_min <= np.pi] = at_upper - at_lower

    p_balance, q_balance = np.split(of("power balance"), 2)
    on_links: dict[str, Floats] = {}
    for name, family, unit, sign in signed_rows(network, outputs):
        own = np.bincount(unit, -sign * of(family), len(network.generators))
        on_links[name] = on_links.get(name, 0.0) + own.astype(float)
    on_stored = (outputs.linked()[0] @ (on_limits[1] - on_limits[0]))[len(outputs.fixed) :]
    return {
        **on_links,
        "stored": on_stored,
        "vm": 2 * point.vm * on_w,
        "pg": on_p,
        "qg": on_q,
        "p_balance": p_balance,
        "q_balance": q_balance,
        "flow": _rating_prices(relaxation, y),
        "angle": on_angle,
        "cost segments": of("cost segments"),
        **{
            name: np.bincount(rows.unit, of(name), len(network.generators)).astype(float)
            for name, rows in output_rows(network).items()
        },
    }


def _rating_prices(relaxation: Relaxation, y: Floats) -> Floats:
    """A constant that grows as the n-th power of a rating R prices it at `n y constant / R`."""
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
