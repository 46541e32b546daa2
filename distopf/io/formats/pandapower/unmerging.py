"""What pandapower's conversion merges, taken apart again: a bus's load, and parallel circuits."""

import copy
from typing import Any

import numpy as np

from distopf.arrays import Floats, Ints
from distopf.errors import InputError
from distopf.io.formats.pandapower import survey
from distopf.io.formats.pandapower.conversion import Conversion
from distopf.io.tables.columns import BranchDevice, BusPart
from distopf.io.tables.parts import scale_circuits

MOST_CIRCUITS = 1000
_LOADS = ("load", "motor", "ward", "xward")


def bus_parts(converted: Conversion, bus_count: int) -> Floats:
    """Split each bus's totals. Fixed generation and storage are no load; a ward's impedance is."""
    from pandapower.build_bus import _calc_pq_elements_and_add_on_ppc
    from pandapower.pypower.idx_bus import PD, QD

    # pandapower sums them up again without the loads, by its own rules on scaling and limits.
    net, alone = copy.copy(converted.net), {"bus": np.zeros_like(converted.whole["bus"])}
    for kind in _LOADS:
        net[kind] = net[kind].iloc[:0]
    _calc_pq_elements_and_add_on_ppc(net, alone)
    parts, live = np.zeros((bus_count, len(BusPart))), len(converted.live["bus"])
    parts[:live, [BusPart.FIXED_PG, BusPart.FIXED_QG]] = -alone["bus"][:live, [PD, QD]].real
    for kind in ("ward", "xward"):
        wards = survey.in_service(converted.net, kind)
        rows = converted.bus_rows(wards.bus)
        admittance = wards[["pz_mw", "qz_mvar"]].to_numpy(float) * [1, -1]
        np.add.at(parts[:, BusPart.LOAD_GS :], rows[rows >= 0], admittance[rows >= 0])
    return parts + 0.0  # without negative zeros


def split_circuits(
    net: Any, branches: list[tuple[str, int]], tables: dict[str, Floats], path: str
) -> Ints:
    """Give each circuit a row, and mark the rows of one device. Returns where each row is from.

    A line's first circuit keeps the line's row, and the others follow all rows.
    """
    count = len(tables["branch"])
    circuits, devices = np.ones(count, np.int64), np.zeros((count, len(BranchDevice)))
    parallel = {kind: net[kind].parallel.to_dict() for kind in ("line", "trafo")}
    first_winding: dict[int, int] = {}
    for row, (kind, index) in enumerate(branches):
        if kind == "trafo3w":
            devices[row, BranchDevice.WINDING_OF] = first_winding.setdefault(index, row + 1)
        elif (number := parallel.get(kind, {}).get(index, 1)) != 1:
            if number not in range(1, MOST_CIRCUITS + 1):
                raise InputError(
                    f"{path}: {kind} {index} has parallel={number}, "
                    f"which is no whole number from 1 to {MOST_CIRCUITS}"
                )
            circuits[row], devices[row, BranchDevice.CIRCUIT_OF] = number, row + 1
    origin = np.concatenate([np.arange(count), np.repeat(np.arange(count), circuits - 1)])
    scale_circuits(tables, 1 / circuits)
    tables["branch"], tables["end_shunts"] = tables["branch"][origin], tables["end_shunts"][origin]
    if devices.any():
        tables["branch_devices"] = devices[origin]
    return origin
