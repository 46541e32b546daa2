"""Branch flows and currents as linear functions of the voltage products."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.network.model import Network
from distopf.relaxation.coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class BranchEnds:
    """One row per branch end: all from ends, then all to ends."""

    near: Ints
    far: Ints
    rating: Floats
    admittance: Floats
    power: sparse.csr_array  # complex; what enters the branch here
    current_squared: sparse.csr_array

    @classmethod
    def of(cls, network: Network, coordinates: Coordinates) -> BranchEnds:
        (level, across), (near, far) = (
            network.branches.end_admittances(),
            network.branches.end_buses(),
        )
        times = sparse.diags_array
        w = coordinates.products(near, near)
        lead = w - coordinates.products(near, far)  # V (V - V_far)^*
        drop_squared = lead + coordinates.products(far, far) - coordinates.products(far, near)
        current = times(np.abs(level) ** 2) @ w + times(np.abs(across) ** 2) @ drop_squared
        current += times(2 * level * across.conj()) @ lead
        return cls(
            near=near,
            far=far,
            rating=network.reachable_ratings(),
            admittance=np.abs(across),
            power=sparse.csr_array(times(level.conj()) @ w + times(across.conj()) @ lead),
            current_squared=sparse.csr_array(current.real, copy=True),
        )
