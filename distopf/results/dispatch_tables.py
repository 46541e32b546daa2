"""A dispatch as tables, in MATPOWER's units and signs."""

from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.network.check import branch_flows, dc_flows, loadings
from distopf.network.dispatch import Dispatch
from distopf.network.labels import CASE_TABLES, label_columns
from distopf.network.model import Network
from distopf.network.states import joined_point, state_points
from distopf.results import arrow_columns
from distopf.results.binding_limits import binding_limits, both_sides
from distopf.results.schedule_tables import period_table, storage_columns
from distopf.studies.study import Study


def dispatch_tables(
    study: Study, dispatch: Dispatch, blame: Floats | None = None
) -> dict[str, pyarrow.Table]:
    network, dc = study.network, study.is_dc
    buses, units = network.buses, network.generators
    branches, lines = network.branches, network.dc_lines
    point, base = network.with_all_rows(dispatch.point), network.base_mva
    weight = study.hours if network.periods else 1.0  # prices are per hour, and costs per period
    lossless = dc_flows(network, point) + 0j if dc else None
    at_from, at_to = branch_flows(network, point) if lossless is None else (lossless, -lossless)

    def prices(name: str, table: Any, unit: float = 1.0, end: int = 0) -> Floats:
        live = int(table.in_service.sum())
        if dispatch.multipliers is None:
            return table.spread(np.full(live, np.nan))
        return table.spread(
            dispatch.multipliers.get(name, np.zeros(4 * live))[end * live :][:live] / unit / weight
        )

    on_p, on_q = prices("pg", units, base), prices("qg", units, base)
    is_generator, on_ramps = network.is_generator, prices("ramps", units, base)
    on_redispatch = on_ramps * (buses.state[units.bus] >= network.period_count)
    on_ramps, ways = (
        np.where(buses.state[units.bus] < network.period_count, on_ramps, 0),
        ("up", "down"),
    )
    unit_columns = {
        "bus": buses.number[units.bus],
        "pg_mw": base * point.pg,
        "qg_mvar": base * point.qg,
        **both_sides("mu_p{}", on_p),
        **both_sides("mu_q{}", on_q),
        "mu_capability": prices("capability curves", units, base),
        **(both_sides("mu_ramp_{}", on_ramps, ways) if network.periods else {}),
        **(both_sides("mu_redispatch_{}", on_redispatch, ways) if network.outages else {}),
        "in_service": units.in_service,
    }
    columns = {
        "buses": {
            "bus": buses.number,
            "vm_pu": point.vm,
            "va_deg": np.degrees(point.va),
            "lmp_p": prices("p_balance", buses, base),
            "lmp_q": prices("q_balance", buses, base),
            **both_sides("mu_v{}", prices("vm", buses)),
            "vm_min_pu": buses.vm_min,
            "vm_max_pu": buses.vm_max,
            "in_service": buses.in_service,
        },
        "generators": {name: column[is_generator] for name, column in unit_columns.items()},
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
            **both_sides("mu_ang{}", prices("angle", branches, np.degrees(1))),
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
            **both_sides("mu_p{}", -on_p[lines.from_unit]),
            **both_sides("mu_q{}f", on_q[lines.from_unit]),
            **both_sides("mu_q{}t", on_q[lines.to_unit]),
            "in_service": lines.in_service,
        }
    if len(network.storage):
        columns["storage"] = storage_columns(network, point, prices)
    if blame is not None:
        columns["branches"]["gap_blame"] = branches.spread(blame)
    limits = binding_limits(network, columns, is_secure=study.security is not None)
    if network.outages:
        columns = {name: _of_intact_states(network, own) for name, own in columns.items()}
        point = joined_point(state_points(network, point)[: network.period_count])
    tables = {name: _labelled(study.intact, name, own) for name, own in columns.items()}
    if network.periods:
        tables["periods"] = period_table(study.intact, point, columns)
    return tables | {"binding_limits": limits}


def _of_intact_states(network: Network, columns: dict[str, Any]) -> dict[str, Any]:
    """A load is there after outages too, so its price is the sum over those states."""
    found = {}
    for name, values in columns.items():
        by_state = np.array(values).reshape(network.state_count, -1)
        intact, after = np.split(by_state, [network.period_count])
        if name in ("lmp_p", "lmp_q", "gap_blame"):
            np.add.at(intact, [own.period for own in network.outages], after)
        if not name.startswith("mu_redispatch"):
            found[name] = intact.ravel()
    return found


def _labelled(network: Network, name: str, columns: dict[str, Any]) -> pyarrow.Table:
    count, labels = network.state_count, label_columns(network, CASE_TABLES[name])
    period = np.repeat(np.arange(1, count + 1), len(labels["name"]))
    first = {"period": period} if network.periods or name == "storage" else {}
    return arrow_columns.table(
        first | columns | {key: np.tile(labels[key], count) for key in labels}
    )
