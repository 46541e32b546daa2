"""The flows that merging hides, as linear functions of what the merged grid has."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Complexes, Floats, Ints, offsets
from distopf.network.model import Network
from distopf.network.ties import Ties

_EXACT = 1e-12  # a share that is this near to a whole number is one


@dataclass(frozen=True, eq=False)
class InnerFlows:
    """One row for each of some branch ends. Its power is a sum of these complex terms."""

    node: Ints
    rating: Floats  # on the power; for a current, on the power over the node's voltage
    is_current: Bools
    constant: Complexes
    on_w: Complexes  # of the node
    on_ends: sparse.csr_array  # the powers that enter the merged grid's branches
    on_units: sparse.csr_array
    on_free: sparse.csr_array  # the flows of the free ties
    free_node: Ints
    most_free: Floats  # no part of such a flow that counts is larger


def admittances_within_nodes(live: Network, ties: Ties, is_outer: Bools) -> Complexes:
    """Return the shunt that each branch end within a node acts as: its voltages keep a ratio."""
    (level, across), (near, far) = live.branches.end_admittances(), live.branches.end_buses()
    voltage = ties.scale * np.exp(1j * ties.turn)
    return np.where(np.tile(is_outer, 2), 0, level + across * (1 - voltage[far] / voltage[near]))


def inner_flows(live: Network, ties: Ties, node: Ints, unrated: Ints | None = None) -> InnerFlows:
    """Return the flows whose ratings merging loses, or else those at the `unrated` ends."""
    branches, (near, _) = live.branches, live.branches.end_buses()
    is_outer = node[branches.from_bus] != node[branches.to_bus]
    to_ground, shunt = admittances_within_nodes(live, ties, is_outer), live.buses.shunt.copy()
    np.add.at(shunt, near, to_ground)
    if unrated is None:
        end, rating, is_current = _ratings(live, ties, node, is_outer, to_ground)
    else:
        end, rating, is_current = unrated, np.full(len(unrated), np.inf), unrated < 0
    series = np.zeros(len(branches), np.int64)
    series[ties.rows] = np.arange(len(ties.rows))
    row = end % max(len(branches), 1)
    sign = np.where(end < len(branches), 1.0, -1.0) * branches.is_tie[row]
    on_tie = np.flatnonzero(sign)
    places = on_tie, series[row[on_tie]]
    signed = sparse.csr_array((sign[on_tie], places), (len(end), len(ties.rows)))
    by_bus, by_free = (signed @ shares for shares in _shares(ties, node, places[1]))

    at_bus = sparse.eye_array(len(node), format="csr")
    outer_ends = np.flatnonzero(np.tile(is_outer, 2))
    itself = sparse.eye_array(len(near), format="csr")[end][:, outer_ends]
    free = ties.branches.take(ties.is_free)
    vm_max = live.buses.vm_max[free.from_bus]
    per_rating = vm_max if live.flow_limit == "current" else 1
    most = np.minimum(free.rating * per_rating, free.current_rating * vm_max)
    return InnerFlows(
        node=node[near[end]],
        rating=np.where(is_current, rating * ties.scale[near[end]], rating),
        is_current=is_current,
        constant=-(by_bus @ live.buses.load),
        on_w=to_ground[end].conj() * ties.scale[near[end]] ** 2
        - by_bus @ (shunt.conj() * ties.scale**2),
        on_ends=sparse.csr_array(itself - by_bus @ at_bus[near[outer_ends]].T),
        on_units=sparse.csr_array(by_bus @ at_bus[live.generators.bus].T),
        on_free=sparse.csr_array(by_free),
        free_node=node[free.from_bus],
        most_free=most + np.abs(to_ground[ties.rows[ties.is_free]]) * vm_max**2,
    )


def _ratings(
    live: Network, ties: Ties, node: Ints, is_outer: Bools, to_ground: Complexes
) -> tuple[Ints, Floats, Bools]:
    """Return the end, the size and the kind of each rating that the merged branches do not hold."""
    branches, (near, far) = live.branches, live.branches.end_buses()
    is_tie, outer = np.tile(branches.is_tie, 2), np.tile(is_outer, 2)
    is_plain = (to_ground.reshape(2, -1) == 0).all(axis=0) & (branches.tap == 1)
    repeats_from_end = np.concatenate([np.zeros(len(branches), bool), is_plain])
    is_inner = ~outer & (is_tie | (to_ground != 0)) & ~repeats_from_end
    is_inner &= ~(is_tie & np.isin(node[near], _unboxed_nodes(live, ties, node)))
    ratings = np.tile([branches.rating, branches.current_rating], 2)
    is_current = np.array([live.flow_limit == "current", True])
    was_widened = is_current[:, None] & outer & (ties.scale[near] < ties.scale[far])
    kind, end = np.nonzero(np.isfinite(ratings) & (is_inner | was_widened))
    return end, ratings[kind, end], is_current[kind]


def _unboxed_nodes(live: Network, ties: Ties, node: Ints) -> Ints:
    """Find the nodes where open units may drive a flow around tiny impedances, beyond the box."""
    units, closing = live.generators, ~ties.in_forest & (ties.branches.impedance != 0)
    is_open = np.isinf([units.p_min, units.p_max, units.q_min, units.q_max]).any(axis=0)
    trading = np.flatnonzero(np.bincount(node[units.bus], is_open) > 1)
    return np.intersect1d(trading, node[ties.branches.from_bus[closing]])


def _shares(ties: Ties, node: Ints, wanted: Ints) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return the wanted ties' shares of each bus's injection and of each free tie's flow.

    The nodes are independent, so one solve serves a tie of every node.
    """
    count, node_of_tie = len(ties.rows), node[ties.branches.from_bus]
    wanted = np.unique(wanted)
    wanted = wanted[np.argsort(node_of_tie[wanted], kind="stable")]
    first = offsets(np.bincount(node_of_tie[wanted], minlength=len(node)))
    place = np.arange(len(wanted)) - first[node_of_tie[wanted]]
    chosen = np.zeros((count, place.max(initial=0) + 1), complex)
    chosen[wanted, place] = 1
    solved = ties.flow_equations().solve(chosen, trans="T") if count else chosen
    solved = np.where(np.abs(solved - solved.round()) < _EXACT, solved.round(), solved)

    def gathered(shares: Complexes, nodes: Ints, columns: Ints, width: int) -> sparse.csr_array:
        equation, place_in_node = np.nonzero(shares)
        places = wanted[first[nodes[equation]] + place_in_node], columns[equation]
        return sparse.csr_array((shares[equation, place_in_node], places), (count, width))

    leaves, free = ties.leaves, np.flatnonzero(ties.is_free)
    by_bus = gathered(solved[: len(leaves)], node[leaves], leaves, len(node))
    of_free = solved[count - len(free) :]
    return by_bus, gathered(of_free, node_of_tie[free], np.arange(len(free)), len(free))
