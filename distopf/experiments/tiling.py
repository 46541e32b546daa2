"""A larger connected grid from copies of a case, for weak scaling."""

import numpy as np

from distopf.arrays import Floats
from distopf.io.tables.build import limits_of_copies, rebuilt
from distopf.io.tables.columns import (
    BUS_NUMBER_COLUMNS,
    FURTHER_BRANCH_TABLES,
    REFERENCE_BUS,
    Branch,
    Bus,
    Store,
)
from distopf.network.model import Network

_TIE_IMPEDANCE, _GENERATOR_BUS = (0.005, 0.05), 2


def tiled(network: Network, copies: int) -> Network:
    """Chain copies, each tied to the next at the reference and the best-connected bus.

    The ties join like buses, so they carry nothing when every copy is at the same optimum.
    """
    if copies == 1:
        return network
    source, buses = network.source.tables, network.buses
    stride = 10 ** len(str(buses.number.max()))

    def repeated(name: str, table: Floats) -> Floats:
        stack = np.tile(table, (copies, 1, 1))
        stack[:, :, BUS_NUMBER_COLUMNS.get(name, [])] += stride * np.arange(copies)[:, None, None]
        return stack.reshape(-1, table.shape[1])

    tables = {name: repeated(name, table) for name, table in source.items()}
    tables["time_elapsed"], behind = source["time_elapsed"], tables["storage"][:, Store.GENERATOR]
    behind += (behind != 0) * len(source["gen"]) * np.arange(copies).repeat(len(source["storage"]))
    devices = tables["branch_devices"]  # each copy's are its own
    copy_of_row = np.arange(copies).repeat(len(source["branch_devices"]))[:, None]
    devices += (devices > 0) * devices.max(initial=0) * copy_of_row
    tables |= limits_of_copies(source, copies)
    if len(source["gencost"]) > len(source["gen"]):
        halves = np.split(source["gencost"], 2)
        tables["gencost"] = np.vstack([repeated("gencost", half) for half in halves])
    reference = int(buses.is_reference.argmax())
    tables["bus"][reference, Bus.TYPE] = REFERENCE_BUS
    tables["bus"][reference + len(buses) :: len(buses), Bus.TYPE] = _GENERATOR_BUS

    degree = np.diff(network.adjacency().indptr) * ~buses.is_reference
    ties = np.zeros((2, source["branch"].shape[1]))
    ties[:, Branch.F_BUS] = buses.number[[reference, degree.argmax()]]
    ties[:, Branch.T_BUS] = ties[:, Branch.F_BUS] + stride
    ties[:, [Branch.R, Branch.X, Branch.STATUS]] = (*_TIE_IMPEDANCE, 1)
    tables["branch"] = np.vstack([tables["branch"], repeated("branch", ties)[:-2]])
    for name in FURTHER_BRANCH_TABLES:
        if len(source[name]):
            tables[name] = np.pad(tables[name], [(0, 2 * copies - 2), (0, 0)])
    return rebuilt(network, f"{network.name} x{copies}", **tables)
