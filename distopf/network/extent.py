"""How large a grid is, with all its states. Estimates of time and memory go by this."""

from __future__ import annotations

from typing import NamedTuple

from distopf.network.model import Network


class Extent(NamedTuple):
    states: int
    buses: float  # these three are sums over the states
    branches: float
    links: float  # between states

    @classmethod
    def of(cls, network: Network) -> Extent:
        held = len(network.holds) + int(network.holds.keeps_voltage.sum())
        links = len(network.ramps) + len(network.storage) + held
        return cls(network.state_count, len(network.buses), len(network.branches), links)

    def with_more(self, other: Extent, states: int) -> Extent:
        """Add so many states that are like those of the other."""
        share = states / other.states
        sums = (own + share * more for own, more in zip(self[1:], other[1:], strict=True))
        return Extent(self.states + states, *sums)

    def part(self, states: int) -> Extent:
        return Extent(0, 0, 0, 0).with_more(self, states)
