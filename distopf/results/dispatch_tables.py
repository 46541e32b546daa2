"""A dispatch as tables, in MATPOWER's units and signs."""

from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.network.check import branch_flows, dc_flows, loadings
from distopf.network.dispatch import Dispatch
from distopf.network.labels import CASE_TABLES, label_columns
from distopf.results import arrow_columns
from distopf.results.binding_limits import binding_limits
from distopf.studies.study import Study


def dispatch_tables(
    study: Study, dispatch: Dispatch, blame: Floats | None = None
) -> dict[str, pyarrow.Table]:
    network, dc = study.network, study.is_dc
    buses, units = network.buses, network.generators
    branches, lines = network.branches, network.dc_lines
    point, base = network.with_all_rows(dispatch.point), network.base_mva
    lossless = dc_flows(network, point) + 0j if dc else None
    at_from, at_to = branch_flows(network, point) if lossless is None else (lossless, -lossless)

    def prices(name: str, table: Any, unit: float = 1.0, end: int = 0) -> Floats:
        live = int(table.in_service.sum())
        if dispatch.multipliers is None:
            return table.spread(np.full(live, np.nan))
        return table.spread(
            dispatch.multipliers.get(name, np.zeros(2 * live))[end * live :][:live] / unit
        )

    on_p, on_q = prices("pg", units, base), prices("qg", units, base)
    unit_columns = {
        "bus": buses.number[units.bus],
        "pg_mw": base * point.pg,
        "qg_mvar": base * point.qg,
        **_both_sides("mu_p{}", on_p),
        **_both_sides("mu_q{}", on_q),
        "mu_capability": prices("capability curves", units, base),
        "in_service": units.in_service,
    }
    columns = {
        "buses": {
            "bus": buses.number,
            "vm_pu": point.vm,
            "va_deg": np.degrees(point.va),
            "lmp_p": prices("p_balance", buses, base),
            "lmp_q": prices("q_balance", buses, base),
            **_both_sides("mu_v{}", prices("vm", buses)),
            "vm_min_pu": buses.vm_min,
            "vm_max_pu": buses.vm_max,
            "in_service": buses.in_service,
        },
        "generators": {
            name: column[: network.generator_count] for name, column in unit_columns.items()
        },
        "branches": {
            "from_bus": buses.number[branches.from_bus],
            "to_bus": buses.number[branches.to_bus],
            "pf_mw": base * at_from.real,
            "qf_mvar": base * at_from.imag,
            "pt_mw": base * at_to.real,
            "qt_mvar": base * at_to.imag,
            "loading": np.abs(at_from) / branches.rating if dc else loadings(network, point),
            "mu_sf": prices("flow", branches, base) + prices("current", branches, base),
            "mu_st": prices("flow", branches, base, end=1)
            + prices("current", branches, base, end=1),
            **_both_sides("mu_ang{}", prices("angle", branches, np.degrees(1))),
            "mu_vdiff": prices("voltage_difference", branches),
            "in_service": branches.in_service,
        },
    }
    if len(lines):
        columns["dc_lines"] = {
            "from_bus": unit_columns["bus"][lines.from_unit],
            "to_bus": unit_columns["bus"][lines.to_unit],
            "pf_mw": -base * point.pg[lines.from_unit],
            "pt_mw": base * point.pg[lines.to_unit],
            "qf_mvar": base * point.qg[lines.from_unit],
            "qt_mvar": base * point.qg[lines.to_unit],
            **_both_sides("mu_p{}", -on_p[lines.from_unit]),
            **_both_sides("mu_q{}f", on_q[lines.from_unit]),
            **_both_sides("mu_q{}t", on_q[lines.to_unit]),
            "in_service": lines.in_service,
        }
    if blame is not None:
        columns["branches"]["gap_blame"] = branches.spread(blame)
    tables = {
        name: arrow_columns.table(own | label_columns(network, CASE_TABLES[name]))
        for name, own in columns.items()
    }
    return tables | {"binding_limits": binding_limits(network, columns)}


def _both_sides(name: str, signed: Floats) -> dict[str, Floats]:
    return {name.format("max"): np.maximum(signed, 0), name.format("min"): np.maximum(-signed, 0)}
