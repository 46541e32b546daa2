"""Bus numbers, names and zones for the rows of a conversion."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.io.formats.pandapower.conversion import Conversion
from distopf.io.tables.columns import Bus
from distopf.network.labels import ZONE


def number_buses(net: Any, converted: Conversion, tables: dict[str, Floats]) -> dict[int, int]:
    """Fused buses take the lowest index, which is returned by row. Other rows follow them all."""
    index: Ints = np.sort(net.bus.index.to_numpy())[::-1]
    first_bus = dict(zip(converted.bus_rows(index).tolist(), index.tolist(), strict=True))
    first_bus.pop(-1, None)
    numbers = index[0] + 2.0 + np.arange(len(tables["bus"]))
    numbers[list(first_bus)] = np.array(list(first_bus.values())) + 1
    tables["bus"][:, Bus.BUS_I] = numbers
    for table, columns in (("gen", [0]), ("branch", [0, 1]), ("dcline", [0, 1])):
        tables[table][:, columns] = numbers[tables[table][:, columns].astype(int)]
    return first_bus


def names_of(net: Any, elements: dict[int, tuple[str, int]]) -> Iterator[tuple[int, str]]:
    """An element without a name is called by its table and index, which its row does not show."""
    given = {
        kind: net[kind].name.dropna().to_dict() for kind in {own[0] for own in elements.values()}
    }
    for row, (kind, index) in elements.items():
        if name := str(given[kind].get(index, "")).strip() or (kind != "bus") * f"{kind} {index}":
            yield row, name


def number_zones(net: Any, first_bus: dict[int, int], bus: Floats) -> dict[int, str]:
    """Zones keep their numbers, unless some are text."""
    given = net.bus.reindex(columns=["zone"]).zone.dropna().to_dict()
    zones = {row: given[index] for row, index in first_bus.items() if index in given}
    if all(isinstance(own, int | float | np.integer) and own % 1 == 0 for own in zones.values()):
        bus[list(zones), ZONE] = list(zones.values())
        return {}
    number = {text: place for place, text in enumerate(sorted({*map(str, zones.values())}), 1)}
    bus[:, ZONE] = [
        number.get(str(zones[row]), 0) if row in zones else 0 for row in range(len(bus))
    ]
    return {place: text for text, place in number.items()}
