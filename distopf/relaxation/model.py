"""The whole relaxation as one conic problem. Every method solves this problem or parts of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, middle, offsets
from distopf.conic.cones import Cones
from distopf.conic.problem import ConicProblem
from distopf.conic.rows import stacked_rows
from distopf.decomposition.bags import Bags
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network
from distopf.network.prices import Scales
from distopf.relaxation import constraints
from distopf.relaxation.bag_bases import BagBases
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.declared import declared_families, variable_stages
from distopf.relaxation.family import Family, Kind
from distopf.relaxation.flows import BranchEnds
from distopf.relaxation.lines import LineModel, line_model
from distopf.relaxation.outputs import Outputs
from distopf.relaxation.storage import storage_families

MoreFamilies = Callable[[Coordinates, BranchEnds, Outputs], Iterable[Family]]
_WIDEST_START = 100.0  # per unit; wider limits are placeholders for none


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The variables are the voltage products, then the outputs. The bags are the last cones."""

    network: Network
    bags: Bags
    lines: LineModel
    outputs: Outputs
    families: list[Family]
    problem: ConicProblem

    @property
    def coordinates(self) -> Coordinates:
        return self.lines.coordinates

    @property
    def bases(self) -> list[BagBases]:
        return self.lines.bases

    @property
    def ends(self) -> BranchEnds:
        return self.lines.ends

    @property
    def cost_scale(self) -> float:
        """$/h per unit of the problem's objective."""
        return self.outputs.cost_scale

    def by_family(self, y: Floats) -> dict[str, Floats]:
        """Split multipliers by family, without the families that have no rows."""
        names = [family.name for family in self.families if len(family.constant)]
        return {name: y[self.rows_of(name)] for name in names}

    def from_families(self, saved: Mapping[str, Floats]) -> Floats:
        y = np.zeros(len(self.problem.b))
        for name, multipliers in saved.items():
            y[self.rows_of(name)] = multipliers
        return y

    def rows_of(self, name: str) -> slice:
        starts = offsets(np.array([len(family.constant) for family in self.families]))
        index = [family.name for family in self.families].index(name)
        return slice(int(starts[index]), int(starts[index + 1]))

    @property
    def block_of_bag(self) -> Ints:
        """Where each bag stands among the problem's Hermitian blocks."""
        place = np.argsort(np.concatenate([group.bags for group in self.bases]))
        return len(self.problem.cones.block_sizes) - len(self.bags) + place

    @cached_property
    def extents(self) -> Floats:
        """How large each variable can be."""
        products = self.coordinates.extents(self.network.buses.vm_max)
        return np.concatenate([products, np.abs(self.outputs.box).max(axis=0)])

    def flat_start(self) -> Floats:
        """Put every voltage at one per unit, and every output in the middle of its range."""
        box, is_open = self.outputs.box, np.isinf(self.outputs.upper - self.outputs.lower)
        middles = middle(*np.clip(box, -_WIDEST_START, _WIDEST_START))
        outputs = np.clip(np.where(is_open, 0, middles), *box)
        products = self.coordinates.lift(np.ones(len(self.network.buses), complex))
        return np.concatenate([products, outputs])

    def cost(self, x: Floats) -> float:
        return self.cost_scale * self.problem.objective(x)


def build_relaxation(
    network: Network,
    bags: Bags,
    cuts: bool = True,
    more: MoreFamilies = lambda *_: (),
    scales: Scales | None = None,
) -> Relaxation:
    """Build the relaxation of a network whose elements are all in service."""
    lines = line_model(network, bags, cuts)
    coordinates, ends = lines.coordinates, lines.ends
    outputs = Outputs.of(network, scales or Scales.of(network))
    declared = list(declared_families(network, coordinates, ends, outputs))
    families = [
        constraints.power_balance(network, coordinates, ends, outputs),
        *(family for family in declared if family.comes_first),
        constraints.generator_limits(outputs),
        *lines.limits,
        *_seldom_needed(network, coordinates, ends, outputs),
        *(family for family in declared if not family.comes_first),
        *storage_families(network, coordinates, outputs),
        *more(coordinates, ends, outputs),
        *lines.bag_cones,
    ]
    families.sort(key=lambda family: family.kind)
    problem = _conic_problem(families, coordinates, outputs)
    if network.state_count > 1:
        stages = variable_stages(network, declared, coordinates, outputs)
        is_linked = (stages > 0) & (np.arange(len(stages)) >= coordinates.size)
        rows = np.arange(problem.cones.zero)
        problem = with_free_balances(replace(problem, stages=stages), is_linked, network, rows)
    return Relaxation(network, bags, lines, outputs, families, problem)


