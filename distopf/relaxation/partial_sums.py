"""Long rows, such as a zone's reserve requirement, written as one partial sum per cluster.

Taken whole, such a row would put all its variables into one dense block of the Newton matrix, and
its cluster would copy every one of them. With partial sums, clusters share one number each.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints
from distopf.conic.problem import ConicProblem
from distopf.conic.rows import Rows
from distopf.relaxation.declared import DeclaredFamily
from distopf.relaxation.family import Kind
from distopf.relaxation.model import Relaxation
from distopf.relaxation.owners import Ownership, marks

_LONGEST_WHOLE = 8  # outputs in a row
_ROOM = 1.0  # per unit, so that a sum's limits never bind together with those of its terms


@dataclass(frozen=True, eq=False)
class PartialSums:
    """The relaxation's problem with the sums as its last variables, each defined by an equality."""

    problem: ConicProblem
    owners: Ownership
    terms: Rows  # of each sum, over the relaxation's variables
    is_original_row: Bools

    @classmethod
    def of(cls, relaxation: Relaxation, owners: Ownership, limited: bool) -> PartialSums:
        """Cut up the long rows. If the sums are `limited`, they get rows for their range."""
        problem, rows = relaxation.problem, _long_rows(relaxation)
        height, width = problem.A.shape
        if not len(rows):
            return cls(problem, owners, sparse.csr_array((0, width)), np.ones(height, bool))

        # One sum for each row, and each cluster that pays for some of its outputs.
        products, clusters = relaxation.coordinates.size, owners.costs.shape[0]
        entries = problem.A[rows][:, products:].tocoo()
        payer = owners.costs.tocsc().indices[entries.col]
        keys, of_entry = np.unique(entries.row * clusters + payer, return_inverse=True)
        (long_row, cluster), count = np.divmod(keys, clusters), len(keys)
        places, every = (of_entry, products + entries.col), np.arange(count)
        terms = sparse.csr_array((entries.data, places), (count, width))

        in_row = marks(rows[long_row], every, (height, count)).astype(float)
        A = sparse.hstack([problem.A - in_row @ terms, in_row], format="csr")
        sums = sparse.eye_array(count, width + count, k=width, format="csr")
        definitions = sparse.hstack([terms, sparse.csr_array((count, count))], "csr") - sums
        reach = abs(terms) @ relaxation.extents + _ROOM
        limits = [(sums, reach), (-sums, reach)] if limited else []
        wider = replace(problem.extended(count, [], [])[0], A=A)
        with_sums, is_limit = wider.extended(0, limits, [])

        zero = problem.cones.zero
        essential = [with_sums.essential_entries(), abs(definitions) + _last(relaxation, terms)]
        A = sparse.vstack([with_sums.A[:zero], definitions, with_sums.A[zero:]], format="csr")
        A.eliminate_zeros()
        A.sort_indices()
        with_sums = replace(
            with_sums,
            A=A,
            b=np.insert(with_sums.b, zero, np.zeros(count)),
            cones=replace(with_sums.cones, zero=zero + count),
            essential=sparse.vstack(essential, format="csr"),
        )
        cones, scalar = owners.cones, problem.cones.scalar
        of_sum = marks(cluster, every, (clusters, count))
        parts = [cones[:, :zero], of_sum, cones[:, zero:scalar], *[of_sum] * len(limits)]
        owners = Ownership(
            sparse.hstack([*parts, cones[:, scalar:]], format="csr"),
            sparse.hstack([owners.costs, of_sum], format="csr"),
        )
        return cls(with_sums, owners, terms, np.insert(~is_limit, zero, np.zeros(count, bool)))

    def with_sums(self, x: Floats) -> Floats:
        """Extend the relaxation's variables by the sums."""
        return np.concatenate([x, self.terms @ x])


def _long_rows(relaxation: Relaxation) -> Ints:
    rows = [np.zeros(0, np.int64)]
    for family in relaxation.families:
        if isinstance(family, DeclaredFamily) and family.kind == Kind.NONNEGATIVE:
            assert family.outputs is not None
            is_long = np.diff(family.outputs.indptr) > _LONGEST_WHOLE
            rows.append(relaxation.rows_of(family.name).start + np.flatnonzero(is_long))
    return np.concatenate(rows)


def _last(relaxation: Relaxation, terms: Rows) -> Rows:
    """Mark the `w` of each sum's state, so that the engine eliminates its equality after those.

    Eliminated early, the equality would join the power balances of all its units.
    """
    state, first = relaxation.network.buses.state, terms.indices[terms.indptr[:-1]]
    of_sum = state[relaxation.outputs.bus[first - relaxation.coordinates.size]]
    buses = marks(state, np.arange(len(state)), (state.max() + 1, sum(terms.shape)))
    return buses[of_sum].astype(float)
