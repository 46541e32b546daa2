"""`solved.m`: the case with its solution, in the columns where MATPOWER keeps one."""

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.io.formats.matpower_text import case_text
from distopf.io.tables.columns import Bus, DcLine, Gen, Store
from distopf.network.model import Network
from distopf.results.arrow_columns import floats
from distopf.results.result import Result

_BUS_RESULTS = ("lmp_p", "lmp_q", "mu_vmax", "mu_vmin")
_GEN_RESULTS = ("mu_pmax", "mu_pmin", "mu_qmax", "mu_qmin")
_BRANCH_RESULTS = (
    "pf_mw",
    "qf_mvar",
    "pt_mw",
    "qt_mvar",
    "mu_sf",
    "mu_st",
    "mu_angmin",
    "mu_angmax",
)
# Where each table holds the solution: the results are its last columns.
SOLUTION_COLUMNS = {
    "bus": [Bus.VM, Bus.VA, *range(-len(_BUS_RESULTS), 0)],
    "gen": [Gen.PG, Gen.QG, Gen.VG, *range(-len(_GEN_RESULTS), 0)],
    "branch": [*range(-len(_BRANCH_RESULTS), 0)],
    "dcline": [*range(DcLine.PF, DcLine.VT + 1)],
    "storage": [Store.PS, Store.QS],
}


def solved_case(network: Network, result: Result) -> str:
    tables = dict(network.source.tables)
    bus = tables["bus"] = np.hstack([tables["bus"], _columns(result.buses, _BUS_RESULTS)])
    gen = tables["gen"] = np.hstack([tables["gen"], _columns(result.generators, _GEN_RESULTS)])
    tables["branch"] = np.hstack([tables["branch"], _columns(result.branches, _BRANCH_RESULTS)])
    live = network.buses.in_service
    bus[live, Bus.VM], bus[live, Bus.VA] = _columns(result.buses, ("vm_pu", "va_deg"))[live].T
    gen[:, [Gen.PG, Gen.QG]] = _columns(result.generators, ("pg_mw", "qg_mvar"))
    set_points = bus[network.generators.bus, Bus.VM]
    gen[:, Gen.VG] = set_points[: len(gen)]
    if len(tables.pop("shed_prices")):
        bus[:, [Bus.PD, Bus.QD]] -= _columns(result.buses, ("shed_mw", "shed_mvar"))
    if result.dc_lines is not None:
        line = tables["dcline"] = tables["dcline"].copy()
        flows = _columns(result.dc_lines, ("pf_mw", "pt_mw", "qf_mvar", "qt_mvar"))
        line[:, DcLine.PF : DcLine.VF] = flows
        line[:, [DcLine.VF, DcLine.VT]] = set_points[len(gen) :][: 2 * len(line)].reshape(2, -1).T
        line[~network.dc_lines.in_service, DcLine.STATUS] = 0
    if result.storage is None:
        del tables["storage"], tables["time_elapsed"]
    else:
        storage = tables["storage"] = tables["storage"].copy()
        storage[:, [Store.PS, Store.QS]] = _columns(result.storage, ("p_mw", "q_mvar"))
        tables["time_elapsed"] = network.storage.hours[:1, None]
    _move_end_shunts_to_buses(network, tables.pop("end_shunts"), bus)
    is_dc = result.model == "dc"
    caveat = "A DC approximation, not an AC solution." if is_dc else "Written by distopf."
    if result.soft_limits:
        caveat = (
            "Soft limits: this point is feasible only after the changes listed in summary.json."
        )
    caveat += " The loads are those left after shedding." * bool(len(network.shedding))
    return case_text("solved", network.base_mva, tables, caveat, network.source.names)


def _move_end_shunts_to_buses(network: Network, shunts: Floats, bus: Floats) -> None:
    """Move shunts that MATPOWER's branches cannot hold to the buses, where they draw the same."""
    branches = network.branches
    if len(shunts):
        live = network.base_mva * shunts * branches.in_service[:, None]
        behind_taps = live[:, :2] / branches.tap[:, None] ** 2
        np.add.at(bus[:, Bus.GS : Bus.BS + 1], branches.from_bus, behind_taps)
        np.add.at(bus[:, Bus.GS : Bus.BS + 1], branches.to_bus, live[:, 2:])


def _columns(table: pyarrow.Table, names: tuple[str, ...]) -> Floats:
    return np.nan_to_num(np.column_stack([floats(table[name]) for name in names]))
