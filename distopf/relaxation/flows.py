"""Branch flows and currents as linear functions of the voltage products."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, Ints, times
from distopf.conic.rows import Rows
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
        level, across = network.branches.end_admittances()
        near, far = network.branches.end_buses()
        W = coordinates.products
        w = W(near, near)
        lead = w - W(near, far)
        drop_squared = lead + W(far, far) - W(far, near)
        return cls(
            near=near,
            far=far,
            rating=network.reachable_ratings(),
            admittance=np.abs(across),
            power=entering_power(level, across, w, lead),
            current_squared=squared_current(level, across, w, lead, drop_squared),
        )


def entering_power(level: Complexes, across: Complexes, w: Rows, lead: Rows) -> Rows:
    """Equation 2."""
    return sparse.csr_array(times(level.conj()) @ w + times(across.conj()) @ lead)


def squared_current(
    level: Complexes, across: Complexes, w: Rows, lead: Rows, drop_squared: Rows
) -> Rows:
    """Equation 3."""
    to_ground = times(np.abs(level) ** 2) @ w
    through_branch = times(np.abs(across) ** 2) @ drop_squared
    mixed = times(2 * level * across.conj()) @ lead
    return sparse.csr_array((to_ground + through_branch + mixed).real, copy=True)
