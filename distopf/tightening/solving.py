"""One strengthened relaxation, solved by the interior-point method across the clusters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distopf.arrays import Floats
from distopf.conic.native.iterate import Iterate
from distopf.conic.native.merging import merged
from distopf.conic.native.part import Part, Start
from distopf.conic.native.solver import InteriorPoint
from distopf.relaxation.model import Relaxation
from distopf.relaxation.owners import choose_clusters
from distopf.relaxation.split import Cluster, split_relaxation
from distopf.runtime.journal import Countdown
from distopf.workers.pool import Pool

_SINGLE_PRECISION_SERVES = 1e-5  # from this relative gap up
_FINEST_TOLERANCE, _FEASIBLE = 1e-9, 1e-6
_SHARE_OF_GAP = 0.01  # to which the bound is resolved
_PAST_CUTOFF = 0.1  # of the allowed gap: what the certificate may lose
_CENTRED_AT = 10.0  # the duality gap of the iterate that narrowing starts from, in open gaps


@dataclass(frozen=True)
class Goal:
    cutoff: float  # in $/h; ranges whose bound reaches it are closed
    allowance: float  # the gap that is allowed, in $/h
    cap: int  # of the bags
    memory: float  # bytes
    refutes: bool = False  # the cutoff is above any cost, so the gap says nothing of its causes

    @property
    def precision(self) -> type:
        """Of the multipliers that are saved."""
        is_wide = self.allowance >= _SINGLE_PRECISION_SERVES * abs(self.cutoff)
        return np.float32 if is_wide else np.float64


class ConicPoint(NamedTuple):
    x: Floats
    y: Floats
    s: Floats


class Solved(NamedTuple):
    best: ConicPoint
    centred: ConicPoint  # well inside the cones


class StrengthenedCluster(Part):
    def __init__(self, cluster: Cluster) -> None:
        super().__init__(cluster.problem, cluster.is_shared)
        self.start(cluster.start, Start())
        self.mark_as_centred()

    def mark_as_centred(self) -> None:
        self._centred = ConicPoint(self.x, self.y, self.s)

    def solved(self) -> Solved:
        return Solved(ConicPoint(self.x, self.y, self.s), self._centred)


def solve_by_clusters(
    relaxation: Relaxation, pool: Pool, clusters: int, goal: Goal, gap: float, countdown: Countdown
) -> Solved:
    """Solve only as accurately as the gap needs, which spares the iterations that would stall."""
    bags, scale = relaxation.bags, relaxation.cost_scale
    split = split_relaxation(relaxation, choose_clusters(bags, "newton", clusters))
    arguments = [(cluster,) for cluster in split.clusters]
    parts = pool.create(StrengthenedCluster, arguments, split.row_counts())
    is_early, was_close = True, False

    def observe(_: int, iterate: Iterate) -> bool:
        nonlocal is_early, was_close
        duality_gap = scale * iterate.absolute_gap
        if is_early := is_early and duality_gap > _CENTRED_AT * gap:
            parts.each(StrengthenedCluster.mark_as_centred)
        left = goal.cutoff - scale * iterate.dual_objective
        is_resolved = duality_gap < _SHARE_OF_GAP * (left + goal.allowance)
        is_solved = is_resolved and iterate.primal_error < _FEASIBLE
        is_past_cutoff = left < -_PAST_CUTOFF * goal.allowance
        is_done = iterate.dual_error < _FEASIBLE and (is_solved or is_past_cutoff)
        if is_done:
            parts.each(Part.keep)
        # So near the end, a factorisation that breaks down is not recovered from.
        has_broken_down = was_close and iterate.dual_error > 1e-2
        was_close |= iterate.dual_error < _FEASIBLE and duality_gap < 10 * _SHARE_OF_GAP * left
        return is_done or has_broken_down or countdown.is_over()

    engine = InteriorPoint(merged(parts, split.shared_indices()), relaxation.problem.constant)
    engine.solve(_FINEST_TOLERANCE, observe)

    def gathered(parts: tuple[ConicPoint, ...]) -> ConicPoint:
        x, y, s = zip(*parts, strict=True)
        return ConicPoint(split.gather_variables(x), *map(split.gather_multipliers, (y, s)))

    return Solved(*map(gathered, zip(*parts.each(StrengthenedCluster.solved), strict=True)))
