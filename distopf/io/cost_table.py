"""Generator costs from a table, for cases that have none."""

import numpy as np

from distopf.errors import InputError
from distopf.io.changes.rows import ElementFinder
from distopf.io.delimited import Layout, read_rows
from distopf.io.files import File
from distopf.io.tables.build import rebuilt
from distopf.io.tables.columns import POLYNOMIAL, Gen
from distopf.network.model import Network

_COLUMNS = ("generator", "bus", "c2", "c1", "c0")


def with_cost_table(network: Network, path: File) -> Network:
    """Price one generator by each row, or all those at a bus: `c2 P^2 + c1 P + c0` in MW."""
    gen = network.source.tables["gen"]
    finder, every_row = ElementFinder(network, "generator"), np.arange(1, len(gen) + 1)
    layout = Layout(_COLUMNS, older_reading=network.source.older_reading)
    cost = np.tile([POLYNOMIAL, 0, 0, 3, 0.0, 0, 0], (len(gen), 1))
    priced = np.zeros(len(gen), bool)
    for row in read_rows(path, layout):
        matches = [gen[:, Gen.BUS] == row.number("bus")] if "bus" in row.cells else []
        if "generator" in row.cells:
            matches.append(np.isin(every_row, finder.rows_of(row)))
        chosen = np.all(matches, axis=0) if matches else np.zeros(len(gen), bool)
        coefficients = [row.number(name) or 0.0 for name in ("c2", "c1", "c0")]
        for faulty, message in (
            (not chosen.any(), f"names no generator of {network.name}"),
            (priced[chosen].any(), "prices a generator that an earlier line has priced"),
            (coefficients[0] < 0, "has a negative c2, so no bound can be certified"),
        ):
            if faulty:
                raise InputError(f"{row.where}: {message}")
        cost[chosen, -3:], priced[chosen] = coefficients, True
    produces = network.generators.in_service[: len(gen)] & gen[:, [Gen.PMIN, Gen.PMAX]].any(axis=1)
    if len(missing := np.flatnonzero(produces & ~priced)):
        listed = ", ".join(f"{row + 1} (bus {gen[row, Gen.BUS]:.0f})" for row in missing[:10])
        raise InputError(
            f"{path}: gives no cost for {len(missing)} generators in service: rows {listed}"
        )
    return rebuilt(network, gencost=cost)
