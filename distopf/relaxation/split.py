"""The relaxation divided among clusters. A cone's owner copies the variables that it touches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, distinct, times
from distopf.conic.cones import to_matrices, to_vectors
from distopf.conic.problem import ConicProblem, Restriction
from distopf.conic.rows import Rows, rows_within
from distopf.relaxation.bag_bases import BagBases, span
from distopf.relaxation.model import Relaxation
from distopf.relaxation.owners import held_pairs, marks, owned

_VOLTAGE_WEIGHT, _FLOW_WEIGHT = 10.0, 0.3


@dataclass(frozen=True, eq=False)
class Cluster:
    """All that a worker needs to know about one cluster."""

    problem: ConicProblem
    rows: Ints  # in the whole problem
    variables: Ints
    is_shared: Bools  # per variable
    start: Floats
    bags: Ints
    blocks: Ints  # where those bags stand among this problem's Hermitian blocks
    bases: dict[int, Floats]  # the matrices T of those bags, by size


@dataclass(frozen=True, eq=False)
class Split:
    relaxation: Relaxation
    clusters: list[Cluster]
    shared: Ints  # the variables that several clusters hold
    pair_bases: BagBases | None = None  # the extra cones of `self_contained`

    def shared_indices(self) -> list[Ints]:
        """Return, for each cluster, where its shared variables stand in `shared`."""
        return [
            np.searchsorted(self.shared, cluster.variables[cluster.is_shared])
            for cluster in self.clusters
        ]

    def row_counts(self) -> list[int]:
        """Count each cluster's rows, as a measure of its work."""
        return [len(cluster.rows) for cluster in self.clusters]

    def gather_variables(self, parts: Sequence[Floats]) -> Floats:
        """Return the whole vector, with the copies of each shared variable averaged."""
        variables = np.concatenate([cluster.variables for cluster in self.clusters])
        return np.bincount(variables, np.concatenate(parts)) / np.bincount(variables)

    def gather_multipliers(self, parts: Sequence[Floats]) -> Floats:
        """Return multipliers of the relaxation's rows that give the parts' Lagrangian."""
        row_count = len(self.relaxation.problem.b)
        rows = np.concatenate([cluster.rows for cluster in self.clusters])
        y = np.bincount(rows, np.concatenate(parts), minlength=row_count).astype(float)
        if self.pair_bases is not None:
            _fold_into_bags(self.relaxation, self.pair_bases, y[row_count:], y[:row_count])
        return y[:row_count]

    def scatter_multipliers(self, y: Floats) -> list[Floats]:
        """Deal multipliers out. Clusters that have the same row share its multiplier."""
        holders = np.bincount(np.concatenate([cluster.rows for cluster in self.clusters]))
        padded = np.pad(y, (0, len(holders) - len(y)))
        return [padded[cluster.rows] / holders[cluster.rows] for cluster in self.clusters]


def split_relaxation(relaxation: Relaxation, cluster_of_bag: Ints) -> Split:
    """Make clusters whose problems add up to the relaxation."""
    cones, costs = owned(relaxation, cluster_of_bag)
    return _assemble(relaxation, cluster_of_bag, _restricted(relaxation.problem, cones, costs))


def self_contained(relaxation: Relaxation, cluster_of_bag: Ints) -> Split:
    """Make clusters whose problems are bounded at any prices on the shared variables.

    Each one also gets the limits on the variables that it copies, and a 2-by-2 cone for each
    copied pair. The bags imply those cones, so the relaxation is unchanged.
    """
    coordinates, (cones, costs) = relaxation.coordinates, owned(relaxation, cluster_of_bag)
    has, pairs = cones @ _touched(relaxation.problem), np.arange(len(coordinates.first))
    has_pair = has[:, coordinates.d_column(pairs)] + has[:, coordinates.b_column(pairs)]
    copies = has_pair > held_pairs(relaxation, cluster_of_bag)
    copied = distinct(copies.indices)
    buses_of_pair = np.column_stack([coordinates.first, coordinates.second])
    bases = span(copied, buses_of_pair[copied], coordinates)
    problem = _with_pair_cones(relaxation, bases)

    kept, touched = sparse.hstack([cones, copies[:, copied]], "csr"), _touched(problem)
    first, end = problem.cones.zero, cones.shape[1] - len(relaxation.bags)
    limits = touched[first:end]
    held = ((kept @ touched).astype(np.int64) @ limits.T).tocoo()
    needs_no_more = held.data == np.diff(limits.indptr)[held.col]
    kept += marks(held.row[needs_no_more], first + held.col[needs_no_more], kept.shape)
    parts = _restricted(problem, kept, costs)
    return replace(_assemble(relaxation, cluster_of_bag, parts), pair_bases=bases)


