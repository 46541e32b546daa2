"""A dispatch and a run's history as tables, in MATPOWER's units and signs."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pyarrow

from distopf.arrays import Floats, Ints
from distopf.decomposition.bags import Bags
from distopf.journal import Round
from distopf.network.check import branch_flows
from distopf.network.model import Network
from distopf.recovery.best_dispatch import Dispatched


def dispatch_tables(network: Network, dispatch: Dispatched) -> dict[str, pyarrow.Table]:
    buses, units, branches, base = (
        network.buses,
        network.generators,
        network.branches,
        network.base_mva,
    )
    point = network.with_all_rows(dispatch.point)
    at_from, at_to = branch_flows(network, point)

    def multipliers(name: str, live: int, unit: float = 1.0) -> Floats:
        return (
            np.full(live, np.nan)
            if dispatch.multipliers is None
            else dispatch.multipliers[name] / unit
        )

    live_buses, live_units, live_branches = (
        int(table.in_service.sum()) for table in (buses, units, branches)
    )
    on_from, on_to = np.split(multipliers("flow", 2 * live_branches, base), 2)
    columns = {
        "buses": {
            "bus": buses.number,
            "vm_pu": point.vm,
            "va_deg": np.degrees(point.va),
            "lmp_p": buses.spread(multipliers("p_balance", live_buses, base)),
            "lmp_q": buses.spread(multipliers("q_balance", live_buses, base)),
            **_both_sides("mu_v", buses.spread(multipliers("vm", live_buses))),
            "vm_min_pu": buses.vm_min,
            "vm_max_pu": buses.vm_max,
            "in_service": buses.in_service,
        },
        "generators": {
            "bus": buses.number[units.bus],
            "pg_mw": base * point.pg,
            "qg_mvar": base * point.qg,
            **_both_sides("mu_p", units.spread(multipliers("pg", live_units, base))),
            **_both_sides("mu_q", units.spread(multipliers("qg", live_units, base))),
            "in_service": units.in_service,
        },
        "branches": {
            "from_bus": buses.number[branches.from_bus],
            "to_bus": buses.number[branches.to_bus],
            "pf_mw": base * at_from.real,
            "qf_mvar": base * at_from.imag,
            "pt_mw": base * at_to.real,
            "qt_mvar": base * at_to.imag,
            "loading": np.maximum(np.abs(at_from), np.abs(at_to)) / branches.rating,
            "mu_sf": branches.spread(on_from),
            "mu_st": branches.spread(on_to),
            **_both_sides(
                "mu_ang", branches.spread(multipliers("angle", live_branches, np.degrees(1)))
            ),
            "mu_vdiff": branches.spread(multipliers("voltage_difference", live_branches)),
            "in_service": branches.in_service,
        },
    }
    return {name: pyarrow.table(own) for name, own in columns.items()}


def _both_sides(prefix: str, signed: Floats) -> dict[str, Floats]:
    return {f"{prefix}max": np.maximum(signed, 0), f"{prefix}min": np.maximum(-signed, 0)}


def bag_table(
    live: Network, bags: Bags, cluster_of_bag: Ints, defects: Floats | None
) -> pyarrow.Table:
    return pyarrow.table(
        {
            "buses": [live.buses.number[members].tolist() for members in bags.members],
            "cluster": cluster_of_bag,
            "rank_defect": pyarrow.nulls(len(bags), pyarrow.float64())
            if defects is None
            else defects,
        }
    )


def iteration_table(rounds: Sequence[Round]) -> pyarrow.Table:
    kinds = {"phase": pyarrow.string()} | dict.fromkeys(
        ("noa_iteration", "round", "rank_one_bags"), pyarrow.int64()
    )
    schema = pyarrow.schema(
        [(column.name, kinds.get(column.name, pyarrow.float64())) for column in fields(Round)]
    )
    return pyarrow.Table.from_pylist([vars(row) for row in rounds], schema)
