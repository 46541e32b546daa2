"""Kirchhoff's law as a cut: a current is no larger than its power accounts for.

`|I|^2 = (P^2 + Q^2) / w` holds in a bus, a branch or storage (`docs/method.md`, section 10).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, Ints, ranges, times
from distopf.conic.rows import Affine
from distopf.model.storage import CURRENT, has_current
from distopf.network.model import Network
from distopf.proofs.ranges import LOWER, UPPER, Ranges, at_branches, at_buses, at_storage
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.flows import BranchEnds
from distopf.relaxation.outputs import Outputs
from distopf.relaxation.storage import stored_rows

_LEAST_W = 1e-3  # towards zero, the chord of 1/w says nothing


@dataclass(frozen=True, eq=False)
class Envelopes:
    """One entry per plane. It touches the surface at the lower limits, or at the upper ones."""

    near: Ints
    far: Ints
    quantities: Ints  # the numbers of w, P and Q
    limits: Floats  # of those three: the lower, and the upper
    corner: Ints  # LOWER or UPPER
    current_squared: sparse.csr_array
    scale: Floats

    @classmethod
    def at_buses(
        cls, network: Network, buses: Ints, box: Ranges, coordinates: Coordinates
    ) -> Envelopes:
        current = injected_currents_squared(network, buses, coordinates)
        stiffness = network.adjacency().sum(axis=1)[buses]
        return cls._of(buses, buses, at_buses(network, buses), box, current, stiffness)

    @classmethod
    def at_branches(
        cls, network: Network, branches: Ints, box: Ranges, ends: BranchEnds
    ) -> Envelopes:
        near, far = ends.near[branches], ends.far[branches]
        quantities = at_branches(network, branches)
        current, stiffness = ends.current_squared[branches], ends.admittance[branches]
        return cls._of(near, far, quantities, box, current, stiffness)

    @classmethod
    def at_storage(
        cls, network: Network, box: Ranges, coordinates: Coordinates, outputs: Outputs
    ) -> Envelopes:
        metered = np.flatnonzero(has_current(network.storage))
        quantities = at_storage(network)[:3, metered]
        on_outputs = stored_rows(outputs, CURRENT)[0]
        no_products = sparse.csr_array((len(metered), coordinates.size))
        current, bus = sparse.hstack([no_products, on_outputs[metered]], "csr"), quantities[0]
        return cls._of(bus, bus, quantities, box, current, np.ones(len(metered)))

    @classmethod
    def _of(
        cls,
        near: Ints,
        far: Ints,
        quantities: Ints,
        box: Ranges,
        current_squared: sparse.csr_array,
        stiffness: Floats,
    ) -> Envelopes:
        limits = box.limits[:, quantities]
        usable = limits[LOWER, 0] > _LEAST_W
        # With a fixed power or a fixed voltage, the two planes are the same.
        varies = limits[UPPER] > limits[LOWER]
        corner, kept = np.nonzero([usable, usable & varies[0] & (varies[1] | varies[2])])
        largest_power_squared = (limits[:, 1:] ** 2).max(axis=0).sum(axis=0)
        scale = 1 / np.maximum(largest_power_squared, stiffness)
        return cls(
            near=near[kept],
            far=far[kept],
            quantities=quantities[:, kept],
            limits=limits[..., kept],
            corner=corner,
            current_squared=current_squared[kept],
            scale=scale[kept],
        )

    def rows(self, quantities: Affine) -> Affine:
        """Return the plane less the squared current, which is not negative."""
        w_corner, squares = self._corner()
        *slopes, constant = plane_above_current(self.limits, w_corner, squares.sum(axis=0))
        matrix, offset = quantities
        rows = -self.current_squared
        rows.resize((len(constant), matrix.shape[1]))
        for slope, numbers in zip(slopes, self.quantities, strict=True):
            rows = rows + times(slope) @ matrix[numbers]
            constant = constant + slope * offset[numbers]
        return sparse.csr_array(times(self.scale) @ rows), self.scale * constant

    def errors(self, values: Floats) -> Floats:
        """Return how far each row lies above the surface here, by the ranges of w, P and Q."""
        low, high = self.limits
        here = np.clip(values[self.quantities], low, high)
        above_square = (here - low) * (high - here)  # of each square's chord
        w, (w_corner, squares_at_corner) = here[0], self._corner()
        chords = here[1:] ** 2 + above_square[1:]
        # The plane's own error is shared equally between w and the powers.
        of_plane = np.abs((chords - squares_at_corner) * (1 / w_corner - 1 / w))
        of_w_chord = squares_at_corner.sum(axis=0) * above_square[0] / (w * low[0] * high[0])
        by_w = of_w_chord + of_plane.sum(axis=0) / 2
        by_powers = above_square[1:] / w + of_plane / 2
        return self.scale * np.vstack([by_w, by_powers])

    def _corner(self) -> tuple[Floats, Floats]:
        """Return w at a corner, and the values there of the chords of P^2 and of Q^2."""
        at_upper, squares = self.corner == UPPER, self.limits[:, 1:] ** 2
        w = np.where(at_upper, self.limits[UPPER, 0], self.limits[LOWER, 0])
        return w, np.where(at_upper, squares.max(axis=0), squares.min(axis=0))


def plane_above_current(
    limits: Floats, w_corner: Floats, square_corner: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Equation 28: the slopes in w, P and Q, and the constant.

    The squares and `1/w` give way to their chords, and the product of those to McCormick's plane.
    """
    (w_low, p_low, q_low), (w_high, p_high, q_high) = limits
    on_w = -square_corner / (w_low * w_high)
    on_p, on_q = (p_low + p_high) / w_corner, (q_low + q_high) / w_corner
    from_w_chord = square_corner * ((w_low + w_high) / (w_low * w_high) - 1 / w_corner)
    from_power_chords = (p_low * p_high + q_low * q_high) / w_corner
    return on_w, on_p, on_q, from_w_chord - from_power_chords


def injected_currents_squared(
    network: Network, buses: Ints, coordinates: Coordinates
) -> sparse.csr_array:
    """Equation 27: `|I_k|^2` for the current that each of these buses injects.

    In this form the `w` terms of the drops cancel exactly. A bag must hold each bus's star.
    """
    levels, acrosses = network.branches.end_admittances()
    near, far = network.branches.end_buses()
    level = network.buses.shunt.astype(complex)
    np.add.at(level, near, levels)
    links = sparse.csr_array((acrosses, (near, far)), shape=(len(level), len(level)))[buses]
    degree, neighbour, across = np.diff(links.indptr), links.indices.astype(np.int64), links.data
    star = np.repeat(np.arange(len(buses)), degree)
    centre = buses[star]
    # Every ordered pair of links in a star.
    one = np.repeat(np.arange(len(star)), degree[star])
    other = ranges(links.indptr[star].astype(np.int64), degree[star])

    def summed(stars: Ints, weights: Complexes, terms: sparse.csr_array) -> sparse.csr_array:
        places = (stars, np.arange(len(stars)))
        return sparse.csr_array((weights, places), shape=(len(buses), len(stars))) @ terms

    W = coordinates.products
    lead = W(centre, centre) - W(centre, neighbour)  # V (V - V_far)^*
    drops = lead[other] - W(neighbour[one], centre[one]) + W(neighbour[one], neighbour[other])
    to_ground = times(np.abs(level[buses]) ** 2) @ W(buses, buses)
    mixed = summed(star, 2 * level[centre] * across.conj(), lead)
    through_branches = summed(star[one], across[one] * across[other].conj(), drops)
    return sparse.csr_array((to_ground + mixed + through_branches).real, copy=True)
