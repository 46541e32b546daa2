"""One cluster's share of NOA: its bags' rank defects, linearisation and tracking set."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, ranges
from distopf.conic.cones import SizeGroup, to_matrices, to_vectors
from distopf.conic.native.threads import share_out
from distopf.conic.problem import ConicProblem
from distopf.relaxation.split import Cluster
from distopf.settings import Settings

_LEAST_ALIGNMENT = 0.9
_BAGS_AT_ONCE, _SECONDS_PER_BAG = 512, 5e-6


@dataclass(frozen=True)
class Weights:
    """The price of a unit of rank defect, for bags outside the tracking set and for those in it."""

    untracked: float
    tracked: float


class RankPenalty:
    """NOA's penalty on one cluster. Hard tracking adds a row per bag after the scalar rows."""

    def __init__(self, cluster: Cluster, settings: Settings) -> None:
        self._cluster, self._settings = cluster, settings
        self._cones = cluster.problem.cones
        self._complement = np.zeros(len(cluster.problem.b))  # I - u u^H, on each bag's rows
        self._tracked = np.zeros(len(self._cones.block_sizes), bool)
        self._pieces = [
            (group, slice(first, first + _BAGS_AT_ONCE))
            for group in self._cones.size_groups(cluster.blocks)
            for first in range(0, len(group.blocks), _BAGS_AT_ONCE)
        ]

    def linearise(self, slack: Floats) -> Floats:
        """Take new leading eigenvectors and a new tracking set. Returns each bag's rank defect."""
        defects = np.zeros(len(self._tracked))
        scaled = self._settings.noa_matrix == "scaled"

        def linearise_some(piece: tuple[SizeGroup, slice]) -> None:
            group, some = piece
            X = to_matrices(slack[group.rows[some]])
            if scaled:
                of_size, complement = _defects_and_complements(X, voltage_like=True)
            else:
                basis = np.linalg.inv(self._cluster.bases[group.size][some])
                of_size, in_w = _defects_and_complements(basis @ X @ basis.mT, voltage_like=False)
                complement = basis.mT @ in_w @ basis
            defects[group.blocks[some]] = of_size
            self._complement[group.rows[some]] = to_vectors(complement)

        # Pieces that are not full spend their time in Python, where threads only hinder.
        in_full_pieces = len(self._cluster.blocks) // _BAGS_AT_ONCE * _BAGS_AT_ONCE
        share_out(_SECONDS_PER_BAG * in_full_pieces, linearise_some, self._pieces)
        self._tracked = defects <= self._settings.rank_tolerance
        return defects[self._cluster.blocks]

    def penalised(self, weights: Weights) -> tuple[ConicProblem, Floats]:
        """Equation 24: the next problem, and the penalty as a vector on the cluster's own rows."""
        problem, tracking = self._cluster.problem, self._settings.noa_tracking
        mu = np.where(self._tracked, weights.tracked, weights.untracked)
        penalty = self._complement.copy()
        penalty[self._cones.scalar :] *= np.repeat(mu, self._cones.block_sizes**2)
        problem = replace(problem, q=problem.q - penalty @ problem.A)
        return (self._with_tracking_rows(problem) if tracking == "hard" else problem), penalty

    def _with_tracking_rows(self, problem: ConicProblem) -> ConicProblem:
        cones, blocks = self._cones, self._cluster.blocks
        lengths = cones.block_sizes[blocks] ** 2 * self._tracked[blocks]
        rows = ranges(cones.block_starts[blocks], lengths)
        bags = np.repeat(np.arange(len(blocks)), lengths)
        shape = len(blocks), len(problem.b)
        values = sparse.csr_array((self._complement[rows], (bags, rows)), shape)
        # Scaled like the entries of X: in W the rows are as small as the impedances.
        scale = 1 / np.maximum(abs(values).max(axis=1).toarray(), self._settings.rank_tolerance)
        tracking = sparse.diags_array(scale) @ values @ problem.A
        return problem.extended(0, [(tracking, scale * self._settings.rank_tolerance)], [])[0]


def _defects_and_complements(X: Complexes, voltage_like: bool) -> tuple[Floats, Complexes]:
    """Equation 23: each block's rank defect, and the complement of its leading eigenvector."""
    values, vectors = np.linalg.eigh(X)
    leading = _voltage_like(vectors[:, :, -1], X) if voltage_like else vectors[:, :, -1]
    complement = np.eye(X.shape[-1]) - leading[:, :, None] * leading[:, None, :].conj()
    defect = np.abs(values[:, :-1]).sum(axis=1)
    return defect, complement.astype(complex, copy=False)


def _voltage_like(leading: Complexes, X: Complexes) -> Complexes:
    """Return the leading eigenvectors, except those that have left X's first column.

    That column is the root's voltage times all the others, so at rank one the two agree. Where
    a spurious current outweighs the voltage, the eigenvector would have NOA keep the current.
    """
    column = X[:, :, 0] / np.maximum(np.linalg.norm(X[:, :, 0], axis=1, keepdims=True), 1e-300)
    aligned = np.abs((column.conj() * leading).sum(axis=1)) ** 2 >= _LEAST_ALIGNMENT
    return np.where(aligned[:, None], leading, column)
