"""pandapower's tables for an OPF, and the element behind each of their rows.

pandapower has no public conversion with `runopp`'s options, or one that keeps these lookups.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from distopf.arrays import Ints
from distopf.errors import InputError
from distopf.io.formats.pandapower import survey

NO_LIMIT = 1e8  # from here on, a limit is how pandapower writes none
_MAY_BE_CONTROLLABLE = ("gen", "sgen", "load", "storage")


@dataclass(frozen=True, eq=False)
class Conversion:
    net: Any  # the copy that was converted
    whole: dict[str, Any]  # pandapower's ppc
    live: dict[str, Any]  # and its ppci: the rows in service

    def bus_rows(self, indices: Any) -> Ints:
        """Return each bus's row, or -1 if it is not live. Buses that switches fuse share one."""
        rows = self.net._pd2ppc_lookups["bus"][np.asarray(indices, np.int64)]
        return np.where(rows < len(self.live["bus"]), rows, -1)

    def generators(self) -> list[tuple[str, int]]:
        elements = [
            (kind, index)
            for group in self.net._gen_order
            for kind in [group.removesuffix("_controllable")]
            for index in self.net[kind].index[self.net._is_elements[group]]
        ]
        return [elements[row] for row in np.flatnonzero(self.live["internal"]["gen_is"])]

    def branches(self) -> list[tuple[str, int]]:
        elements = []
        for kind in self.net._pd2ppc_lookups["branch"]:
            index = self.net[kind].index
            index = index[self.net._impedance_bb_switches] if kind == "switch" else index
            elements += [(kind, label) for label in list(index) * (3 if kind == "trafo3w" else 1)]
        return [elements[row] for row in np.flatnonzero(self.live["internal"]["branch_is"])]


def convert(net: Any, path: str) -> Conversion:
    try:
        if faults := list(survey.faults(net)):
            raise InputError("\n".join(f"{path}: {fault}" for fault in faults))
        prepared = _prepared(net)
        first = _converted(copy.deepcopy(prepared))
        # The conversion gives the cost of an element that is not live to another one.
        live = set(first.generators())
        for name in ("poly_cost", "pwl_cost"):
            keys = zip(prepared[name].et, prepared[name].element, strict=True)
            prepared[name] = prepared[name][np.array([key in live for key in keys], bool)]
        kept = len(prepared.poly_cost) + len(prepared.pwl_cost)
        if kept == len(net.poly_cost) + len(net.pwl_cost):
            return first
        again = _converted(prepared)
        if not len(prepared.poly_cost) + len(prepared.pwl_cost):  # then it prices every unit at 1
            again.live["gencost"][:, 4:] = 0
        return again
    except InputError:
        raise
    except Exception as error:  # pandapower raises all kinds for data that it cannot use
        raise InputError(
            f"{path}: pandapower cannot convert this network for an OPF: {error!r}"
        ) from None


def _prepared(net: Any) -> Any:
    """Copy the network without DC lines and units' voltage limits, which the reader adds itself."""
    prepared = copy.deepcopy(net)
    prepared.dcline = prepared.dcline.iloc[:0]
    prepared.poly_cost = prepared.poly_cost[prepared.poly_cost.et != "dcline"]
    prepared.gen = prepared.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    prepared.ext_grid["controllable"] = True
    for kind in _MAY_BE_CONTROLLABLE:
        prepared[kind]["controllable"] = survey.is_controllable(net, kind)
    return prepared


def _converted(net: Any) -> Conversion:
    from pandapower.auxiliary import _init_runopp_options
    from pandapower.pd2ppc import _pd2ppc

    _init_runopp_options(
        net,
        calculate_voltage_angles=True,
        check_connectivity=True,
        switch_rx_ratio=2,
        delta=1e-10,
        init="flat",
        numba=True,
        trafo3w_losses="hv",
    )
    return Conversion(net, *_pd2ppc(net))
