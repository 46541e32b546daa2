"""`solved.m`: the case with its solution, in the columns where MATPOWER keeps one."""

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.io.matpower_columns import Bus, Gen
from distopf.network.model import Network
from distopf.result import Result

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


def solved_case(network: Network, result: Result) -> str:
    tables = dict(network.source.tables)
    bus = tables["bus"] = np.hstack([tables["bus"], _columns(result.buses, _BUS_RESULTS)])
    gen = tables["gen"] = np.hstack([tables["gen"], _columns(result.generators, _GEN_RESULTS)])
    tables["branch"] = np.hstack([tables["branch"], _columns(result.branches, _BRANCH_RESULTS)])
    live = network.buses.in_service
    bus[live, Bus.VM], bus[live, Bus.VA] = _columns(result.buses, ("vm_pu", "va_deg"))[live].T
    gen[:, [Gen.PG, Gen.QG]] = _columns(result.generators, ("pg_mw", "qg_mvar"))
    gen[:, Gen.VG] = bus[network.generators.bus, Bus.VM]
    return case_text("solved", network.base_mva, tables)


def case_text(name: str, base_mva: float, tables: dict[str, Floats]) -> str:
    lines = [
        f"function mpc = {name}",
        "% Written by distopf.",
        "mpc.version = '2';",
        f"mpc.baseMVA = {base_mva!r};",
    ]
    for field, table in tables.items():
        rows = [
            "\t" + "\t".join(repr(value).removesuffix(".0") for value in row) + ";"
            for row in table.tolist()
        ]
        lines += [
            "",
            f"mpc.{field} = [",
            *(row.replace("inf", "Inf").replace("nan", "NaN") for row in rows),
            "];",
        ]
    return "\n".join(lines) + "\n"


def _columns(table: pyarrow.Table, names: tuple[str, ...]) -> Floats:
    return np.nan_to_num(np.column_stack([table[name].to_numpy() for name in names]))
