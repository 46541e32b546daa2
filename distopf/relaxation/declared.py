"""The devices' declared rows as families of the relaxation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from distopf.arrays import Bools, Floats, Ints, times
from distopf.conic.rows import Rows
from distopf.model.declaration import Linear, LinearRows
from distopf.network.merged import MergedNetwork
from distopf.network.model import Network
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.family import Family, Kind
from distopf.relaxation.flows import BranchEnds
from distopf.relaxation.outputs import Outputs, inner_powers

_IMPLIED = 1e-12  # a row that the limits of its variables hold to within this is left out
# Certificates and checkpoints hold multipliers by family and by place. These families keep the
# form that they were first saved in: right after the power balance, whole, and as upper limits.
_SAVED_WHOLE = ("power factors", "DC line losses", "capability curves", "cost segments")
_SAVED_NAMES = {"held voltages, equal": "held voltages"}


@dataclass(frozen=True, eq=False, kw_only=True)
class DeclaredFamily(Family):
    """The equalities among some declared rows, or their lower and then their upper limits."""

    declared: LinearRows
    chosen: Ints  # which of those rows
    sign: Floats  # 1 for a lower limit, and -1 for an upper one

    @property
    def comes_first(self) -> bool:
        return self.declared.name in _SAVED_WHOLE


@dataclass(frozen=True, eq=False)
class _Affine:
    """`products @ x + outputs @ u + constant`, for the voltage products x and the outputs u."""

    products: Rows
    outputs: Rows
    constant: Floats


def declared_families(
    network: Network, coordinates: Coordinates, ends: BranchEnds, outputs: Outputs
) -> Iterator[DeclaredFamily]:
    for rows in outputs.declarations.rows:
        value = _over_variables(rows.value, network, coordinates, ends, outputs)
        lower, upper = rows.limits
        for name, kind, chosen, sign in _sides(rows, value, outputs):
            if not len(chosen):
                continue
            limit = np.where(sign > 0, lower[chosen], upper[chosen])
            bus = network.bus_of(rows.table, rows.element[chosen])
            yield DeclaredFamily(
                _SAVED_NAMES.get(name, name),
                kind,
                near=bus,
                far=bus,
                constant=sign * (value.constant[chosen] - limit),
                products=times(sign) @ value.products[chosen] if value.products.nnz else None,
                outputs=times(sign) @ value.outputs[chosen],
                declared=rows,
                chosen=chosen,
                sign=sign,
            )


def _sides(
    rows: LinearRows, value: _Affine, outputs: Outputs
) -> list[tuple[str, Kind, Ints, Floats]]:
    """Return the name, the cone, the rows and the signs of each family that these rows make."""
    lower, upper = rows.limits
    if rows.name in _SAVED_WHOLE:
        kind = Kind.ZERO if (lower == upper).all() else Kind.NONNEGATIVE
        return [(rows.name, kind, np.arange(len(upper)), -np.ones(len(upper)))]
    has_products, has_outputs = _has_entries(value.products), _has_entries(value.outputs)
    rising = value.outputs.multiply(value.outputs > 0).tocsr()
    falling = value.outputs.multiply(value.outputs < 0).tocsr()
    least = value.constant + rising @ outputs.lower + falling @ outputs.upper
    most = value.constant + rising @ outputs.upper + falling @ outputs.lower
    least[has_products], most[has_products] = -np.inf, np.inf
    is_equality = (lower == upper) & (has_products | has_outputs)
    side, limited = np.nonzero([least < lower - _IMPLIED, most > upper + _IMPLIED] & ~is_equality)
    equalities = np.flatnonzero(is_equality)
    return [
        (f"{rows.name}, equal", Kind.ZERO, equalities, np.ones(len(equalities))),
        (rows.name, Kind.NONNEGATIVE, limited, np.where(side, -1.0, 1.0)),
    ]


def _has_entries(rows: Rows) -> Bools:
    rows.eliminate_zeros()
    return np.diff(rows.indptr) > 0


def _over_variables(
    linear: Linear, network: Network, coordinates: Coordinates, ends: BranchEnds, outputs: Outputs
) -> _Affine:
    height = linear.height
    on_products = sparse.csr_array((height, coordinates.size))
    on_outputs, constant = sparse.csr_array((height, outputs.size)), np.zeros(height)
    for name, matrix in linear.used_terms().items():
        if name == "w_at_units":
            on_products += matrix @ _w_at_units(network, coordinates)
        elif name == "p_from" and isinstance(network, MergedNetwork):
            branches = np.unique(matrix.nonzero()[1])
            powers = inner_powers(network.flows_into(branches), network, coordinates, ends, outputs)
            on_products += matrix[:, branches] @ powers.products.real
            on_outputs += matrix[:, branches] @ powers.outputs.real
            constant += matrix[:, branches] @ powers.constant.real
        elif name == "p_from":
            on_products += matrix @ ends.power[: len(network.branches)].real
        else:
            free, fixed = outputs.quantity(name)
            on_outputs += matrix @ free
            constant += matrix @ fixed
    return _Affine(on_products, on_outputs, constant)


def _w_at_units(network: Network, coordinates: Coordinates) -> Rows:
    """Return `w` at each unit. Behind a tie with a tap, that is not its node's."""
    node = network.generators.bus
    w = coordinates.products(node, node).real
    if isinstance(network, MergedNetwork):
        return sparse.csr_array(times(network.ties.scale[network.live.generators.bus] ** 2) @ w)
    return w


def variable_stages(
    network: Network, families: list[DeclaredFamily], coordinates: Coordinates, outputs: Outputs
) -> Ints:
    """Return each variable's state from 1 if a row joins it to another state, or else 0."""
    pairs, stages = np.tile(coordinates.first, 2), []
    of_products = np.concatenate([np.arange(coordinates.bus_count), pairs])
    for bus, blocks in ((of_products, "products"), (outputs.bus, "outputs")):
        state, stage = network.buses.state[bus], np.zeros(len(bus), np.int64)
        for family in families:
            if (block := getattr(family, blocks)) is not None:
                row, column = block.nonzero()
                crossing = row[state[column] != network.buses.state[family.near[row]]]
                joined = column[np.isin(row, crossing)]
                stage[joined] = 1 + state[joined]
        stages.append(stage)
    return np.concatenate(stages)
