"""What a solve optimises. The pipeline asks this, and not the grid, what is feasible."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from distopf.arrays import Complexes
from distopf.network.check import Verdict, branch_flows, check, check_dc, dc_flows
from distopf.network.merged import merged
from distopf.network.model import Network, OperatingPoint
from distopf.studies.target import Target

if TYPE_CHECKING:
    from distopf.contingencies.problem import SecurityConstraints
    from distopf.io.changes.periods import Periods


@dataclass(frozen=True, eq=False)
class Study:
    """One state of a grid, or several side by side. Its points have the rows of `live`."""

    network: Network  # with every row of its file, so that messages and tables can name them
    live: Network  # the elements in service, which are all that the models see
    merged: Network  # those with tied buses as one, for the relaxation; without ties, `live`
    is_dc: bool
    target: Target
    periods: Periods | None
    hours: float  # of a period
    left_out: tuple[str, ...]  # the case's tables that an older format, which it must fit, lacked
    security: SecurityConstraints | None  # `network` holds few of its outages, or none

    def on(self, network: Network) -> Study:
        """Return this study with other states of the same grid."""
        if network is self.network:
            return self
        live = network.energised()
        return replace(self, network=network, live=live, merged=merged(live))

    @property
    def intact(self) -> Network:
        return self.security.intact if self.security else self.network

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

    @cached_property
    def fingerprint(self) -> str:
        return self.security.fingerprint if self.security else self.network.fingerprint()
