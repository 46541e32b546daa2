"""The list of devices, and all that they declare on a grid."""

from dataclasses import dataclass

import numpy as np

from distopf.arrays import Bools
from distopf.model.declaration import Device, LinearRows, Quantities, Variable
from distopf.model.generators import CostCurveModel, DcLineModel, GeneratorModel
from distopf.model.interfaces import InterfaceModel
from distopf.model.ramps import RampModel, ResponseModel
from distopf.model.reserves import ReserveModel
from distopf.model.storage import StorageModel
from distopf.network.model import Network
from distopf.network.states import with_costs_times
from distopf.network.ties import Ties

# Saved multipliers have their rows in this order, so a new device goes last.
DEVICES: list[type[Device]] = [
    GeneratorModel,
    DcLineModel,
    CostCurveModel,
    RampModel,
    StorageModel,
    ResponseModel,
    InterfaceModel,
    ReserveModel,
]


@dataclass(frozen=True, eq=False)
class Declarations:
    """The variables and the families of rows that have any entries."""

    grid: Network
    variables: list[Variable]
    rows: list[LinearRows]


def devices_of(grid: Network) -> list[Device]:
    return [device(grid) for device in DEVICES]


def declare(live: Network, cost_scale: float = 1.0) -> Declarations:
    """Collect the declarations for a grid in service, with costs in units of `cost_scale`."""
    devices = devices_of(with_costs_times(live, 1 / cost_scale))
    variables = [variable for device in devices for variable in device.variables()]
    x = Quantities(live, variables)
    families = [rows for device in devices for rows in device.rows(x) if len(rows.element)]
    used = [variable for variable in variables if len(variable.element)]
    return Declarations(live, used, families)


def linked_outputs(network: Network) -> Bools:
    """Mark the outputs that a device depends on in a way that `output_box` does not know.

    The answer has a row for P and one for Q, and a column for every unit of the network.
    """
    live = network.energised()
    is_linked = np.zeros((2, len(live.generators)), bool)
    for rows in declare(live).rows:
        terms = {} if rows.known_to_the_box else rows.value.used_terms()
        for kind, name in enumerate(("pg", "qg")):
            if name in terms:
                is_linked[kind, terms[name].nonzero()[1]] = True
        if "p_from" in terms:  # the flow through a tie depends on each unit of its node
            node, branches = Ties.of(live).root, live.branches.take(terms["p_from"].nonzero()[1])
            limited = node[branches.from_bus[branches.is_tie]]
            is_linked[0] |= np.isin(node[live.generators.bus], limited)
    for device in devices_of(live):
        is_linked.flat[device.nonlinear_outputs()] = True
    return np.array([network.generators.spread(marks.astype(float)) > 0 for marks in is_linked])
