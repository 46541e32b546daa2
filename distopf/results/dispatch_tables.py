"""A dispatch as tables, in MATPOWER's units and signs."""

from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Complexes, Floats
from distopf.io.tables.parts import fixed_generation
from distopf.model.declaration import Solution, both_sides
from distopf.model.devices import devices_of
from distopf.network.check import loadings
from distopf.network.labels import CASE_TABLES, label_columns
from distopf.network.losses import marginal_losses
from distopf.network.model import Dispatch, Network, OperatingPoint
from distopf.network.states import joined_point, state_points, summed_by_period
from distopf.results import arrow_columns
from distopf.results.binding_limits import binding_limits
from distopf.studies.study import Study
from distopf.studies.window import Window

PRICE_PARTS = ("lmp_energy", "lmp_loss", "lmp_congestion")


def dispatch_tables(
    study: Study, window: Window, dispatch: Dispatch, blame: Floats | None = None
) -> dict[str, pyarrow.Table]:
    """Build the rows of a window's periods. `blame` is each of their branches' share of the gap."""
    network, point = window.network, window.network.with_all_rows(dispatch.point)
    flows, hours = window.branch_flows(point), study.horizon.hours if network.periods else 1.0
    solution = Solution(point, flows[0].real, dispatch.multipliers, hours)
    columns = {
        "buses": _bus_columns(network, solution),
        "generators": _unit_columns(network, solution),
        "branches": _branch_columns(window, solution, *flows),
    }
    for device in devices_of(network):
        for table, more in device.columns(solution).items():
            columns[table] = columns.get(table, {}) | more
    for table, table_columns in columns.items():
        table_columns["in_service"] = getattr(network, table).in_service
    is_generator = network.is_generator
    columns["generators"] = {name: of[is_generator] for name, of in columns["generators"].items()}

    limits = binding_limits(network, columns, is_secure=study.security is not None)
    if network.outages:
        columns = {table: _of_intact_states(network, columns[table]) for table in columns}
        point = joined_point(state_points(network, point)[: network.period_count])
    if blame is not None:
        columns["branches"]["gap_blame"] = blame
    columns["buses"] |= _price_parts(window, point, columns["buses"]["lmp_p"])
    tables = {table: _labelled(window.intact, table, columns[table]) for table in columns}
    if network.periods:
        tables["periods"] = _period_table(window.intact, point, columns)
    return tables | {"binding_limits": limits}


def _bus_columns(network: Network, solution: Solution) -> dict[str, Any]:
    buses, point = network.buses, solution.point
    shed = network.base_mva * (point.pg + 1j * point.qg)[network.shedding.unit]
    return {
        "bus": buses.number,
        "vm_pu": point.vm,
        "va_deg": np.degrees(point.va),
        "lmp_p": solution.prices("p_balance", buses, network.base_mva),
        "lmp_q": solution.prices("q_balance", buses, network.base_mva),
        **both_sides("mu_v{}", solution.prices("vm", buses)),
        "vm_min_pu": buses.vm_min,
        "vm_max_pu": buses.vm_max,
        **({"shed_mw": shed.real, "shed_mvar": shed.imag} if len(shed) else {}),
    }


def _price_parts(window: Window, point: OperatingPoint, prices: Floats) -> dict[str, Floats]:
    """Split each price into that of its island's reference bus, marginal losses, and the rest."""
    network, is_live = window.intact, window.intact.buses.in_service
    live = network.energised() if network is not window.network else window.live
    islands = live.islands()
    energy = prices[is_live][live.roots(islands)][islands]
    has_losses = not (window.is_dc or np.isnan(energy).all())
    loss = energy * (marginal_losses(live, network.with_live_rows(point)) if has_losses else 0)
    parts = energy, loss, prices[is_live] - energy - loss
    return dict(zip(PRICE_PARTS, map(network.buses.spread, parts), strict=True))


def _unit_columns(network: Network, solution: Solution) -> dict[str, Any]:
    units, base = network.generators, network.base_mva
    return {
        "bus": network.buses.number[units.bus],
        "pg_mw": base * solution.point.pg,
        "qg_mvar": base * solution.point.qg,
        **both_sides("mu_p{}", solution.prices("pg", units, base)),
        **both_sides("mu_q{}", solution.prices("qg", units, base)),
    }


def _branch_columns(
    window: Window, solution: Solution, at_from: Complexes, at_to: Complexes
) -> dict[str, Any]:
    network, branches, base = window.network, window.network.branches, window.network.base_mva
    point = solution.point
    loading = np.abs(at_from) / branches.rating if window.is_dc else loadings(network, point)
    mu_sf, mu_st = (
        sum(solution.prices(rating, branches, base, end) for rating in ("flow", "current"))
        for end in (0, 1)
    )
    return {
        "from_bus": network.buses.number[branches.from_bus],
        "to_bus": network.buses.number[branches.to_bus],
        "pf_mw": base * at_from.real,
        "qf_mvar": base * at_from.imag,
        "pt_mw": base * at_to.real,
        "qt_mvar": base * at_to.imag,
        "loading": loading,
        "mu_sf": mu_sf,
        "mu_st": mu_st,
        **both_sides("mu_ang{}", solution.prices("angle", branches, np.degrees(1))),
        "mu_vdiff": solution.prices("voltage_difference", branches),
    }


def _period_table(
    network: Network, point: OperatingPoint, columns: dict[str, dict[str, Any]]
) -> pyarrow.Table:
    def summed(values: Floats) -> Floats:
        return values.reshape(network.state_count, -1).sum(axis=1)

    units, buses = network.generators, network.buses
    fixed = fixed_generation(network).real * buses.in_service
    load = network.base_mva * buses.load.real * buses.in_service + fixed
    generation, is_storage = columns["generators"]["pg_mw"], np.zeros(len(units), bool)
    is_storage[network.storage.unit[network.storage.in_service]] = True
    table = {
        "period": network.period_numbers,
        "label": np.array(network.periods, str),
        "load_mw": summed(load),
        "generation_mw": summed(generation * ~is_storage[network.is_generator]) + summed(fixed),
        "storage_mw": summed(columns.get("storage", {}).get("p_mw", 0 * load)),
        **({"shed_mw": summed(columns["buses"]["shed_mw"])} if len(network.shedding) else {}),
    }
    return arrow_columns.table(table | {"cost": network.costs_by_state(point)})


def _of_intact_states(network: Network, columns: dict[str, Any]) -> dict[str, Any]:
    """Keep the intact states' rows. A load is in every state, so its price is their sum."""
    of_intact = {}
    for name, values in columns.items():
        if name in ("lmp_p", "lmp_q"):
            of_intact[name] = summed_by_period(network, values)
        elif not name.startswith("mu_redispatch"):
            of_intact[name] = values[: len(values) // network.state_count * network.period_count]
    return of_intact


def _labelled(network: Network, name: str, columns: dict[str, Any]) -> pyarrow.Table:
    count, labels = network.state_count, label_columns(network, CASE_TABLES[name])
    period = np.repeat(network.period_numbers, len(labels["name"]))
    first = {"period": period} if network.periods or name == "storage" else {}
    last = {heading: np.tile(values, count) for heading, values in labels.items()}
    return arrow_columns.table(first | columns | last)
