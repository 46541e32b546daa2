"""Interface limits from MATPOWER's `if.map` and `if.lims`."""

from collections.abc import Iterator, Mapping

import numpy as np

from distopf.arrays import Floats
from distopf.io.tables.columns import Interface
from distopf.io.tables.raw_case import Faults, listed
from distopf.network.elements import InterfaceBranches, Interfaces, Table
from distopf.network.model import Network


def find_interface_faults(tables: Mapping[str, Floats], faults: Faults) -> None:
    (mapped, branch), (number, least, most) = tables["if.map"].T, tables["if.lims"].T
    count = len(tables["branch"])
    is_row = np.isin(np.abs(branch), np.arange(1, count + 1))
    faults.add("if.map", ~is_row, f"names branch {{}}, but the rows are 1 to {count}", branch)
    for table, numbers in (("if.map", mapped), ("if.lims", number)):
        is_whole = (numbers % 1 == 0) & (np.abs(numbers) < 2**53)
        faults.add(table, ~is_whole, "has interface number {}, which is not whole", numbers)
    is_repeated = ~np.isin(np.arange(len(number)), np.unique(number, return_index=True)[1])
    faults.add("if.lims", is_repeated, "repeats interface {}", number)
    is_unmapped = ~np.isin(number, mapped)
    faults.add("if.lims", is_unmapped, "limits interface {}, which has no branch", number)
    faults.add("if.lims", least > most, "has a lower limit above its upper one")


def read_interfaces(network: Network) -> dict[str, Table]:
    """Build the tables of the interfaces that have limits. The case has no faults."""
    tables, branches = network.source.tables, network.branches
    limits, members = tables["if.lims"], tables["if.map"].astype(np.int64)
    number = limits[:, Interface.NUMBER].astype(np.int64)
    of_member, signed = members[np.isin(members[:, 0], number)].T
    order = np.argsort(number)
    interface, branch = order[np.searchsorted(number[order], of_member)], np.abs(signed) - 1
    is_live = branches.in_service[branch]
    bus = np.full(len(number), network.buses.in_service.argmax())
    bus[interface[is_live][::-1]] = branches.from_bus[branch[is_live][::-1]]  # its first branch's
    least, most = limits[:, [Interface.MIN, Interface.MAX]].T / network.base_mva
    return {
        "interfaces": Interfaces(np.ones(len(number), bool), bus, number, least, most),
        "interface_branches": InterfaceBranches(is_live, interface, branch, 1.0 * np.sign(signed)),
    }


def interface_notes(network: Network) -> Iterator[str]:
    interfaces, members = network.interfaces, network.interface_branches.live()
    mapped = network.source.tables["if.map"][:, 0].astype(np.int64)
    yield from listed("Interfaces in the model, unless --no-interfaces is given", interfaces.number)
    unlimited = np.setdiff1d(mapped, interfaces.number)
    yield from listed("Interfaces that have no row in if.lims, and so no limit", unlimited)
    idle = np.delete(interfaces.number, members.interface)
    yield from listed("Interfaces whose branches are all out of service", idle)


def interfaces_of_copies(tables: Mapping[str, Floats], copies: int) -> dict[str, Floats]:
    """Give each copy of a grid its own interfaces, on its own branches."""
    members, limits = (np.tile(tables[name], (copies, 1, 1)) for name in ("if.map", "if.lims"))
    copy, stride = np.arange(copies)[:, None], 2 * np.abs(members[..., 0]).max(initial=0) + 1
    members[..., 0] += stride * copy
    limits[..., 0] += stride * copy
    members[..., 1] += np.sign(members[..., 1]) * len(tables["branch"]) * copy
    return {"if.map": np.vstack(list(members)), "if.lims": np.vstack(list(limits))}
