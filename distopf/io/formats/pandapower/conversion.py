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
        """Buses that closed switches fuse share a row. It is -1 for one that is not live."""
        rows = self.net._pd2ppc_lookups["bus"][np.asarray(indices, np.int64)]
        return np.where(rows < len(self.live["bus"]), rows, -1)

    def generators(self) -> list[tuple[str, int]]:
        found = [
            (kind, index)
            for group in self.net._gen_order
            for kind in [group.removesuffix("_controllable")]
            for index in self.net[kind].index[self.net._is_elements[group]]
        ]
        return [found[row] for row in np.flatnonzero(self.live["internal"]["gen_is"])]

    def branches(self) -> list[tuple[str, int]]:
        found = []
        for kind in self.net._pd2ppc_lookups["branch"]:
            index = self.net[kind].index
            index = index[self.net._impedance_bb_switches] if kind == "switch" else index
            found += [(kind, own) for own in list(index) * (3 if kind == "trafo3w" else 1)]
        return [found[row] for row in np.flatnonzero(self.live["internal"]["branch_is"])]


def convert(net: Any, path: str) -> Conversion:
    try:
        if found := list(survey.faults(net)):
            raise InputError("\n".join(f"{path}: {fault}" for fault in found))
        own = _prepared(net)
        first = _converted(copy.deepcopy(own))
        # The conversion gives the cost of an element that is not live to another one.
        live = set(first.generators())
        for name in ("poly_cost", "pwl_cost"):
            keys = zip(own[name].et, own[name].element, strict=True)
            own[name] = own[name][np.array([key in live for key in keys], bool)]
        if len(own.poly_cost) + len(own.pwl_cost) == len(net.poly_cost) + len(net.pwl_cost):
            return first
        again = _converted(own)
        if not len(own.poly_cost) + len(own.pwl_cost):  # then it prices every unit at 1
            again.live["gencost"][:, 4:] = 0
        return again
    except InputError:
        raise
    except Exception as error:  # pandapower raises all kinds for data that it cannot use
        raise InputError(
            f"{path}: pandapower cannot convert this network for an OPF: {error!r}"
        ) from None


def _prepared(net: Any) -> Any:
    """Without DC lines and the units' voltage limits, which the reader adds itself."""
    own = copy.deepcopy(net)
    own.dcline, own.poly_cost = own.dcline.iloc[:0], own.poly_cost[own.poly_cost.et != "dcline"]
    own.gen = own.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    own.ext_grid["controllable"] = True
    for kind in _MAY_BE_CONTROLLABLE:
        own[kind]["controllable"] = survey.is_controllable(net, kind)
    return own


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
