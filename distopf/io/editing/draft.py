"""A copy of a case's data that is being changed."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from distopf.arrays import Floats
from distopf.io.tables.build import build_network
from distopf.io.tables.columns import OWNER_OF
from distopf.io.tables.raw_case import RawCase
from distopf.network.model import Network

_EDITED = " (edited)"


@dataclass(eq=False)
class Draft:
    original: Network
    tables: dict[str, Floats]  # each further table is filled out to the rows of its owner
    names: dict[str, dict[int, str]]

    @classmethod
    def of(cls, network: Network) -> "Draft":
        tables = {name: table.copy() for name, table in network.source.tables.items()}
        names = {table: dict(names) for table, names in network.source.names.items()}
        for name, owner in OWNER_OF.items():
            tables[name] = np.resize(tables[name], (len(tables[owner]), tables[name].shape[1]))
        return cls(network, tables, names)

    def built(self) -> Network:
        network, source = self.original, self.original.source
        tables = self.tables.items()
        used = {name: table for name, table in tables if name not in OWNER_OF or table.any()}
        path = source.path if source.path.endswith(_EDITED) else source.path + _EDITED
        fields = {"baseMVA": network.base_mva, **used}
        notes, rated = source.reader_notes, network.flow_limit
        raw = RawCase(network.name, path, fields, notes=notes, flow_limit=rated, names=self.names)
        return build_network(raw)


def as_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise ValueError("must be a number")
    return float(value)
