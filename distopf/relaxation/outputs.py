"""The relaxation's variables other than voltage products: the outputs, and what devices declare."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Complexes, Floats, Ints, offsets, times
from distopf.conic.rows import Affine, Rows
from distopf.model.declaration import Variable
from distopf.model.devices import Declarations, declare
from distopf.network.inner_flows import InnerFlows
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network
from distopf.network.output_box import output_box
from distopf.network.prices import Scales
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.cost_moments import CostMoments
from distopf.relaxation.flows import BranchEnds

_SAVED_FIRST = ("curve costs",)  # checkpoints have these before the relaxation's own variables


_Range: TypeAlias = tuple[Floats | float, Floats | float] | Floats  # the lower and the upper end


class _Block(NamedTuple):
    """One quantity. Each field after `bus` has a value per entry, or one for all."""

    name: str
    bus: Ints
    limits: _Range
    box: _Range  # finite, and holding an optimum
    linear: Floats | float = 0.0
    quadratic: Floats | float = 0.0

    def columns(self) -> Floats:
        values = self.bus, *self.limits, *self.box, self.linear, self.quadratic
        return np.array(np.broadcast_arrays(*values))


@dataclass(frozen=True, eq=False)
class Outputs:
    """The real and the reactive outputs, followed by the other quantities.

    An entry with equal limits is a constant, and no variable. Costs are in units of `cost_scale`.
    """

    cost_scale: float
    declarations: Declarations
    moments: CostMoments
    entries: dict[str, slice]  # of each quantity
    limits: Floats  # of each entry
    unit_box: Floats  # the `output_box` of all `[pg, qg]`
    bus: Ints  # from here on, one value per variable
    lower: Floats
    upper: Floats
    box: tuple[Floats, Floats]  # finite limits within which some optimal dispatch lies
    quadratic: Floats
    linear: Floats
    constant: float

    @classmethod
    def of(cls, network: Network, scales: Scales) -> Outputs:
        units, cost_scale = network.generators, scales.cost
        declarations = declare(network, cost_scale)
        limits = np.hstack([[units.p_min, units.p_max], [units.q_min, units.q_max]])
        moments = CostMoments.of(network, limits[0], limits[1], scales)
        unit_box = output_box(network)
        blocks = list(_blocks(network, declarations, moments, unit_box, cost_scale))
        columns = np.hstack([block.columns() for block in blocks])
        bus, lower, upper, box_lower, box_upper, linear, quadratic = columns
        is_free, ends = lower < upper, np.cumsum([len(block.bus) for block in blocks]).tolist()
        fixed = np.where(is_free, 0, lower)
        no_load_cost = (units.p_cost[:, 0].sum() + units.q_cost[:, 0].sum()) / cost_scale
        outputs = cls(
            cost_scale=cost_scale,
            declarations=declarations,
            moments=moments,
            entries={
                block.name: slice(end - len(block.bus), end)
                for block, end in zip(blocks, ends, strict=True)
            },
            limits=np.array([lower, upper]),
            unit_box=unit_box,
            bus=bus[is_free].astype(np.int64),
            lower=lower[is_free],
            upper=upper[is_free],
            box=(box_lower[is_free], box_upper[is_free]),
            quadratic=quadratic[is_free],
            linear=linear[is_free],
            constant=float(no_load_cost + (quadratic * fixed + linear) @ fixed),
        )
        return outputs._with_first_moments_priced() if len(moments.priced) else outputs

    def _with_first_moments_priced(self) -> Outputs:
        rows, offset = self.first_moments()
        constants, prices = self.moments.costs.T[:2] / self.cost_scale
        constant = self.constant + float(constants.sum() + prices @ offset)
        return replace(self, linear=self.linear + prices @ rows, constant=constant)

    @property
    def size(self) -> int:
        return len(self.bus)

    def columns(self) -> dict[str, Ints]:
        """Return the variables of each quantity."""
        return {name: self._parts(name)[1] for name in self.entries}

    def quantity(self, name: str) -> Affine:
        """Return a quantity as a function of the variables. `"outputs"` is all of `[pg, qg]`."""
        is_free, variables, fixed = self._parts(name)
        entries = np.ones(len(variables)), variables, offsets(1 * is_free)
        return sparse.csr_array(entries, (len(is_free), self.size)), fixed

    def value_of(self, name: str, variables: Floats) -> Floats:
        is_free, own, values = self._parts(name)
        values[is_free] = variables[own]
        return values

    def price_of(self, name: str, multipliers: Floats) -> Floats:
        """Return a quantity's share of the variables' multipliers. Fixed entries have none."""
        is_free, own, _ = self._parts(name)
        prices = np.zeros(len(is_free))
        prices[is_free] = multipliers[own]
        return prices

    def _parts(self, name: str) -> tuple[Bools, Ints, Floats]:
        """Return which of a quantity's entries are variables, those, and the others' values."""
        entries = slice(self.entries["qg"].stop) if name == "outputs" else self.entries[name]
        is_free = self.limits[0] < self.limits[1]
        first, is_free = int(is_free[: entries.start or 0].sum()), is_free[entries]
        fixed = np.where(is_free, 0, self.limits[0, entries])
        return is_free, first + np.arange(is_free.sum()), fixed

    def first_moments(self) -> Affine:
        """Return the `t` of each cost of higher degree."""
        moments, (output, fixed) = self.moments, self.quantity("outputs")
        by_output = sparse.eye_array(len(moments.priced), format="csr")[moments.exceeding].T
        beyond = by_output @ times(moments.sign) @ self.quantity("excesses")[0]
        rows = times(1 / moments.half) @ (output[moments.priced] - beyond)
        return sparse.csr_array(rows), (fixed[moments.priced] - moments.middle) / moments.half


def _blocks(
    network: Network,
    declarations: Declarations,
    moments: CostMoments,
    box: Floats,
    cost_scale: float,
) -> Iterator[_Block]:
    units, unlimited = network.generators, (-np.inf, np.inf)
    p_box, q_box = np.hsplit(box, 2)
    p_cost, q_cost = units.p_cost.T[1:] / cost_scale, units.q_cost.T[1:] / cost_scale
    yield _Block("pg", units.bus, (units.p_min, units.p_max), p_box, *p_cost)
    yield _Block("qg", units.bus, (units.q_min, units.q_max), q_box, *q_cost)
    declared = [_declared_block(network, variable, box) for variable in declarations.variables]
    yield from (block for block in declared if block.name in _SAVED_FIRST)

    # For each cost of higher degree: its moments from the second up, and its excesses.
    bus = np.tile(units.bus, 2)[moments.priced]
    prices = moments.costs[:, 2:].ravel() / cost_scale
    yield _Block(
        "moments", np.repeat(bus, moments.degree - 1), unlimited, box=(-1.0, 1.0), linear=prices
    )
    most, prices = moments.most_excess(box), moments.excess_cost / cost_scale
    yield _Block("excesses", bus[moments.exceeding], (0.0, np.inf), box=(0.0, most), linear=prices)

    node, most = _free_ties(network)
    yield _Block("free ties", node, unlimited, box=(-most, most))
    yield from (block for block in declared if block.name not in _SAVED_FIRST)


def _declared_block(network: Network, variable: Variable, output_box: Floats) -> _Block:
    (lower, upper), box = variable.limits, variable.finite_limits(output_box)
    if not np.isfinite(box).all() and variable.box is None:
        raise ValueError(f"the variable {variable.name!r} needs finite limits, or a box")
    upper = box[1] if variable.box_is_upper_limit else upper
    bus = network.bus_of(variable.table, variable.element)
    return _Block(variable.name, bus, (lower, upper), box, linear=variable.price)


def _free_ties(network: Network) -> tuple[Ints, Floats]:
    """Return the node and the largest size of the P, and then the Q, on each free tie.

    Under limits on real power, Q needs no variable.
    """
    if not isinstance(network, MergedNetwork):
        return np.zeros(0, np.int64), np.zeros(0)
    parts = 1 if network.flow_limit == "real" else 2
    return np.tile(network.inner.free_node, parts), np.tile(network.inner.most_free, parts)


def free_tie_flows(network: Network, outputs: Outputs) -> Rows:
    """Return the flows of the free ties as complex rows over the variables."""
    parts = [[1.0]] if network.flow_limit == "real" else [[1.0, 1j]]
    chosen = outputs.quantity("free ties")[0]
    joined = sparse.kron(parts, sparse.eye_array(chosen.shape[0] // len(parts[0])), "csr")
    return sparse.csr_array(joined @ chosen)


def unit_powers(outputs: Outputs) -> tuple[Rows, Complexes]:
    """Return `P + jQ` of every unit: complex rows over the variables, and constants."""
    (p, fixed_p), (q, fixed_q) = outputs.quantity("pg"), outputs.quantity("qg")
    return sparse.csr_array(p + 1j * q), fixed_p + 1j * fixed_q


class Powers(NamedTuple):
    """Complex powers, as `products @ x + outputs @ u + constant`."""

    products: Rows
    outputs: Rows
    constant: Complexes


def inner_powers(
    inner: InnerFlows,
    network: Network,
    coordinates: Coordinates,
    ends: BranchEnds,
    outputs: Outputs,
) -> Powers:
    """Return the powers at some branch ends of a grid whose tied buses are merged."""
    w, (injected, fixed) = coordinates.products(inner.node, inner.node).real, unit_powers(outputs)
    return Powers(
        sparse.csr_array(times(inner.on_w) @ w + inner.on_ends @ ends.power),
        inner.on_units @ injected + inner.on_free @ free_tie_flows(network, outputs),
        inner.constant + inner.on_units @ fixed,
    )
