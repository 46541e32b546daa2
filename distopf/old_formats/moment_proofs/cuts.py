"""The cuts that narrower limits give: those of equations 28 and 29, in another order and scale."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, times
from distopf.conic.rows import Affine, Rows
from distopf.network.model import Network
from distopf.old_formats.moment_proofs.limits import Limits
from distopf.proofs.envelopes import plane_above_current
from distopf.proofs.wedges import Wedges
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.family import Family, Kind
from distopf.relaxation.flows import BranchEnds


def limit_cuts(
    network: Network, limits: Limits, branches: Ints, coordinates: Coordinates, ends: BranchEnds
) -> Iterator[Family]:
    """Build cuts for some branches of a network to which the limits have been applied."""
    near, far, power = ends.near[branches], ends.far[branches], ends.power[branches]
    ranges = limits.at_branches(network)[..., branches]
    (w_low, _), (p_low, p_high), (q_low, q_high) = ranges
    w, p, q = coordinates.products(near, near).real, power.real, power.imag

    def family(name: str, parts: list[Affine], kept: Bools) -> Family:
        """Join parts into a family. Each has one or more rows for each branch."""
        rows = sparse.vstack([rows for rows, _ in parts], format="csr")
        constant = np.concatenate([constant for _, constant in parts])
        scale = 1 / np.maximum(np.abs(constant), 1)
        chosen = np.flatnonzero(np.resize(kept, len(constant)))
        one, other = (np.resize(bus, len(constant))[chosen] for bus in (near, far))
        rows, constant = (times(scale) @ rows)[chosen], (scale * constant)[chosen]
        return Family(name, Kind.NONNEGATIVE, one, other, constant, products=rows)

    within_ranges = [(p, -p_low), (-p, p_high), (q, -q_low), (-q, q_high)]
    yield family("flow ranges", within_ranges, kept=np.ones(len(branches), bool))

    planes = _planes(ranges, (w, p, q), ends.current_squared[branches], ends.admittance[branches])
    yield family("current envelopes", list(planes), kept=w_low > 1e-3)

    angles = np.array([network.branches.angle_min, network.branches.angle_max])[:, branches]
    is_narrow = angles[1] - angles[0] <= np.pi
    least, most = np.where(is_narrow, angles, 0)
    lifted = Wedges(near, far, least, most, branches).lifted_cuts(network, coordinates)
    yield family("lifted nonlinear cuts", [lifted], kept=is_narrow)


def _planes(
    ranges: Floats, quantities: tuple[Rows, Rows, Rows], current_squared: Rows, admittance: Floats
) -> Iterator[Affine]:
    """Return the plane less the squared current: at the lower corner, and then at the upper."""
    (w, p, q), (w_range, p_range, q_range) = quantities, ranges
    w_range = np.array([np.maximum(w_range[0], 1e-9), w_range[1]])
    square_range = np.sort(p_range**2, axis=0) + np.sort(q_range**2, axis=0)
    limits = np.stack([w_range, p_range, q_range], axis=1)
    scale = 1 / np.maximum(square_range[1], admittance)
    for w_corner, square_corner in zip(w_range, square_range, strict=True):
        on_w, on_p, on_q, constant = plane_above_current(limits, w_corner, square_corner)
        plane = times(on_w) @ w + times(on_p) @ p + times(on_q) @ q
        yield times(scale) @ (plane - current_squared), scale * constant
