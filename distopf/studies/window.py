"""Some states of a study as one network."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from distopf.arrays import Complexes, Floats
from distopf.network.check import Verdict, branch_flows, check, check_dc, dc_flows
from distopf.network.merged import merged
from distopf.network.model import Network, OperatingPoint
from distopf.network.states import with_more_energy


@dataclass(frozen=True, eq=False)
class Window:
    """Its own states come after its **halo**: the earlier ones that they are linked to.

    The halo costs nothing, and has no links of its own. Points have the rows of `live`.
    """

    network: Network  # with every row of its file, so that messages and tables can name them
    intact: Network  # its periods alone
    is_dc: bool
    states: tuple[int, ...]  # the place of each in the study
    halo: int = 0
    is_whole: bool = False  # whether it has all the study's states

    @property
    def own_states(self) -> tuple[int, ...]:
        return self.states[self.halo :]

    @cached_property
    def live(self) -> Network:
        """The elements in service, which are all that the models see."""
        return self.network.energised()

    @cached_property
    def merged(self) -> Network:
        """Those with tied buses as one, for the relaxation; without ties, `live`."""
        return self.live if self.is_dc else merged(self.live)

    def with_more_energy(self, gained: Floats | None) -> Window:
        """Let storage begin with what it has gained before the first of these periods."""
        if gained is None:
            return self
        network, intact = (with_more_energy(grid, gained) for grid in (self.network, self.intact))
        return replace(self, network=network, intact=intact)

    def check(self, point: OperatingPoint) -> Verdict:
        return self.check_all_rows(self.network.with_all_rows(point))

    def check_all_rows(self, point: OperatingPoint) -> Verdict:
        """Check a point with the rows of `network`, as a result's tables have."""
        return (check_dc if self.is_dc else check)(self.network, point)

    def branch_flows(self, point: OperatingPoint) -> tuple[Complexes, Complexes]:
        """Return the power that enters each branch at either end, for a point with all rows."""
        if not self.is_dc:
            return branch_flows(self.network, point)
        flows = dc_flows(self.network, point).astype(complex)
        return flows, -flows

    def cost(self, point: OperatingPoint) -> float:
        return self.live.cost(point)
