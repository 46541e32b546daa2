"""Load scenarios from a CSV file."""

import unicodedata
from pathlib import Path

import numpy as np

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.io.delimited import read_rows
from distopf.io.tables.columns import Bus
from distopf.network.model import Network

_CHANGES = ("load_scale", "pd_mw", "qd_mvar")


def read_scenarios(path: Path, network: Network) -> dict[str, Floats]:
    """The bus table of each scenario. The rows of one scenario apply in order."""
    original = network.source.tables["bus"]
    tables: dict[str, Floats] = {}
    spellings: dict[str, str] = {}
    for row in read_rows(path, ("scenario", "bus", *_CHANGES)):
        bus, (scale, real, reactive) = row.number("bus"), map(row.number, _CHANGES)
        chosen = np.ones(len(original), bool) if bus is None else original[:, Bus.BUS_I] == bus
        name = row.cells.get("scenario", "")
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
                not chosen.any(),
                f"names bus {row.cells.get('bus')}, which {network.name} does not have",
            ),
            (bus is None and (real, reactive) != (None, None), "gives pd_mw or qd_mvar but no bus"),
            (scale is not None and scale < 0, "has a negative load_scale"),
        ):
            if faulty:
                raise InputError(f"{row.where}: {message}")
        table = tables.setdefault(name, original.copy())
        for column, value in ((Bus.PD, real), (Bus.QD, reactive)):
            load = table[chosen, column] if value is None else value
            table[chosen, column] = load * (1 if scale is None else scale)
    return tables
