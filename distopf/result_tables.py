"""A dispatch and a run's history as tables, in MATPOWER's units and signs."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow

from distopf import arrow_columns
from distopf.arrays import Floats, Ints
from distopf.decomposition.bags import Bags
from distopf.journal import Round
from distopf.network.check import branch_flows, dc_flows, rated_flows
from distopf.network.model import Dispatched, Network

# The multiplier columns that price a limit: its name, and the unit of the limit.
_LIMITS = {
    "buses": {
        "mu_vmax": ("upper voltage limit", "p.u."),
        "mu_vmin": ("lower voltage limit", "p.u."),
    },
    "generators": {
        "mu_pmax": ("upper P limit", "MW"),
        "mu_pmin": ("lower P limit", "MW"),
        "mu_qmax": ("upper Q limit", "MVAr"),
        "mu_qmin": ("lower Q limit", "MVAr"),
        "mu_capability": ("capability curve", "MVA"),
    },
    "branches": {
        "mu_sf": ("rating at the from end", "MVA"),
        "mu_st": ("rating at the to end", "MVA"),
        "mu_angmax": ("upper angle limit", "degree"),
        "mu_angmin": ("lower angle limit", "degree"),
        "mu_vdiff": ("voltage difference limit", "p.u."),
    },
    "dc_lines": {
        "mu_pmax": ("upper flow limit", "MW"),
        "mu_pmin": ("lower flow limit", "MW"),
        **{
            f"mu_q{side}{end[0]}": (f"{word} Q limit at the {end} end", "MVAr")
            for side, word in (("max", "upper"), ("min", "lower"))
            for end in ("from", "to")
        },
    },
}
_LEAST_PRICE = 1e-3  # below this, a multiplier is the interior-point method's residue


def dispatch_tables(
    network: Network, dispatch: Dispatched, dc: bool = False
) -> dict[str, pyarrow.Table]:
    buses, units, branches, lines = (
        network.buses,
        network.generators,
        network.branches,
        network.dc_lines,
    )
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
            "loading": (np.abs(at_from) if dc else rated_flows(network, point)) / branches.rating,
            "mu_sf": prices("flow", branches, base),
            "mu_st": prices("flow", branches, base, end=1),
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
    tables = {name: arrow_columns.table(own) for name, own in columns.items()}
    return tables | {"binding_limits": _binding_limits(columns, base)}


def _both_sides(name: str, signed: Floats) -> dict[str, Floats]:
    return {name.format("max"): np.maximum(signed, 0), name.format("min"): np.maximum(-signed, 0)}


def _binding_limits(columns: dict[str, dict[str, Any]], base: float) -> pyarrow.Table:
    """Ranked by the price of 0.01 per unit or radians, so that all kinds compare."""
    per_unit = {"p.u.": 1.0, "degree": np.degrees(1)}
    found = []
    for table, own in columns.items():
        for column, (limit, unit) in _LIMITS[table].items():
            scale = per_unit.get(unit, base)
            for row in np.flatnonzero(own[column] * scale > _LEAST_PRICE * base).tolist():
                price = float(own[column][row])
                found.append(
                    (
                        _element(table, own, row),
                        limit,
                        price,
                        f"$/h per {unit}",
                        price * scale / 100,
                    )
                )
    found.sort(key=lambda entry: -entry[-1])
    kinds = {"element": str, "limit": str, "price": float, "unit": str, "price_per_percent": float}
    return arrow_columns.table(
        {
            name: np.array([entry[place] for entry in found], kind)
            for place, (name, kind) in enumerate(kinds.items())
        }
    )


def _element(table: str, columns: dict[str, Any], row: int) -> str:
    if table == "buses":
        return f"bus {columns['bus'][row]}"
    if table == "generators":
        return f"generator row {row + 1} (bus {columns['bus'][row]})"
    kind = "branch" if table == "branches" else "DC line"
    return f"{kind} row {row + 1} ({columns['from_bus'][row]} to {columns['to_bus'][row]})"


def bag_table(
    live: Network, bags: Bags, cluster_of_bag: Ints, defects: Floats | None
) -> pyarrow.Table:
    return arrow_columns.table(
        {
            "buses": arrow_columns.list_column(
                live.buses.number[np.concatenate(bags.members)], bags.sizes
            ),
            "cluster": cluster_of_bag,
            "rank_defect": pyarrow.nulls(len(bags), pyarrow.float64())
            if defects is None
            else defects,
        }
    )


def iteration_table(rounds: Sequence[Round]) -> pyarrow.Table:
    kinds = {"phase": str} | dict.fromkeys(("noa_iteration", "round", "rank_one_bags"), int)
    return arrow_columns.table(
        {
            name: arrow_columns.nullable_column(
                [getattr(row, name) for row in rounds], kinds.get(name, float)
            )
            for name in (column.name for column in fields(Round))
        }
    )
