"""Limits on the angle between two buses: of a branch, or of two reference buses in one island."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, Ints, times
from distopf.conic.rows import Affine
from distopf.network.model import Network
from distopf.proofs.ranges import LOWER, UPPER, Ranges, at_branches
from distopf.relaxation.constraints import wedge_sides
from distopf.relaxation.coordinates import Coordinates

_ROUNDING = 1e-9  # radians


@dataclass(frozen=True, eq=False)
class Wedges:
    """The angle of `W[near, far]` is within half a turn or less, from `least` to `most`."""

    near: Ints
    far: Ints
    least: Floats
    most: Floats
    branch: Ints  # -1 for reference buses

    @classmethod
    def of(cls, network: Network, branches: Ints, box: Ranges) -> Wedges:
        least, most = angle_ranges(network)[:, branches]
        wide = np.flatnonzero(most - least > np.pi)
        implied = _implied_by_flows(network, branches[wide], box)
        least[wide], most[wide] = _overlap(least[wide], most[wide], *implied)
        convex = most - least <= np.pi
        first, other = reference_pairs(network)
        fixed, kept = network.buses.va[first] - network.buses.va[other], branches[convex]
        return cls(
            np.concatenate([network.branches.from_bus[kept], first]),
            np.concatenate([network.branches.to_bus[kept], other]),
            np.concatenate([least[convex], fixed]),
            np.concatenate([most[convex], fixed]),
            np.concatenate([kept, np.full(len(first), -1)]),
        )

    def sides(self, coordinates: Coordinates) -> Affine:
        """Return a row for each lower limit, and then one for each upper limit."""
        W = coordinates.products(np.tile(self.near, 2), np.tile(self.far, 2))
        return wedge_sides(W, self.least, self.most), np.zeros(W.shape[0])

    def lifted_cuts(self, network: Network, coordinates: Coordinates) -> Affine:
        """Equation 29: how short `W[near, far]` can be, by the lower voltage limits and the upper.

        These are the cuts of Coffrin, Hijazi and Van Hentenryck, and of Chen, Atamturk and Oren.
        """
        near, far = np.tile(self.near, 2), np.tile(self.far, 2)
        middle, cosine = (np.tile(values, 2) for values in self._middle_and_cosine())
        vm = np.array([network.buses.vm_min, network.buses.vm_max])
        side = np.repeat([LOWER, UPPER], len(self.near))
        v_near, v_far = vm[side, near], vm[side, far]
        near_sum, far_sum = vm[:, near].sum(axis=0), vm[:, far].sum(axis=0)
        corner, opposite = v_near * v_far, vm[1 - side, near] * vm[1 - side, far]

        W = coordinates.products
        along = (times(near_sum * far_sum * np.exp(-1j * middle)) @ W(near, far)).real
        on_near = times(cosine * far_sum * v_far) @ W(near, near).real
        on_far = times(cosine * near_sum * v_near) @ W(far, far).real
        return sparse.csr_array(along - on_near - on_far), cosine * corner * (corner - opposite)

    def lifted_errors(self, W: Complexes, w: Floats) -> tuple[Floats, Floats]:
        """About how loose the lifted cuts are here: by the angle's range, and by the voltages'."""
        middle, cosine = self._middle_and_cosine()
        full = np.sqrt(np.maximum(w[self.near] * w[self.far], 0))
        turned = np.cos(np.angle(W) - middle)
        total = 4 * full * np.maximum(full - np.abs(W), 0) * np.maximum(turned, 0)
        by_angle = np.minimum(4 * full**2 * np.maximum(turned - cosine, 0), total)
        return by_angle, total - by_angle

    def _middle_and_cosine(self) -> tuple[Floats, Floats]:
        return (self.least + self.most) / 2, np.cos((self.most - self.least) / 2)


def angle_ranges(network: Network) -> Floats:
    """Return the angle ranges. Limits a whole turn apart hold within half a turn of zero."""
    limits = np.array([network.branches.angle_min, network.branches.angle_max])
    least, most = limits
    principal = (most - least >= 2 * np.pi) & (least < np.pi) & (most > -np.pi)
    return np.where(principal, np.clip(limits, -np.pi, np.pi), limits)


def reference_pairs(network: Network) -> tuple[Ints, Ints]:
    """Pair the first reference bus of an island with each of the others there."""
    references, islands = np.flatnonzero(network.buses.is_reference), network.islands()
    roots = network.roots(islands)
    leader = roots[np.searchsorted(islands[roots], islands[references])]
    return leader[leader != references], references[leader != references]


def angles_from_flows(network: Network, branches: Ints, limits: Floats) -> tuple[Floats, Floats]:
    """Equation 30, over limits on w, P and Q: the range of its angle, and its least real part.

    The ratio is affine in `S / w`, so its angle is extreme at a corner, if no corner has turned
    by a quarter or more.
    """
    w, p, q = limits
    level, across = (admittance[branches] for admittance in network.branches.end_admittances())
    S_per_w = (p[:, None, None] + 1j * q[None, :, None]) / np.maximum(w, _ROUNDING)
    ratio = (1 + np.conj(level / across) - S_per_w / across.conj()).reshape(8, len(branches))
    angles = np.array([np.angle(ratio).min(axis=0), np.angle(ratio).max(axis=0)])
    return angles, np.where(w[LOWER] > _ROUNDING, ratio.real.min(axis=0), -np.inf)


def _implied_by_flows(network: Network, branches: Ints, box: Ranges) -> Floats:
    limits = box.limits[:, at_branches(network, branches)].swapaxes(0, 1)
    (least, most), least_real = angles_from_flows(network, branches, limits)
    return np.where(least_real > 1e-3, [least - _ROUNDING, most + _ROUNDING], [[-np.inf], [np.inf]])


def _overlap(least: Floats, most: Floats, low: Floats, high: Floats) -> Floats:
    """Intersect `low` to `high` with `least` to `most`, the latter up to whole turns."""
    overlap = np.array([least, most])
    for place in np.flatnonzero(np.isfinite(low) & (most - least < 2 * np.pi)):
        turns = 2 * np.pi * (np.round(-least[place] / (2 * np.pi)) + np.array([-1, 0, 1]))
        starts = np.maximum(least[place] + turns - _ROUNDING, low[place])
        ends = np.minimum(most[place] + turns + _ROUNDING, high[place])
        met = starts <= ends
        # If no angle is left, any limits are valid, and the case's own show the contradiction.
        overlap[:, place] = (starts[met].min(), ends[met].max()) if met.any() else most[place]
    return overlap