def with_free_balances(
    problem: ConicProblem, is_late: Bools, network: Network, rows: Ints
) -> ConicProblem:
    """Let the engine eliminate power balances before these outputs, which link states.

    That halves the dense fronts between states. One balance of P and one of Q still wait in each
    island, since those of a lossless one depend on each other without its outputs.
    `rows` says where the problem's rows are in the relaxation.
    """
    entries, buses = problem.essential_entries().tocoo(), len(network.buses)
    late = np.flatnonzero(is_late[entries.col] & (rows[entries.row] < 2 * buses))
    if not len(late):
        return problem
    is_q, bus = np.divmod(rows[entries.row[late]], buses)
    is_kept = np.ones(entries.nnz, bool)
    is_kept[np.delete(late, np.unique(2 * network.islands()[bus] + is_q, True)[1])] = False
    kept = entries.data[is_kept], (entries.row[is_kept], entries.col[is_kept])
    return replace(problem, essential=sparse.csr_array(kept, entries.shape))


def _seldom_needed(
    network: Network, coordinates: Coordinates, ends: BranchEnds, outputs: Outputs
) -> Iterator[Family]:
    if not network.has_no_current_ratings:
        by_current = replace(ends, rating=np.tile(network.branches.current_rating, 2))
        yield constraints.current_limits(by_current, "current ratings")
    if len(network.cost_polynomials):
        yield constraints.cost_moments(network, outputs)
    if isinstance(network, MergedNetwork) and len(network.inner.node):
        yield constraints.inner_ratings(network, coordinates, ends, outputs)


def _conic_problem(
    families: list[Family], coordinates: Coordinates, outputs: Outputs
) -> ConicProblem:
    product_count = coordinates.size

    heights = [len(family.constant) for family in families]
    on_products = stacked_rows([family.products for family in families], heights, product_count)
    on_outputs = stacked_rows([family.outputs for family in families], heights, outputs.size)
    A = -sparse.hstack([on_products, on_outputs], format="csr")
    A.eliminate_zeros()
    A.sort_indices()
    kinds = np.concatenate([np.full(len(family.near), family.kind) for family in families])
    sizes = np.concatenate([np.full(len(family.near), family.block_size) for family in families])
    no_cost = np.zeros(product_count)
    curvature = np.concatenate([no_cost, 2 * outputs.quadratic])
    return ConicProblem(
        P=sparse.csr_array(sparse.diags_array(curvature)),
        q=np.concatenate([no_cost, outputs.linear]),
        A=A,
        b=np.concatenate([family.constant for family in families]),
        cones=Cones(
            zero=int((kinds == Kind.ZERO).sum()),
            nonnegative=int((kinds == Kind.NONNEGATIVE).sum()),
            block_sizes=sizes[kinds == Kind.SEMIDEFINITE],
        ),
        constant=outputs.constant,
        essential=_essential_entries(families, A, coordinates.bus_count),
    )


def _essential_entries(
    families: list[Family], A: sparse.csr_array, bus_count: int
) -> sparse.csr_array:
    """Return all entries of the equalities but those for other buses' `w`.

    A branch's `d` and `b` alone tell the balances at one of its ends from those at the other.
    """
    bus = np.concatenate([family.near for family in families if family.kind == Kind.ZERO])
    entries = A[: len(bus)].tocoo()
    kept = (entries.col >= bus_count) | (entries.col == bus[entries.row])
    places = entries.row[kept], entries.col[kept]
    return sparse.csr_array((entries.data[kept], places), entries.shape)
