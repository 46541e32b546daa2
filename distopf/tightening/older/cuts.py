"""The cuts that narrower limits give."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from distopf.arrays import Ints
from distopf.network.model import Network
from distopf.relaxation.constraints import Family, Kind
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.flows import BranchEnds
from distopf.tightening.older.limits import Limits

_times = sparse.diags_array


def limit_cuts(
    network: Network, limits: Limits, branches: Ints, coordinates: Coordinates, ends: BranchEnds
) -> Iterator[Family]:
    """For some branches of a network to which the limits have been applied."""
    near, far, power = ends.near[branches], ends.far[branches], ends.power[branches]
    (w_low, w_high), (p_low, p_high), (q_low, q_high) = limits.at_branches(network)[..., branches]
    w, p, q = coordinates.products(near, near).real, power.real, power.imag

    def family(
        name: str, *rows: tuple[sparse.csr_array, np.ndarray], kept: np.ndarray | bool = True
    ) -> Family:
        matrix, constant = (
            sparse.vstack([own for own, _ in rows], format="csr"),
            np.concatenate([own for _, own in rows]),
        )
        chosen = np.flatnonzero(np.resize(kept, len(constant)))
        scale = 1 / np.maximum(np.abs(constant), 1)
        one, other = (np.tile(bus, len(rows))[chosen] for bus in (near, far))
        return Family(
            name,
            Kind.NONNEGATIVE,
            one,
            other,
            (scale * constant)[chosen],
            (_times(scale) @ matrix)[chosen],
        )

    yield family("flow ranges", (p, -p_low), (-p, p_high), (q, -q_low), (-q, q_high))

    # |I|^2 = (P^2 + Q^2) / w, with the squares and 1/w replaced by their chords and the product
    # of the two by McCormick's planes. Together these are the concave envelope over the box.
    w_low = np.maximum(w_low, 1e-9)
    chord, chord_constant = (
        _times(p_low + p_high) @ p + _times(q_low + q_high) @ q,
        -p_low * p_high - q_low * q_high,
    )
    squares = np.sort([p_low**2, p_high**2], axis=0) + np.sort([q_low**2, q_high**2], axis=0)
    planes = [
        (
            _times(1 / corner) @ chord
            - _times(square / (w_low * w_high)) @ w
            - ends.current_squared[branches],
            chord_constant / corner + square * ((w_low + w_high) / (w_low * w_high) - 1 / corner),
        )
        for corner, square in zip((w_low, w_high), squares, strict=True)
    ]
    scale = 1 / np.maximum(squares[1], ends.admittance[branches])
    yield family(
        "current envelopes",
        *((_times(scale) @ rows, scale * constant) for rows, constant in planes),
        kept=w_low > 1e-3,
    )

    # The lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck, and of Chen, Atamturk and
    # Oren.
    angles = np.array([network.branches.angle_min, network.branches.angle_max])[:, branches]
    narrow = angles[1] - angles[0] <= np.pi
    least, most = np.where(narrow, angles, 0)
    voltages = np.array([network.buses.vm_min, network.buses.vm_max])
    near_sum, far_sum, cosine = (
        voltages[:, near].sum(axis=0),
        voltages[:, far].sum(axis=0),
        np.cos((most - least) / 2),
    )
    along = (
        _times(near_sum * far_sum * np.exp(-0.5j * (least + most)))
        @ coordinates.products(near, far)
    ).real
    products = voltages[:, near] * voltages[:, far]
    lifted = [
        (
            along
            - _times(cosine * far_sum * voltages[side, far]) @ w
            - _times(cosine * near_sum * voltages[side, near])
            @ coordinates.products(far, far).real,
            cosine * products[side] * (products[side] - products[1 - side]),
        )
        for side in (0, 1)
    ]
    yield family("lifted nonlinear cuts", *lifted, kept=narrow)
