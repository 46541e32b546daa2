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
    rating: Floats  # infinite where no voltages can reach it
    admittance: Floats
    power: sparse.csr_array  # complex; what enters the branch here
    current_squared: sparse.csr_array

    @classmethod
    def of(cls, network: Network, coordinates: Coordinates) -> BranchEnds:
        branches = network.branches
        yff, yft, ytf, ytt = branches.admittances()
        own, mutual = np.concatenate([yff, ytt]), np.concatenate([yft, ytf])
        near = np.concatenate([branches.from_bus, branches.to_bus])
        far = np.concatenate([branches.to_bus, branches.from_bus])
        w_near, w_far = coordinates.products(near, near), coordinates.products(far, far)
        across = coordinates.products(near, far)
        times = sparse.diags_array
        current = (
            times(np.abs(own) ** 2) @ w_near
            + times(np.abs(mutual) ** 2) @ w_far
            + times(2 * own * mutual.conj()) @ across
        )
        rating = np.tile(branches.rating, 2)
        return cls(
            near=near,
            far=far,
            rating=np.where(rating < np.concatenate(network.largest_flows()), rating, np.inf),
            admittance=np.abs(mutual),
            power=sparse.csr_array(times(own.conj()) @ w_near + times(mutual.conj()) @ across),
            current_squared=sparse.csr_array(current.real, copy=True),
        )
