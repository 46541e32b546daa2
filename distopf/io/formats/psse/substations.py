"""The nodes and switches inside a substation. The other sections must already reflect them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from distopf.io.formats.builder import TableBuilder
from distopf.io.formats.psse.records import Record


def check_substation(out: TableBuilder, substation: Record) -> None:
    """All the equipment of one bus must be joined by closed switches."""
    nodes, switches, terminals = (
        [part for part in substation.parts if part.kind == kind]
        for kind in ("node", "node switch", "terminal")
    )
    place = {node.number("NI"): row for row, node in enumerate(nodes) if node.number("STAT", 1)}
    pairs = [(own.number("NI"), own.number("NJ")) for own in switches if own.number("STAT", 1)]
    closed = [[place[one], place[other]] for one, other in pairs if one in place and other in place]
    links = np.ones(len(closed)), tuple(np.array(closed, int).reshape(-1, 2).T)
    group = connected_components(sparse.csr_array(links, (len(nodes) + 1,) * 2), directed=False)[1]
    group_of_bus: dict[float, int] = {}
    for terminal in terminals:
        bus, node = terminal.bus("I"), terminal.number("NI")
        if out.of_bus(bus, "TYPE") == 4:
            continue
        own = group[place[node]] if node in place else None
        if own is None or group_of_bus.setdefault(bus, own) != own:
            raise ValueError(
                f"open switches part the equipment of bus {bus:g}, which is not supported; "
                "save the case as buses and branches"
            )
    out.note("Substations whose closed switches count as part of their bus, without ratings")
