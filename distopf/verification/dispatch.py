"""Whether the saved dispatch is feasible, costs what is said, and has the flows in the tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.model.devices import devices_of
from distopf.network.model import Dispatch, Network, OperatingPoint
from distopf.old_formats.reading import has_price_parts
from distopf.results.dispatch_tables import PRICE_PARTS, dispatch_tables
from distopf.results.result import Result
from distopf.studies.study import Study
from distopf.verification.claim import AGREEMENT, Claim, agree

_UNCHECKED = re.compile(r"^(mu_|lmp_|area|zone)|(name|price)$")
_LARGEST_GAIN = 1e-6  # of the cost


def dispatch_claims(study: Study, result: Result) -> Iterator[Claim]:
    network, point = study.network, saved_point(study.network, result)
    verdict = study.check_all_rows(point)
    if result.soft_limits:
        is_asked_for = result.objective is None and result.settings["soft_limits"]
        yield Claim(is_asked_for, f"the tables hold a soft-limit dispatch, which has the {verdict}")
    else:
        yield Claim(verdict.feasible, f"{result.model.upper()} feasibility: at worst, {verdict}")
        cost = network.cost(point)
        yield Claim(agree(cost, result.objective), f"the dispatch costs {cost:.6f}")
        yield from _gain_claims(study, point)
    is_stated = agree(verdict.max_violation, result.max_violation, 100)
    yield Claim(is_stated, "the summary states that violation")
    what = "flows, loadings and energies" if len(network.storage) else "flows and loadings"
    column = next(_other_columns(study, point, result), None)
    exception = f", but not {column}" if column else ""
    yield Claim(not column, f"the {what} follow from the voltages{exception}")


def _gain_claims(study: Study, point: OperatingPoint) -> Iterator[Claim]:
    """Check that no very dear unit earns by running within the tolerance below its limit."""
    network, units = study.network, study.network.generators
    pg, qg = np.clip([point.pg, point.qg], [units.p_min, units.q_min], [units.p_max, units.q_max])
    cost = network.cost(point)
    decisions = {name: np.maximum(values, 0) for name, values in point.decisions.items()}
    gain = network.cost(replace(point, pg=pg, qg=qg, decisions=decisions)) - cost
    if gain > max(_LARGEST_GAIN * abs(cost), study.target.allowance(cost)):
        is_older = network.source.older_reading
        text = f"outputs just beyond their limits take {gain:.6g} off the cost"
        yield Claim(is_older, text, trusted=is_older)


def _other_columns(study: Study, point: OperatingPoint, result: Result) -> Iterator[str]:
    """Name the saved columns that the point does not give. Prices and names need only be there."""
    network = study.network
    rebuilt = dispatch_tables(study, Dispatch(network.with_live_rows(point), None, 0.0, ""))
    for name, table in rebuilt.items():
        saved = getattr(result, name)
        for column in table.column_names:
            is_checked = not (name == "binding_limits" or _UNCHECKED.search(column))
            if column not in saved.column_names:
                if is_checked or not _may_lack(result, network, column):
                    yield f"{name}.{column}"
            elif is_checked and not _is_same(saved[column], table[column], network.base_mva):
                yield f"{name}.{column}"


def _may_lack(result: Result, network: Network, column: str) -> bool:
    """Say whether a result is older than this column of prices or names."""
    is_newer_column = column in PRICE_PARTS and not has_price_parts(result.case)
    return network.source.older_reading or is_newer_column


def _is_same(saved: pyarrow.ChunkedArray, again: pyarrow.ChunkedArray, base_mva: float) -> bool:
    if not pyarrow.types.is_floating(again.type):
        return bool(saved.to_pylist() == again.to_pylist())
    values = np.asarray(saved.to_numpy(), float)
    return len(saved) == len(again) and np.allclose(values, again, AGREEMENT, 1e-6 * base_mva)


def saved_point(network: Network, result: Result) -> OperatingPoint:
    def column(table: Any, name: str) -> Floats:
        return np.zeros(0) if table is None else np.asarray(table[name].to_numpy(), float)

    lines, units, base = result.dc_lines, result.generators, network.base_mva
    branches, vm = network.branches, column(result.buses, "vm_pu")
    is_tie = branches.in_service & branches.is_tie
    ties = branches.take(is_tie)
    entering = column(result.branches, "pf_mw") + 1j * column(result.branches, "qf_mvar")
    to_ground = ties.shunt_from.conj() * (vm[ties.from_bus] / ties.tap) ** 2
    output, dc_lines = np.zeros(len(network.generators), complex), network.dc_lines
    drawn = column(result.storage, "p_mw") + 1j * column(result.storage, "q_mvar")
    output[network.storage.unit] = -drawn
    output[network.is_generator] = column(units, "pg_mw") + 1j * column(units, "qg_mvar")
    output[dc_lines.from_unit] = -column(lines, "pf_mw") + 1j * column(lines, "qf_mvar")
    output[dc_lines.to_unit] = column(lines, "pt_mw") + 1j * column(lines, "qt_mvar")
    if len(network.shedding):
        shed = column(result.buses, "shed_mw") + 1j * column(result.buses, "shed_mvar")
        output[network.shedding.unit] = shed
    decisions: dict[str, Floats] = {}
    for device in devices_of(network):
        decisions |= device.saved_decisions(
            lambda table, name: column(getattr(result, table), name)
        )
    va = np.radians(column(result.buses, "va_deg"))
    tie_flows = entering[is_tie] / base - to_ground * (result.model == "ac")
    pg, qg = output.real / base, output.imag / base
    return OperatingPoint(vm, va, pg, qg, tie_flows, decisions)
