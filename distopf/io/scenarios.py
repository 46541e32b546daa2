"""Load scenarios from a table."""

import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.io.delimited import read_rows
from distopf.io.tables.columns import Bus
from distopf.network.model import Network

MOST_SCENARIOS = 20_000
_CHANGES = ("load_scale", "pd_mw", "qd_mvar")


class LoadChange(NamedTuple):
    rows: int | slice  # of the bus table
    scale: float | None
    real: float | None
    reactive: float | None


def read_scenarios(path: Path, network: Network) -> dict[str, list[LoadChange]]:
    """The changes of each scenario, which apply in order."""
    rows = read_rows(path, ("scenario", "bus", *_CHANGES))
    if (count := len({row.cells.get("scenario") for row in rows})) > MOST_SCENARIOS:
        raise InputError(f"{path}: has {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}")
    row_of: dict[float | None, int | slice] = {None: slice(None)}
    row_of |= {number: row for row, number in enumerate(network.buses.number.tolist())}
    scenarios = defaultdict(list)
    spellings: dict[str, str] = {}
    for row in rows:
        bus, (scale, real, reactive) = row.number("bus"), map(row.number, _CHANGES)
        name = str(row.cells.get("scenario", ""))
        spelling = spellings.setdefault(
            unicodedata.normalize("NFKC", name).casefold().rstrip("."), name
        )
        for faulty, message in (
            (not name, "has no scenario name"),
            (
                (scale, real, reactive) == (None,) * 3,
                "changes nothing; use load_scale 1 for the case itself",
            ),
            (spelling != name, f"spells the scenario {spelling!r} differently, as {name!r}"),
            (
                bus not in row_of,
                f"names bus {row.cells.get('bus')}, which {network.name} does not have",
            ),
            (bus is None and (real, reactive) != (None, None), "gives pd_mw or qd_mvar but no bus"),
            (scale is not None and scale < 0, "has a negative load_scale"),
        ):
            if faulty:
                raise InputError(f"{row.where}: {message}")
        scenarios[name].append(LoadChange(row_of[bus], scale, real, reactive))
    return dict(scenarios)


def bus_table(network: Network, changes: list[LoadChange]) -> Floats:
    table = network.source.tables["bus"].copy()
    for rows, scale, *loads in changes:
        for column, value in zip((Bus.PD, Bus.QD), loads, strict=True):
            load = table[rows, column] if value is None else value
            table[rows, column] = load * (1 if scale is None else scale)
    return table
