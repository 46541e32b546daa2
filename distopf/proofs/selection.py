"""Which rows a strengthened relaxation has. Any selection gives a valid bound."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from distopf.arrays import Ints
from distopf.network.model import Network
from distopf.proofs.ranges import at_branches, at_buses, at_storage


@dataclass(frozen=True, eq=False)
class Selection:
    cut: Ints  # the buses with a nodal current cut
    enveloped: Ints  # the branches with that cut on their own current
    rated: Ints  # the branches whose ratings are in the model
    angled: Ints  # and those whose angle limits are

    @classmethod
    def empty(cls) -> Selection:
        return cls(*np.zeros((4, 0), np.int64))

    def packed(self) -> dict[str, list[int]]:
        return {name: rows.tolist() for name, rows in vars(self).items()}

    @classmethod
    def unpacked(cls, saved: dict[str, list[int]]) -> Selection:
        return cls(**{name: np.array(rows, np.int64) for name, rows in saved.items()})

    def joined(self, **more: Ints) -> Selection:
        present = vars(self)
        return Selection(**present | {name: np.union1d(present[name], more[name]) for name in more})

    def holds(self, **some: Ints) -> bool:
        return all(np.isin(rows, getattr(self, name)).all() for name, rows in some.items())

    def quantities(self, network: Network) -> Ints:
        """Return the quantities whose ranges the rows depend on."""
        on_branches = at_branches(network, np.concatenate([self.enveloped, self.angled]))
        every_w = np.arange(len(network.buses))
        on_buses = at_buses(network, self.cut)
        return np.concatenate([every_w, *on_buses, *on_branches, *at_storage(network)])

    def require_fit(self, network: Network) -> None:
        for member in fields(self):
            rows = getattr(self, member.name)
            count = len(network.buses if member.name == "cut" else network.branches)
            if (np.diff(np.concatenate([[-1], rows, [count]])) < 1).any():
                raise ValueError(f"the proof's list '{member.name}' does not fit the grid")
