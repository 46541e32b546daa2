"""A relaxation with narrower limits and moment constraints, and the certificate of its bound."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Floats, Ints
from distopf.conic.rounding import is_usable, safe_sum, slope_errors
from distopf.decomposition.bags import Bags
from distopf.network.model import Network
from distopf.old_formats.moment_proofs.cuts import limit_cuts
from distopf.old_formats.moment_proofs.lift import moment_variables
from distopf.old_formats.moment_proofs.limits import Limits, quantities_of_branches
from distopf.old_formats.moment_proofs.moments import moment_constraints
from distopf.relaxation.certificate import least_lagrangian, proof_margin
from distopf.relaxation.model import build_relaxation


class MomentRelaxation:
    """A relaxation that holds for every feasible dispatch within the limits."""

    def __init__(self, network: Network, limits: Limits, sets: list[Ints], bags: Bags) -> None:
        narrowed, changed = limits.applied_to(network), limits.differ_from(Limits.of(network))
        cut = np.flatnonzero(changed[quantities_of_branches(network)[1:]].any(axis=0))
        self.relaxation = build_relaxation(
            narrowed,
            bags,
            more=lambda coordinates, ends, _: limit_cuts(narrowed, limits, cut, coordinates, ends),
        )
        self.moments = moment_constraints(self.relaxation, sets)
        self.problem, self._is_new = self.relaxation.problem.extended(
            sum(map(moment_variables, sets)),
            [rows for moments in self.moments for rows in moments.nonnegative],
            [block for moments in self.moments for block in moments.blocks],
        )

    def proven_bound(self, y: Floats) -> float:
        """Return the bound in $/h, or infinity if y proves that no dispatch is within limits."""
        if is_usable(y) and self.least(y, cost_weight=0.0) > proof_margin(self.problem, y):
            return np.inf
        return self.relaxation.cost_scale * self.least(y, cost_weight=1.0)

    def least(self, y: Floats, cost_weight: float) -> float:
        """Return a lower bound on `cost_weight * objective`."""
        if not is_usable(y):
            return -np.inf
        new = self._moment_multipliers(y)
        pull = new @ self.problem.A
        slope = pull[: len(self.relaxation.problem.q)]
        of_relaxation = least_lagrangian(self.relaxation, y[~self._is_new], cost_weight, slope)
        of_moments = [moments.extents for moments in self.moments]
        extents = np.concatenate([self.relaxation.extents, *of_moments])
        terms = [
            [of_relaxation, *(moments.least_over_y(pull) for moments in self.moments)],
            -self.problem.b * new,
            -slope_errors(self.problem.A, new, np.zeros(len(pull))) * extents,
        ]
        return safe_sum(np.concatenate(terms))

    def _moment_multipliers(self, y: Floats) -> Floats:
        """Return the multipliers without those of the cones on Y, which are minimised exactly."""
        cones = self.problem.cones
        new = cones.inside_dual(y * self._is_new, np.arange(len(cones.block_sizes)))
        counts = np.cumsum([len(moments.blocks) for moments in self.moments], dtype=int)
        last_blocks = len(self.relaxation.problem.cones.block_sizes) + counts - 1
        new[np.isin(cones.cone_of_row, cones.scalar + last_blocks)] = 0
        return new


@dataclass(frozen=True, eq=False)
class MomentProof:
    """What `distopf verify` needs to recompute a strengthened bound."""

    lower: Floats
    upper: Floats
    sets: list[Ints]
    bags: list[list[int]]
    multipliers: Floats
    whole_grid_paths: bool = False

    def narrowed_ranges(self, network: Network) -> int:
        """Count the narrowed ranges. Nothing that was saved proves them."""
        return int(Limits(self.lower, self.upper).differ_from(Limits.of(network)).sum())

    def bound(self, network: Network) -> float:
        members = [np.unique(buses) for buses in self.bags]
        bags = Bags(members, whole_grid_paths=self.whole_grid_paths)
        bags.require_cover(network.adjacency() + _links(network, self.sets))
        model = MomentRelaxation(network, Limits(self.lower, self.upper), self.sets, bags)
        return model.proven_bound(self.multipliers)


def _links(network: Network, sets: list[Ints]) -> sparse.csr_array:
    listed = [pair for buses in sets for pair in itertools.permutations(buses, 2)]
    pairs = np.array(listed, np.int64).reshape(-1, 2)
    return sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(network.buses),) * 2)