def _touched(problem: ConicProblem) -> sparse.csr_array:
    """Mark the variables of each cone."""
    A, cones = problem.A, problem.cones
    starts = A.indptr[np.concatenate([np.arange(cones.scalar), cones.block_starts])]
    shape = len(starts) - 1, A.shape[1]
    touched = sparse.csr_array((np.ones(A.nnz, bool), A.indices.copy(), starts), shape)
    touched.sum_duplicates()
    return touched


def _restricted(
    problem: ConicProblem, cones: sparse.csr_array, costs: sparse.csr_array
) -> list[Restriction]:
    by_cluster = (
        np.split(owners.sorted_indices().indices, owners.indptr[1:-1]) for owners in (cones, costs)
    )
    return [problem.restrict(*share) for share in zip(*by_cluster, strict=True)]


def _assemble(relaxation: Relaxation, cluster_of_bag: Ints, parts: list[Restriction]) -> Split:
    holders = np.bincount(np.concatenate([part.variables for part in parts]))
    first_row_of_bag = relaxation.problem.cones.block_starts[relaxation.block_of_bag]
    start = relaxation.flat_start()
    matrices = [(group, group.matrices()) for group in relaxation.bases]
    clusters = []
    for index, part in enumerate(parts):
        bags = np.flatnonzero(cluster_of_bag == index)
        blocks = np.searchsorted(
            part.rows[part.problem.cones.block_starts[:-1]], first_row_of_bag[bags]
        )
        is_shared = holders[part.variables] > 1
        bases = {group.size: T[cluster_of_bag[group.bags] == index] for group, T in matrices}
        clusters.append(
            Cluster(
                part.problem,
                part.rows,
                part.variables,
                is_shared,
                start[part.variables],
                bags,
                blocks,
                bases,
            )
        )
    return Split(relaxation, clusters, np.flatnonzero(holders > 1))


def _with_pair_cones(relaxation: Relaxation, pairs: BagBases) -> ConicProblem:
    problem, rows = relaxation.problem, pairs.cone_rows(relaxation.coordinates)
    rows.resize((rows.shape[0], len(problem.q)))
    A, sizes = sparse.vstack([problem.A, -rows], "csr"), np.full(len(pairs.bags), 2)
    A.eliminate_zeros()
    cones = replace(problem.cones, block_sizes=np.concatenate([problem.cones.block_sizes, sizes]))
    return replace(problem, A=A, b=np.pad(problem.b, (0, rows.shape[0])), cones=cones)


def _fold_into_bags(relaxation: Relaxation, pairs: BagBases, pair_y: Floats, y: Floats) -> None:
    """Add each pair's dual matrix to that of a bag which holds the pair."""
    if not len(pair_y):
        return
    T = pairs.matrices()
    in_w = T.mT @ to_matrices(pair_y.reshape(-1, 4)) @ T
    by_bus = relaxation.bags.incidence().T.tocsr()
    home = (by_bus[pairs.buses[:, 0]] * by_bus[pairs.buses[:, 1]]).argmax(axis=1)
    first_row = relaxation.problem.cones.block_starts[relaxation.block_of_bag]
    for group in relaxation.bases:
        here = np.flatnonzero(np.isin(home, group.bags))
        line = np.searchsorted(group.bags, home[here])
        pick = pairs.buses[here, :, None] == group.buses[line, None, :]
        from_x = pick @ np.linalg.inv(group.matrices()[line])
        rows = first_row[home[here], None] + np.arange(group.size**2)
        np.add.at(y, rows, to_vectors(from_x.mT @ in_w[here] @ from_x))


def disagreement_metric(relaxation: Relaxation, shared: Ints) -> Rows:
    """Return the shared variables, with the voltage drops and branch flows that they determine.

    Without the flows, copies that look equal can still carry very different power.
    """
    coordinates = relaxation.coordinates
    variable = sparse.eye_array(coordinates.size, format="csr")
    w, d_and_b = variable[: coordinates.bus_count], variable[coordinates.bus_count :]
    every_pair = np.arange(len(coordinates.first))
    pairs = np.flatnonzero(np.isin(coordinates.d_column(every_pair), shared))
    w_difference = w[coordinates.first[pairs]] - w[coordinates.second[pairs]]
    drops = times(0.5 / np.sqrt(coordinates.distance[pairs])) @ w_difference
    flows = _FLOW_WEIGHT * relaxation.ends.power[: len(relaxation.network.branches)]
    rows = sparse.vstack([_VOLTAGE_WEIGHT * w, d_and_b, drops, flows.real, flows.imag], "csr")
    # A DC line between two clusters shares the output of a terminal.
    rows = sparse.block_diag([rows, sparse.eye_array(relaxation.outputs.size)], format="csr")
    rows.eliminate_zeros()
    return rows[rows_within(rows, shared)][:, shared]
