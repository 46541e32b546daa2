"""Whether the saved dispatch is feasible, costs what is said, and has the flows in the tables."""

from collections.abc import Iterator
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
    network, point = study.network, saved_point(study.network, result)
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
    rebuilt = dispatch_tables(study, Dispatch(network.with_live_rows(point), None, 0.0, ""))
    derived = [
        (getattr(result, name)[column].to_numpy(), table[column].to_numpy())
        for name, table in rebuilt.items()
        for column in table.column_names
        if name != "binding_limits"
        and not (
            column.startswith(("mu_", "lmp_", "area", "zone")) or column.endswith(("name", "label"))
        )
    ]
    consistent = all(
        np.allclose(saved, again, rtol=AGREEMENT, atol=1e-6 * network.base_mva)
        for saved, again in derived
    )
    what = "flows, loadings and energies" if len(network.storage) else "flows and loadings"
    yield Claim(consistent, f"the {what} follow from the voltages (prices are not checked)")


def saved_point(network: Network, result: Result) -> OperatingPoint:
    def column(table: Any, name: str) -> Floats:
        return np.zeros(0) if table is None else np.asarray(table[name].to_numpy(), float)

    lines, units, base = result.dc_lines, result.generators, network.base_mva
    branches, vm = network.branches, column(result.buses, "vm_pu")
    is_tie = branches.in_service & branches.is_tie
    ties = branches.take(is_tie)
    entering = column(result.branches, "pf_mw") + 1j * column(result.branches, "qf_mvar")
    to_ground = ties.shunt_from.conj() * (vm[ties.from_bus] / ties.tap) ** 2
    output, own = np.zeros(len(network.generators), complex), network.dc_lines
    drawn = column(result.storage, "p_mw") + 1j * column(result.storage, "q_mvar")
    output[network.storage.unit] = -drawn
    output[network.is_generator] = column(units, "pg_mw") + 1j * column(units, "qg_mvar")
    output[own.from_unit] = -column(lines, "pf_mw") + 1j * column(lines, "qf_mvar")
    output[own.to_unit] = column(lines, "pt_mw") + 1j * column(lines, "qt_mvar")
    return OperatingPoint(
        tie_flows=entering[is_tie] / base - to_ground * (result.model == "ac"),
        vm=vm,
        va=np.radians(column(result.buses, "va_deg")),
        pg=output.real / base,
        qg=output.imag / base,
    )
