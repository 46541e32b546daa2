"""One cluster's share of NOA: its bags' rank defects, linearisation and tracking set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distopf.arrays import Complexes, Floats, ranges
from distopf.conic.cones import SizeGroup, to_matrices, to_vectors
from distopf.conic.problem import ConicProblem
from distopf.relaxation.split import Cluster
from distopf.settings import Settings
from distopf.workers.threads import share_out

_LEAST_ALIGNMENT = 0.9
_BAGS_AT_ONCE, _SECONDS_PER_BAG = 512, 5e-6


@dataclass(frozen=True)
class Weights:
    """The price of a unit of rank defect, for bags outside the tracking set and for those in it."""

    untracked: float
    tracked: float


class _Piece(NamedTuple):
    group: SizeGroup
    bags: slice  # of that group


class RankPenalty:
    """NOA's penalty on one cluster. Hard tracking adds a row per bag after the scalar rows."""

    def __init__(self, cluster: Cluster, settings: Settings) -> None:
        self._cluster, self._settings = cluster, settings
        self._cones = cluster.problem.cones
        self._complement = np.zeros(len(cluster.problem.b))  # I - u u^H, on each bag's rows
        self._tracked = np.zeros(len(self._cones.block_sizes), bool)
        self._pieces = [
            _Piece(group, slice(first, first + _BAGS_AT_ONCE))
            for group in self._cones.size_groups(cluster.blocks)
            for first in range(0, len(group.blocks), _BAGS_AT_ONCE)
        ]

    def linearise(self, slack: Floats) -> Floats:
        """Equation 23: take a new point and its tracking set. Returns each bag's rank defect."""
        self._slack, defects = slack, np.zeros(len(self._tracked))

        def measure(piece: _Piece) -> None:
            values = np.linalg.eigvalsh(self._matrices(piece)[0])
            defects[piece.group.blocks[piece.bags]] = np.abs(values[:, :-1]).sum(axis=1)

        self._on_every_piece(measure)
        self._tracked = defects <= self._settings.rank_tolerance
        return defects[self._cluster.blocks]

    def penalised(self, weights: Weights) -> tuple[ConicProblem, Floats]:
        """Equation 24: the next problem, and the penalty as a vector on the cluster's own rows."""
        problem, tracking = self._cluster.problem, self._settings.noa_tracking
        self._on_every_piece(self._find_complements)  # only now, since many points are just judged
        mu = np.where(self._tracked, weights.tracked, weights.untracked)
        penalty = self._complement.copy()
        penalty[self._cones.scalar :] *= np.repeat(mu, self._cones.block_sizes**2)
        problem = replace(problem, q=problem.q - penalty @ problem.A)
        return (self._with_tracking_rows(problem) if tracking == "hard" else problem), penalty

    def _matrices(self, piece: _Piece) -> tuple[Complexes, Floats | None]:
        """Return the matrices whose rank counts, and the bases if they are W and not X."""
        X = to_matrices(self._slack[piece.group.rows[piece.bags]])
        if self._settings.noa_matrix == "scaled":
            return X, None
        basis = np.linalg.inv(self._cluster.bases[piece.group.size][piece.bags])
        return basis @ X @ basis.mT, basis.astype(float, copy=False)

    def _find_complements(self, piece: _Piece) -> None:
        matrices, basis = self._matrices(piece)
        leading = np.linalg.eigh(matrices)[1][:, :, -1]
        if basis is None:
            leading = _voltage_like(leading, matrices)
        complement = np.eye(piece.group.size) - leading[:, :, None] * leading[:, None, :].conj()
        in_x = complement if basis is None else basis.mT @ complement @ basis
        self._complement[piece.group.rows[piece.bags]] = to_vectors(in_x)

    def _on_every_piece(self, work: Callable[[_Piece], None]) -> None:
        # Pieces that are not full spend their time in Python, where threads only hinder.
        in_full_pieces = len(self._cluster.blocks) // _BAGS_AT_ONCE * _BAGS_AT_ONCE
        share_out(_SECONDS_PER_BAG * in_full_pieces, work, self._pieces)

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


def _voltage_like(leading: Complexes, X: Complexes) -> Complexes:
    """Return the leading eigenvectors, except those that have left X's first column.

    That column is the root's voltage times all the others, so at rank one the two agree. Where
    a spurious current outweighs the voltage, the eigenvector would have NOA keep the current.
    """
    column = X[:, :, 0] / np.maximum(np.linalg.norm(X[:, :, 0], axis=1, keepdims=True), 1e-300)
    aligned = np.abs((column.conj() * leading).sum(axis=1)) ** 2 >= _LEAST_ALIGNMENT
    return np.where(aligned[:, None], leading, column)
