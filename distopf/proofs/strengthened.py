"""The relaxation with the cuts that some ranges give. It holds for every dispatch within them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from distopf.arrays import Ints
from distopf.conic.rows import Affine
from distopf.decomposition.bags import Bags
from distopf.network.model import Network
from distopf.proofs.envelopes import Envelopes
from distopf.proofs.ranges import Ranges, at_branches, at_buses, at_storage, quantity_rows
from distopf.proofs.selection import Selection
from distopf.proofs.wedges import Wedges
from distopf.relaxation.coordinates import Coordinates
from distopf.relaxation.family import Family, Kind
from distopf.relaxation.flows import BranchEnds
from distopf.relaxation.model import Relaxation, build_relaxation
from distopf.relaxation.outputs import Outputs
from distopf.relaxation.storage import charge_or_discharge

# The cuts leave almost no interior, so the engine gets them wider. The certificate does not.
_WIDENING = 1e-6
_CUTS = ("nodal cuts", "branch envelopes", "ranges", "wedges", "lifted cuts")
_STORAGE_CUTS = ("storage envelopes", "one direction")


class Strengthened:
    """The bags must hold the stars of the cut buses, and the pairs of reference buses."""

    def __init__(self, network: Network, ranges: Ranges, selection: Selection, bags: Bags) -> None:
        self.network, self.ranges, self.selection = network, ranges, selection
        self._narrowed = _with_selected_ratings(ranges.with_voltage_limits(network), selection)
        self.wedges = Wedges.of(network, selection.angled, ranges)
        self.relaxation = build_relaxation(self._narrowed, bags, more=self._cuts)

    @cached_property
    def widened(self) -> Relaxation:
        relaxation, b = self.relaxation, self.relaxation.problem.b.copy()
        for name in _CUTS + _STORAGE_CUTS * bool(len(self.network.storage)):
            b[relaxation.rows_of(name)] += _WIDENING
        return replace(relaxation, problem=replace(relaxation.problem, b=b))

    def _cuts(
        self, coordinates: Coordinates, ends: BranchEnds, outputs: Outputs
    ) -> Iterator[Family]:
        network, ranges, selection = self.network, self.ranges, self.selection

        def family(name: str, near: Ints, far: Ints, affine: Affine) -> Family:
            rows, constant = affine
            on_outputs = rows[:, coordinates.size :] if rows.shape[1] > coordinates.size else None
            products = rows[:, : coordinates.size]
            return Family(
                name, Kind.NONNEGATIVE, near, far, constant, products=products, outputs=on_outputs
            )

        self.quantities = quantity_rows(network, coordinates, ends, outputs)
        self.envelopes = {
            "nodal cuts": Envelopes.at_buses(network, selection.cut, ranges, coordinates),
            "branch envelopes": Envelopes.at_branches(network, selection.enveloped, ranges, ends),
        }
        if len(network.storage):
            of_storage = Envelopes.at_storage(network, ranges, coordinates, outputs)
            self.envelopes["storage envelopes"] = of_storage
            least, most = ranges.limits[:, at_storage(network)[-1]]
            most_of_each = np.maximum([most, -least], 0)
            yield charge_or_discharge(network, outputs, most_of_each, "one direction")
        for name, envelopes in self.envelopes.items():
            yield family(name, envelopes.near, envelopes.far, envelopes.rows(self.quantities))
        yield family("ranges", *self._range_rows(ends))
        near, far = np.tile(self.wedges.near, 2), np.tile(self.wedges.far, 2)
        yield family("wedges", near, far, self.wedges.sides(coordinates))
        yield family("lifted cuts", near, far, self.wedges.lifted_cuts(self._narrowed, coordinates))

    def _range_rows(self, ends: BranchEnds) -> tuple[Ints, Ints, Affine]:
        """Return the narrowed limits on the powers under the envelopes, with the buses of each."""
        network, buses, branches = self.network, self.selection.cut, self.selection.enveloped
        powers = np.hstack([at_buses(network, buses), at_branches(network, branches)])[1:].ravel()
        bus, *of_storage = at_storage(network)
        powers = np.concatenate([powers, *of_storage])
        near, far = (
            np.concatenate([*[buses, end[branches]] * 2, *[bus] * len(of_storage)])
            for end in (ends.near, ends.far)
        )
        is_narrowed = self.ranges.limits[:, powers] != Ranges.of(network).limits[:, powers]
        side, element = np.nonzero(is_narrowed)
        quantity, (matrix, offset) = powers[element], self.quantities
        limit = self.ranges.limits[side, quantity]
        scale = (1 - 2 * side) / np.maximum(np.abs(limit), 1)
        rows = sparse.csr_array(sparse.diags_array(scale) @ matrix[quantity])
        return near[element], far[element], (rows, scale * (offset[quantity] - limit))


def _with_selected_ratings(network: Network, selection: Selection) -> Network:
    """Keep only the selected ratings, and no angle limits. Those come back as wedges."""
    is_rated = np.isin(np.arange(len(network.branches)), selection.rated)
    return network.keeping_limits(rating=is_rated, angle=np.zeros_like(is_rated))
