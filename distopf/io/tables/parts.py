"""What shares a row of MATPOWER's tables, or is spread over several.

A bus's row holds its load with its fixed generation and its shunts. Each circuit of a line, and
each winding of a transformer, has a branch row of its own.
"""

import re
from collections.abc import Mapping

import numpy as np

from distopf.arrays import Complexes, Floats
from distopf.io.tables.columns import Branch, BranchDevice, Bus, BusPart, column_number
from distopf.network.model import Network, Source

# For each total of the bus table: the part that it includes, and with which sign.
PART_IN = {
    Bus.PD: (BusPart.FIXED_PG, -1),
    Bus.QD: (BusPart.FIXED_QG, -1),
    Bus.GS: (BusPart.LOAD_GS, 1),
    Bus.BS: (BusPart.LOAD_BS, 1),
}
_PART_WORDS = {BranchDevice.CIRCUIT_OF: "circuit", BranchDevice.WINDING_OF: "winding"}
_PART_OF_NAME = re.compile(r", (circuit|winding) \d+$")


def included_parts(tables: Mapping[str, Floats]) -> Floats:
    """Return what the parts add to the columns PD, QD, GS and BS, for each bus."""
    if not len(parts := tables["bus_parts"]):
        return np.zeros((len(tables["bus"]), len(PART_IN)))
    return np.column_stack([sign * parts[:, part] for part, sign in PART_IN.values()])


def fixed_generation(network: Network) -> Complexes:
    """Return the MVA at every bus of every state. The network's loads are net of it."""
    p, q, *_ = -included_parts(network.source.tables).T
    return np.tile(p + 1j * q, network.state_count)


def device_rows(tables: Mapping[str, Floats], kind: BranchDevice) -> list[list[int]]:
    """Return the branch rows of each such device, counted from 0."""
    numbers = tables["branch_devices"][:, kind] if "branch_devices" in tables else np.zeros(0)
    devices: dict[float, list[int]] = {}
    for row in np.flatnonzero(numbers > 0).tolist():
        devices.setdefault(numbers[row], []).append(row)
    return list(devices.values())


def with_part_names(tables: Mapping[str, Floats], names: Mapping[int, str]) -> dict[int, str]:
    """Turn the device's name on each of its rows into one such as `North, circuit 2`."""
    return dict(names) | {
        row: f"{names[row]}, {word} {number}"
        for kind, word in _PART_WORDS.items()
        for rows in device_rows(tables, kind)
        for number, row in enumerate(rows, 1)
    }


def named_devices(source: Source) -> list[tuple[str, list[int]]]:
    """Return the name of each whole device, and its rows."""
    names = source.names.get("branch", {})
    return [
        (whole_name(names[rows[0]]), rows)
        for kind in BranchDevice
        for rows in device_rows(source.tables, kind)
        if _PART_OF_NAME.search(names.get(rows[0], ""))
    ]


def whole_name(name: str) -> str:
    return _PART_OF_NAME.sub("", name)


def scale_circuits(tables: Mapping[str, Floats], factor: Floats) -> None:
    """Make each branch row stand for so many times the circuits that it did."""
    branch, by_row = tables["branch"], factor[:, None]
    ratings = [column_number("branch", name) for name in ("RATE_A", "RATE_B", "RATE_C")]
    branch[:, [Branch.R, Branch.X]] /= by_row
    branch[:, [Branch.B, *ratings]] *= by_row
    if len(shunts := tables["end_shunts"]):
        shunts *= by_row
