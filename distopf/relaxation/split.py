"""The relaxation divided among clusters. A cone's owner copies the variables that it touches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, distinct, times
from distopf.conic.cones import to_matrices, to_vectors
from distopf.conic.problem import ConicProblem, Restriction
from distopf.conic.rows import Rows
from distopf.relaxation.bag_bases import BagBases, span
from distopf.relaxation.model import Relaxation
from distopf.relaxation.owners import held_pairs, marks, owned
from distopf.relaxation.partial_sums import PartialSums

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
    """The clusters, and the way between their vectors and those of the whole relaxation."""

    relaxation: Relaxation
    sums: PartialSums  # the clusters' rows and variables are numbered as in its problem
    clusters: list[Cluster]
    shared: Ints  # the variables that several clusters hold
    pair_bases: BagBases | None = None  # the extra cones of `self_contained`

    def shared_indices(self) -> list[Ints]:
        """Return, for each cluster, where its shared variables stand in `shared`."""
        copied = (cluster.variables[cluster.is_shared] for cluster in self.clusters)
        return [np.searchsorted(self.shared, variables) for variables in copied]

    def row_counts(self) -> list[int]:
        """Count each cluster's rows, as a measure of its work."""
        return [len(cluster.rows) for cluster in self.clusters]

    def gather_variables(self, parts: Sequence[Floats]) -> Floats:
        """Return the whole vector, with the copies of each shared variable averaged."""
        variables = np.concatenate([cluster.variables for cluster in self.clusters])
        size = len(self.relaxation.problem.q)
        sums, holders = (np.bincount(variables, of, size) for of in (np.concatenate(parts), None))
        return (sums / np.maximum(holders, 1))[:size]

    def gather_multipliers(self, parts: Sequence[Floats]) -> Floats:
        """Return multipliers of the relaxation's rows that give the parts' Lagrangian."""
        is_original = self.sums.is_original_row
        rows = np.concatenate([cluster.rows for cluster in self.clusters])
        gathered = np.bincount(rows, np.concatenate(parts), len(is_original)).astype(float)
        y, on_pairs = gathered[: len(is_original)][is_original], gathered[len(is_original) :]
        if self.pair_bases is not None:
            _fold_into_bags(self.relaxation, self.pair_bases, on_pairs, y)
        return y

    def multipliers_of(self, cluster: int, y: Floats) -> Floats:
        """Deal multipliers out. Clusters that have the same row share its multiplier."""
        padded, rows = np.zeros(len(self._holders_of_row)), self.clusters[cluster].rows
        padded[np.flatnonzero(self.sums.is_original_row)] = y
        return padded[rows] / self._holders_of_row[rows]

    @cached_property
    def _holders_of_row(self) -> Ints:
        rows = np.concatenate([cluster.rows for cluster in self.clusters])
        return np.bincount(rows, minlength=len(self.sums.is_original_row))


def split_relaxation(relaxation: Relaxation, cluster_of_bag: Ints, has_halo: bool = False) -> Split:
    """Make clusters whose problems add up to the relaxation.

    A halo is the last of the clusters, and is left out. Others may still copy its variables.
    """
    sums = PartialSums.of(relaxation, owned(relaxation, cluster_of_bag), limited=False)
    parts = _restricted(sums.problem, *sums.owners, has_halo)
    return _assemble(relaxation, sums, cluster_of_bag, parts)


def self_contained(relaxation: Relaxation, cluster_of_bag: Ints, has_halo: bool = False) -> Split:
    """Make clusters whose problems are bounded at any prices on the shared variables.

    Each one also gets the limits on the variables that it copies, and a 2-by-2 cone for each
    copied pair. The bags imply those cones, so the relaxation is unchanged.
    """
    sums = PartialSums.of(relaxation, owned(relaxation, cluster_of_bag), limited=True)
    coordinates, (cones, costs) = relaxation.coordinates, sums.owners
    has, pairs = cones @ _touched(sums.problem), np.arange(len(coordinates.first))
    has_pair = has[:, coordinates.d_column(pairs)] + has[:, coordinates.b_column(pairs)]
    copies = has_pair > held_pairs(relaxation, cluster_of_bag)
    copied = distinct(copies.indices)
    buses_of_pair = np.column_stack([coordinates.first, coordinates.second])
    bases = span(copied, buses_of_pair[copied], coordinates)
    problem = _with_pair_cones(sums.problem, bases.cone_rows(coordinates))

    kept, touched = sparse.hstack([cones, copies[:, copied]], "csr"), _touched(problem)
    first, end = problem.cones.zero, cones.shape[1] - len(relaxation.bags)
    limits = touched[first:end]
    held = ((kept @ touched).astype(np.int64) @ limits.T).tocoo()
    needs_no_more = held.data == np.diff(limits.indptr)[held.col]
    if has_halo:  # only for the limits of outputs does the certificate need no multipliers
        is_allowed = cones[[-1]].toarray()[0] == 0
        originals = np.flatnonzero(sums.is_original_row)
        is_allowed[originals[relaxation.rows_of("generator limits")]] = True
        needs_no_more &= is_allowed[first + held.col]
    kept += marks(held.row[needs_no_more], first + held.col[needs_no_more], kept.shape)
    parts = _restricted(problem, kept, costs, has_halo)
    return replace(_assemble(relaxation, sums, cluster_of_bag, parts), pair_bases=bases)


