"""The relaxation divided among clusters. Each cone has one owner, which copies what it touches."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints
from distopf.conic.cones import to_matrices, to_vectors
from distopf.conic.problem import ConicProblem, Restriction
from distopf.relaxation.bag_bases import BagBases, span
from distopf.relaxation.model import Relaxation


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
        """For each cluster, where its shared variables stand in `shared`."""
        return [
            np.searchsorted(self.shared, each.variables[each.is_shared]) for each in self.clusters
        ]

    def gather_variables(self, parts: Sequence[Floats]) -> Floats:
        """The whole vector, with the copies of each shared variable averaged."""
        variables = np.concatenate([cluster.variables for cluster in self.clusters])
        return np.bincount(variables, np.concatenate(parts)) / np.bincount(variables)

    def gather_multipliers(self, parts: Sequence[Floats]) -> Floats:
        """Multipliers for the relaxation's own rows that have the same Lagrangian as the parts'."""
        own = len(self.relaxation.problem.b)
        rows = np.concatenate([cluster.rows for cluster in self.clusters])
        y = np.bincount(rows, np.concatenate(parts), minlength=own).astype(float)
        if self.pair_bases is not None:
            _fold_into_bags(self.relaxation, self.pair_bases, y[own:], y[:own])
        return y[:own]


def split_relaxation(relaxation: Relaxation, cluster_of_bag: Ints) -> Split:
    """Clusters whose problems add up to the relaxation."""
    owner_of_cone, owner_of_variable = _owners(relaxation, cluster_of_bag)
    parts = [
        relaxation.problem.restrict(owner_of_cone == index, owner_of_variable == index)
        for index in range(cluster_of_bag.max() + 1)
    ]
    return _assemble(relaxation, cluster_of_bag, parts)


def self_contained(relaxation: Relaxation, cluster_of_bag: Ints) -> Split:
    """Clusters whose problems are bounded at any prices on the shared variables.

    Each one also gets the limits on the variables that it copies, and a 2-by-2 cone for each
    copied pair. The bags imply those cones, so the relaxation is unchanged.
    """
    plain, coordinates = split_relaxation(relaxation, cluster_of_bag), relaxation.coordinates
    holds = _held_pairs(relaxation, cluster_of_bag)
    has = np.zeros((len(plain.clusters), len(relaxation.problem.q)), bool)
    for index, cluster in enumerate(plain.clusters):
        has[index, cluster.variables] = True
    pairs = np.arange(len(coordinates.first))
    has_pair = has[:, coordinates.d_column(pairs)] | has[:, coordinates.b_column(pairs)]
    copies = has_pair & ~holds
    copied = np.flatnonzero(copies.any(axis=0))
    buses_of_pair = np.column_stack([coordinates.first, coordinates.second])
    bases = span(copied, buses_of_pair[copied], coordinates)
    problem = _with_pair_cones(relaxation, bases)

    cones, entries = problem.cones, problem.A.tocoo()
    touches = sparse.csr_array(
        (np.ones(entries.nnz), (cones.cone_of_row[entries.row], entries.col)),
        shape=(cones.cone_of_row[-1] + 1, len(problem.q)),
    )
    owner_of_cone, owner_of_variable = _owners(relaxation, cluster_of_bag)
    limits = slice(cones.zero, len(owner_of_cone) - len(relaxation.bags))
    parts = []
    for index in range(len(plain.clusters)):
        kept = np.concatenate([owner_of_cone == index, copies[index, copied]])
        missing_variables = touches.T @ kept == 0
        needs_no_more = (touches @ missing_variables == 0) & (np.diff(touches.indptr) > 0)
        kept[limits] |= needs_no_more[limits]
        parts.append(problem.restrict(kept, owner_of_variable == index))
    return replace(_assemble(relaxation, cluster_of_bag, parts), pair_bases=bases)


def _held_pairs(relaxation: Relaxation, cluster_of_bag: Ints) -> Bools:
    """Whether each cluster has a bag with each pair."""
    coordinates = relaxation.coordinates
    holds = np.zeros((cluster_of_bag.max() + 1, len(coordinates.first)), bool)
    bag, one, other = relaxation.bags.pairs()
    holds[cluster_of_bag[bag], coordinates.pair(one, other)] = True
    return holds


def _owners(relaxation: Relaxation, cluster_of_bag: Ints) -> tuple[Ints, Ints]:
    """The cluster that owns each cone, and the one that pays for each variable (or -1)."""
    coordinates, ends = relaxation.coordinates, relaxation.ends
    holds = _held_pairs(relaxation, cluster_of_bag)
    # A bus goes where most of its branches are, so that its balance needs the fewest copies.
    votes = np.zeros((coordinates.bus_count, len(holds)))
    bag, bus = relaxation.bags.incidence().tocoo().coords
    votes[bus, cluster_of_bag[bag]] = 0.5
    np.add.at(votes, ends.near, holds[:, coordinates.pair(ends.near, ends.far)].T)
    owner_of_bus = votes.argmax(axis=1)

    near = np.concatenate([family.near for family in relaxation.families])
    far = np.concatenate([family.far for family in relaxation.families])
    owner_of_pair = holds.argmax(axis=0)
    owner = np.where(near == far, owner_of_bus[near], owner_of_pair[coordinates.pair(near, far)])
    owner[relaxation.problem.cones.scalar + relaxation.block_of_bag] = cluster_of_bag
    costless, owner_of_output = np.full(coordinates.size, -1), owner_of_bus[relaxation.outputs.bus]
    return owner, np.concatenate([costless, owner_of_output])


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
    rows = pairs.cone_rows(relaxation.coordinates)
    rows.resize((rows.shape[0], len(relaxation.problem.q)))
    cones = [(rows[first : first + 4], np.zeros(4)) for first in range(0, rows.shape[0], 4)]
    return relaxation.problem.extended(0, [], cones)[0]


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
