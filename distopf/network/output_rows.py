"""The linear constraints on generator outputs, for every optimisation model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints, times
from distopf.network.model import Network


@dataclass(frozen=True, eq=False)
class OutputRows:
    """`matrix @ [pg, qg]` equals the limit, or is at most the limit."""

    matrix: sparse.csr_array
    limit: Floats
    unit: Ints  # that each row belongs to
    is_equality: bool


def output_rows(network: Network) -> dict[str, OutputRows]:
    """Equation 5. A DC line sends what its from terminal absorbs."""
    units, lines = network.generators, network.dc_lines
    output = sparse.eye_array(2 * len(units), format="csr")
    p, q = output[: len(units)], output[len(units) :]
    tied = np.flatnonzero(~np.isnan(units.q_per_p))
    curved, side = np.nonzero(np.isfinite(units.capability_limit))
    on_p, on_q = units.capability_normal[curved, side].T
    off_ratio = q[tied] - times(units.q_per_p[tied]) @ p[tied]
    sent, received = -p[lines.from_unit], p[lines.to_unit]
    gained = received - times(1 - lines.loss_share) @ sent
    outward = times(on_p) @ p[curved] + times(on_q) @ q[curved]
    curve_limit = units.capability_limit[curved, side]
    return {
        "power factors": OutputRows(off_ratio, np.zeros(len(tied)), tied, is_equality=True),
        "DC line losses": OutputRows(gained, -lines.fixed_loss, lines.to_unit, is_equality=True),
        "capability curves": OutputRows(outward, curve_limit, curved, is_equality=False),
    }