def _touched(problem: ConicProblem) -> sparse.csr_array:
    """Mark the variables of each cone."""
    A, cones = problem.A, problem.cones
    starts = A.indptr[np.concatenate([np.arange(cones.scalar), cones.block_starts])]
    shape = len(starts) - 1, A.shape[1]
    touched = sparse.csr_array((np.ones(A.nnz, bool), A.indices.copy(), starts), shape)
    touched.sum_duplicates()
    return touched


def _restricted(
    problem: ConicProblem, cones: sparse.csr_array, costs: sparse.csr_array, has_halo: bool
) -> list[Restriction]:
    if cones.shape[0] == 1:
        rows, variables = map(np.arange, problem.A.shape)
        return [Restriction(replace(problem, constant=0.0), rows, variables)]
    by_cluster = (
        np.split(owners.sorted_indices().indices, owners.indptr[1:-1]) for owners in (cones, costs)
    )
    shares = [*zip(*by_cluster, strict=True)][: cones.shape[0] - has_halo]
    return [problem.restrict(*share) for share in shares]


def _assemble(
    relaxation: Relaxation, sums: PartialSums, cluster_of_bag: Ints, parts: list[Restriction]
) -> Split:
    holders = np.bincount(np.concatenate([part.variables for part in parts]))
    first_row_of_bag = sums.problem.cones.block_starts[relaxation.block_of_bag]
    start = sums.with_sums(relaxation.flat_start())
    matrices = [(group, group.matrices()) for group in relaxation.bases]
    clusters = []
    for index, part in enumerate(parts):
        bags = np.flatnonzero(cluster_of_bag == index)
        first_rows = part.rows[part.problem.cones.block_starts[:-1]]
        blocks = np.searchsorted(first_rows, first_row_of_bag[bags])
        is_shared = holders[part.variables] > 1
        bases = {group.size: T[cluster_of_bag[group.bags] == index] for group, T in matrices}
        cluster = Cluster(
            problem=part.problem,
            rows=part.rows,
            variables=part.variables,
            is_shared=is_shared,
            start=start[part.variables],
            bags=bags,
            blocks=blocks,
            bases=bases,
        )
        clusters.append(cluster)
    return Split(relaxation, sums, clusters, np.flatnonzero(holders > 1))


def _with_pair_cones(problem: ConicProblem, rows: Rows) -> ConicProblem:
    rows.resize((rows.shape[0], len(problem.q)))
    A, sizes = sparse.vstack([problem.A, -rows], "csr"), np.full(rows.shape[0] // 4, 2)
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


def disagreement_metric(split: Split) -> tuple[Rows, Ints]:
    """Return rows for all variables, and for the voltage drops and flows that they determine.

    Without the flows, copies that look equal can still carry very different power. Also returns
    each row's variable, or -1 for a drop or a flow.
    """
    relaxation, coordinates, shared = split.relaxation, split.relaxation.coordinates, split.shared
    variable = sparse.eye_array(coordinates.size, format="csr")
    w, d_and_b = variable[: coordinates.bus_count], variable[coordinates.bus_count :]
    every_pair = np.arange(len(coordinates.first))
    pairs = np.flatnonzero(np.isin(coordinates.d_column(every_pair), shared))
    w_difference = w[coordinates.first[pairs]] - w[coordinates.second[pairs]]
    drops = times(0.5 / np.sqrt(coordinates.distance[pairs])) @ w_difference
    flows = _FLOW_WEIGHT * relaxation.ends.power[: len(relaxation.network.branches)]
    rows = sparse.vstack([_VOLTAGE_WEIGHT * w, d_and_b, drops, flows.real, flows.imag], "csr")
    # Clusters also share partial sums, and outputs such as that of a DC line's terminal.
    others = sparse.eye_array(len(split.sums.problem.q) - coordinates.size)
    rows = sparse.block_diag([rows, others], format="csr")
    rows.eliminate_zeros()
    derived = np.full(rows.shape[0] - rows.shape[1], -1)
    return rows, np.insert(np.arange(rows.shape[1]), coordinates.size, derived)
