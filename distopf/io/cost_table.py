"""Generator costs from a table, for cases that have none."""

import numpy as np

from distopf.errors import InputError
from distopf.io.delimited import read_rows
from distopf.io.files import File
from distopf.io.tables.build import rebuilt
from distopf.io.tables.columns import POLYNOMIAL, Gen
from distopf.network.model import Network


def with_cost_table(network: Network, path: File) -> Network:
    """Each row prices one generator, or all those at a bus: `c2 P^2 + c1 P + c0` in MW."""
    gen = network.source.tables["gen"]
    keys = {"generator": np.arange(1, len(gen) + 1), "bus": gen[:, Gen.BUS]}
    cost, priced = (
        np.tile([POLYNOMIAL, 0, 0, 3, 0.0, 0, 0], (len(gen), 1)),
        np.zeros(len(gen), bool),
    )
    for row in read_rows(path, (*keys, "c2", "c1", "c0")):
        matches = [labels == row.number(key) for key, labels in keys.items() if key in row.cells]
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
