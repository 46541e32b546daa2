"""Whether the saved dispatch is feasible, costs what is said, and has the flows in the tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from distopf.arrays import Floats
from distopf.network.dispatch import Dispatch
from distopf.network.model import Network, OperatingPoint
from distopf.results.dispatch_tables import dispatch_tables
from distopf.results.result import Result
from distopf.studies.study import Study
from distopf.verification.claim import AGREEMENT, Claim, agree


def dispatch_claims(study: Study, result: Result) -> Iterator[Claim]:
    network, point = study.network, _saved_point(study.network, result)
    verdict = study.check_all_rows(point)
    if result.soft_limits:
        yield Claim(
            result.objective is None,
            f"the tables hold a soft-limit dispatch, which has the {verdict}",
        )
    else:
        yield Claim(verdict.feasible, f"{result.model.upper()} feasibility: at worst, {verdict}")
        yield Claim(
            agree(network.cost(point), result.objective),
            f"the dispatch costs {network.cost(point):.6f}",
        )
    yield Claim(
        agree(verdict.max_violation, result.max_violation, 100),
        "the summary states that violation",
    )
    live_bus, live_unit = network.buses.in_service, network.generators.in_service
    live = replace(
        point,
        vm=point.vm[live_bus],
        va=point.va[live_bus],
        pg=point.pg[live_unit],
        qg=point.qg[live_unit],
    )
    rebuilt = dispatch_tables(study, Dispatch(live, None, 0.0, ""))
    derived = [
        (getattr(result, name)[column].to_numpy(), table[column].to_numpy())
        for name, table in rebuilt.items()
        for column in table.column_names
        if name != "binding_limits"
        and not (column.startswith(("mu_", "lmp_", "area", "zone")) or column.endswith("name"))
    ]
    consistent = all(
        np.allclose(saved, again, rtol=AGREEMENT, atol=1e-6 * network.base_mva)
        for saved, again in derived
    )
    yield Claim(
        consistent, "the flows and loadings follow from the voltages (prices are not checked)"
    )


def _saved_point(network: Network, result: Result) -> OperatingPoint:
    def column(table: Any, name: str) -> Floats:
        return np.zeros(0) if table is None else np.asarray(table[name].to_numpy(), float)

    lines, units, base = result.dc_lines, result.generators, network.base_mva
    branches, vm = network.branches, column(result.buses, "vm_pu")
    is_tie = branches.in_service & branches.is_tie
    ties = branches.take(is_tie)
    entering = column(result.branches, "pf_mw") + 1j * column(result.branches, "qf_mvar")
    to_ground = ties.shunt_from.conj() * (vm[ties.from_bus] / ties.tap) ** 2
    return OperatingPoint(
        tie_flows=entering[is_tie] / base - to_ground * (result.model == "ac"),
        vm=vm,
        va=np.radians(column(result.buses, "va_deg")),
        pg=np.concatenate([column(units, "pg_mw"), -column(lines, "pf_mw"), column(lines, "pt_mw")])
        / base,
        qg=np.concatenate(
            [column(units, "qg_mvar"), column(lines, "qf_mvar"), column(lines, "qt_mvar")]
        )
        / base,
    )
