"""How elements are called: by number or row, and by the names that their file gave them.

Rows are those of the case's tables. Only `element` and `short_name` count on through the states.
"""

from typing import Any, get_type_hints

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.network.elements import Groups
from distopf.network.model import Network

_LISTED = {
    name: kind for name, kind in get_type_hints(Network).items() if getattr(kind, "CASE_TABLE", "")
}
CASE_TABLES: dict[str, str] = {name: kind.CASE_TABLE for name, kind in _LISTED.items()}
_KINDS = {kind.CASE_TABLE: kind.NOUN for kind in _LISTED.values()}
GROUP_TABLES = {name: kind for name, kind in _LISTED.items() if issubclass(kind, Groups)}
_GROUPS = {kind.CASE_TABLE: name for name, kind in GROUP_TABLES.items()}
BUS_AREA, ZONE = 6, 10  # columns of MATPOWER's bus table


def names(network: Network, table: str, keys: Ints) -> list[str]:
    """Look up the names of rows, or of areas or zones by number. A missing one is empty."""
    given = network.source.names.get(table, {})
    return [given.get(key, "") for key in keys.tolist()]


def regions(network: Network, buses: Ints) -> dict[str, Any]:
    """Return the area and the zone of each of these buses, by number and by name."""
    columns: dict[str, Any] = {}
    for region, column in (("area", BUS_AREA), ("zone", ZONE)):
        columns[region] = _whole(network.source.tables["bus"][buses, column])
        columns[f"{region}_name"] = np.array(names(network, region, columns[region]), str)
    return columns


def _whole(labels: Floats) -> Ints:
    return np.where(np.abs(labels) < 2**53, labels, 0).astype(np.int64)


def label_columns(network: Network, table: str) -> dict[str, Any]:
    """Return each row's name, the names of its buses, and the regions of its first bus."""
    rows = np.arange(len(network.source.tables[table]))
    given = names(network, table, rows)
    if table in _GROUPS:  # one that has no name goes by its number
        numbers = getattr(network, _GROUPS[table]).number
        called = [name or str(numbers[row]) for row, name in enumerate(given)]
        return {"name": np.array(called, str)}
    columns, ends = {"name": np.array(given, str)}, buses_of(network, table, rows)
    of_one_bus = {"bus": [], "gen": ["bus_name"], "storage": ["bus_name"]}
    headings = of_one_bus.get(table, ["from_name", "to_name"])
    for heading, buses in zip(headings, ends, strict=False):
        columns[heading] = np.array(names(network, "bus", buses), str)
    return columns | regions(network, ends[0])


def buses_of(network: Network, table: str, row: Any) -> list[Any]:
    """Return the buses of one row of a case's table, or of an array of rows."""
    units, branches, lines = network.generators, network.branches, network.dc_lines
    if table == "branch":
        return [branches.from_bus[row], branches.to_bus[row]]
    if table == "dcline":
        return [units.bus[lines.from_unit[row]], units.bus[lines.to_unit[row]]]
    if table in _GROUPS:
        return [getattr(network, _GROUPS[table]).bus[row]]
    if table == "storage":
        return [units.bus[network.storage.unit[row]]]
    return [row if table == "bus" else units.bus[row]]


def element(network: Network, table: str, row: int) -> str:
    """Name an element in full, such as `branch row 6 'Tie' (4 'North' to 5)`."""
    state, row = divmod(row, len(network.source.tables[table]))

    def named(text: object, table: str, row: int) -> str:
        name = network.source.names.get(table, {}).get(row)
        return f"{text} {name!r}" if name else str(text)

    ends = [named(network.buses.number[bus], "bus", bus) for bus in buses_of(network, table, row)]
    place = f" (bus {ends[0]})" if len(ends) == 1 else f" ({' to '.join(ends)})"
    has_place = table != "bus" and table not in _GROUPS
    numbered = named(_numbered(network, table, row), table, row)
    return numbered + place * has_place + in_state(network, state)


def _numbered(network: Network, table: str, row: int) -> str:
    if table == "bus" or table in _GROUPS:
        return f"{_KINDS[table]} {getattr(network, _GROUPS.get(table, 'buses')).number[row]}"
    return f"{_KINDS[table]} row {row + 1}"


def short_name(network: Network, table: str, row: int) -> str:
    """Name an element by number or row. The table `unit` is the generators with the terminals."""
    if table == "unit":
        table, row = _owner_of_unit(network, row)
    state, case_row = divmod(row, len(network.source.tables[table]))
    return _numbered(network, table, case_row) + in_state(network, state)


def _owner_of_unit(network: Network, unit: int) -> tuple[str, int]:
    lines, is_generator = network.dc_lines, network.is_generator
    if is_generator[unit]:
        return "gen", int(is_generator[:unit].sum())
    if (is_its_end := (lines.from_unit == unit) | (lines.to_unit == unit)).any():
        return "dcline", int(is_its_end.argmax())
    if (is_its_terminal := network.shedding.unit == unit).any():
        return "bus", int(is_its_terminal.argmax())
    return "storage", int((network.storage.unit == unit).argmax())


def contingency_labels(network: Network) -> np.ndarray:
    """Return the label of each state's contingency. Those of the intact states are empty."""
    return np.array([""] * network.period_count + [outage.label for outage in network.outages], str)


def after_outage(label: str) -> str:
    return f" after the outage {label!r}"


def in_state(network: Network, state: int) -> str:
    """Return the words that say which period or outage an element is in."""
    if state >= network.period_count:
        outage = network.outages[state - network.period_count]
        return after_outage(outage.label) + in_state(network, outage.period)
    if not network.periods:
        return ""
    label, number = network.periods[state], 1 + network.period_places[state]
    return f" in period {number}" + f" {label!r}" * (label != str(number))
