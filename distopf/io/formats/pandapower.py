"""pandapower networks, through pandapower's own conversion, which poses pandapower's problem."""

import copy
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.errors import InputError
from distopf.io.tables.columns import Branch, Bus, Gen
from distopf.io.tables.raw_case import RawCase

_UNSUPPORTED = ("dcline", "svc", "tcsc", "ssc", "vsc", "bus_dc")
_NO_LIMIT, _EQUAL = 1e8, 1e-8  # how pandapower writes an absent limit, and a fixed value


def read_pandapower(net: Any, name: str, path: str) -> RawCase:
    from pandapower.converter.pypower import to_ppc

    if used := [kind for kind in _UNSUPPORTED if kind in net and net[kind].in_service.any()]:
        raise InputError(
            f"{path}: pandapower elements that are not supported are in service: {', '.join(used)}"
        )
    net = copy.deepcopy(net)
    priced = len(net.poly_cost) + len(net.pwl_cost) > 0
    try:
        case = to_ppc(net, init="flat", mode="opf")
    except Exception as error:  # pandapower raises all kinds for missing OPF data
        raise InputError(
            f"{path}: pandapower cannot convert this network for an OPF: {error}"
        ) from None
    if "branch_r_asym" in case or "branch_x_asym" in case:
        raise InputError(f"{path}: impedances that differ by direction are not supported")

    bus, gen, branch = (np.array(case[table].real, float) for table in ("bus", "gen", "branch"))
    numbers = _bus_numbers(net, len(bus))
    for table, columns in (
        (bus, [Bus.BUS_I]),
        (gen, [Gen.BUS]),
        (branch, [Branch.F_BUS, Branch.T_BUS]),
    ):
        table[:, columns] = numbers[table[:, columns].astype(int)]
    for table, lower, upper in (
        (bus, Bus.VMIN, Bus.VMAX),
        (gen, Gen.PMIN, Gen.PMAX),
        (gen, Gen.QMIN, Gen.QMAX),
    ):
        table[:, lower], table[:, upper] = _plain_limits(table[:, lower], table[:, upper])
    live = case["internal"]["branch_is"]
    g, g_to, b_to = (
        case.get(f"branch_{part}", np.zeros(len(live)))[live].real / 2
        for part in ("g", "g_asym", "b_asym")
    )
    fields = {
        "baseMVA": case["baseMVA"],
        "bus": bus,
        "gen": np.nan_to_num(gen, posinf=np.inf, neginf=-np.inf),
        "branch": branch,
        "end_shunts": np.column_stack([g, np.zeros(len(g)), g + g_to, b_to]),
        "gencost": case["gencost"] if priced else [],
    }
    notes = (
        "As in pandapower, ratings limit current and an external grid's voltage is fixed.",
        "Rows are those of pandapower's conversion; a bus's number is its index plus one.",
    )
    return RawCase(name, path, fields, notes=notes, flow_limit="current")


def read_pandapower_json(text: str, name: str, path: str) -> RawCase:
    try:
        import pandapower
    except ImportError:
        raise InputError(
            f"{path}: reading this file needs the 'pandapower' extra: pip install '.[pandapower]'"
        ) from None
    try:
        net = pandapower.from_json_string(text, convert=True)
    except Exception as error:
        raise InputError(f"{path}: pandapower cannot read it: {error}") from None
    return read_pandapower(net, name, path)


def _bus_numbers(net: Any, count: int) -> Floats:
    """Buses that switches have fused take the lowest number; auxiliary ones follow all others."""
    index = np.sort(net.bus.index.to_numpy())[::-1]
    row = net._pd2ppc_lookups["bus"][index]
    numbers = index[0] + 2.0 + np.arange(count)
    kept = (row >= 0) & (row < count)
    numbers[row[kept]] = index[kept] + 1
    return numbers


def _plain_limits(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    fixed, centre = np.abs(upper - lower) < _EQUAL, np.round((lower + upper) / 2, 12)
    lower, upper = (
        np.where(lower <= -_NO_LIMIT, -np.inf, lower),
        np.where(upper >= _NO_LIMIT, np.inf, upper),
    )
    return np.where(fixed, centre, lower), np.where(fixed, centre, upper)
