"""Whether the saved dispatch is feasible, costs what is said, and has the flows in the tables."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow

from distopf.arrays import Floats
from distopf.model.devices import devices_of
from distopf.network.check import Verdict
from distopf.network.model import Dispatch, Network, OperatingPoint
from distopf.network.states import energy_gains
from distopf.old_formats.reading import has_price_parts
from distopf.results.dispatch_tables import PRICE_PARTS, dispatch_tables
from distopf.results.result import Result
from distopf.runtime.spool import forget_pages
from distopf.studies.study import Study
from distopf.studies.window import Window
from distopf.verification.claim import AGREEMENT, Claim, agree

_UNCHECKED = re.compile(r"^(mu_|lmp_|area|zone)|(name|price)$")
_LARGEST_GAIN = 1e-6  # of the cost


def dispatch_claims(study: Study, result: Result) -> Iterator[Claim]:
    """Check the intact states, a span at a time."""
    verdicts, costs, gains, columns = zip(*_by_span(study, result), strict=True)
    verdict, cost = max(verdicts, key=lambda verdict: verdict.max_violation), math.fsum(costs)
    if result.soft_limits:
        is_asked_for = result.objective is None and result.settings["soft_limits"]
        yield Claim(is_asked_for, f"the tables hold a soft-limit dispatch, which has the {verdict}")
    else:
        yield Claim(verdict.feasible, f"{result.model.upper()} feasibility: at worst, {verdict}")
        yield Claim(agree(cost, result.objective), f"the dispatch costs {cost:.6f}")
        if (gain := sum(gains)) > max(_LARGEST_GAIN * abs(cost), study.target.allowance(cost)):
            is_older = study.case.source.older_reading
            text = f"outputs just beyond their limits take {gain:.6g} off the cost"
            yield Claim(is_older, text, trusted=is_older)
    is_stated = agree(verdict.max_violation, result.max_violation, 100)
    yield Claim(is_stated, "the summary states that violation")
    has_storage = len(study.case.storage) and "storage" not in study.left_out
    what = "flows, loadings and energies" if has_storage else "flows and loadings"
    column = next(filter(None, columns), None)
    exception = f", but not {column}" if column else ""
    yield Claim(not column, f"the {what} follow from the voltages{exception}")


class _OfSpan(NamedTuple):
    verdict: Verdict
    cost: float
    gain: float
    other_column: str | None


def _by_span(study: Study, result: Result) -> Iterator[_OfSpan]:
    gained: dict[int, Floats] = {}  # by storage, before the last period that was seen and the next
    for span in study.spans():
        window = study.window(span)
        window = window.with_more_energy(gained.get(window.states[0]))
        point = saved_point(window.network, result)
        own = study.window(span, with_halo=False).with_more_energy(gained.get(span[0]))
        own_point = saved_point(own.network, result)
        column = next(_other_columns(study, own, own_point, result), None)
        cost = own.network.cost(own_point)
        yield _OfSpan(window.check_all_rows(point), cost, _gain(own.network, own_point), column)
        if len(own.network.storage):
            gains = energy_gains(own.network, own_point)
            after = gained.get(span[0], 0.0) + gains.sum(axis=0)
            gained = {span[-1]: after - gains[-1], span.stop: after}
        forget_pages()


def _gain(network: Network, point: OperatingPoint) -> float:
    """Return what very dear units earn by running within the tolerance below their limits."""
    units = network.generators
    pg, qg = np.clip([point.pg, point.qg], [units.p_min, units.q_min], [units.p_max, units.q_max])
    decisions = {name: np.maximum(values, 0) for name, values in point.decisions.items()}
    return network.cost(replace(point, pg=pg, qg=qg, decisions=decisions)) - network.cost(point)


def _other_columns(
    study: Study, window: Window, point: OperatingPoint, result: Result
) -> Iterator[str]:
    """Name the saved columns that the point does not give. Prices and names need only be there."""
    network = window.network
    dispatch = Dispatch(network.with_live_rows(point), None, 0.0, "")
    for name, table in dispatch_tables(study, window, dispatch).items():
        saved: Any = (
            result.binding_limits if name == "binding_limits" else _rows(network, result, name)
        )
        for column in table.column_names:
            is_checked = not (name == "binding_limits" or _UNCHECKED.search(column))
            if column not in saved.column_names:
                if is_checked or not _may_lack(result, network, column):
                    yield f"{name}.{column}"
            elif is_checked and not _is_same(saved[column], table[column], network.base_mva):
                yield f"{name}.{column}"


def _rows(network: Network, result: Result, name: str) -> Any:
    """Return the saved rows of the network's periods, which follow each other."""
    if (table := getattr(result, name)) is None or not result.horizon:
        return table
    per_period, rest = divmod(len(table), len(result.horizon["labels"]))
    if rest:
        raise ValueError(f"the periods do not all have as many rows in {name}")
    return table.slice(per_period * network.period_places[0], per_period * network.period_count)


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
    """Read the point of some consecutive periods from the tables."""

    def column(table: str, name: str) -> Floats:
        rows = _rows(network, result, table)
        return np.zeros(0) if rows is None else np.asarray(rows[name].to_numpy(), float)

    lines, units, base = "dc_lines", "generators", network.base_mva
    branches, vm = network.branches, column("buses", "vm_pu")
    is_tie = branches.in_service & branches.is_tie
    ties = branches.take(is_tie)
    entering = column("branches", "pf_mw") + 1j * column("branches", "qf_mvar")
    to_ground = ties.shunt_from.conj() * (vm[ties.from_bus] / ties.tap) ** 2
    output, dc_lines = np.zeros(len(network.generators), complex), network.dc_lines
    drawn = column("storage", "p_mw") + 1j * column("storage", "q_mvar")
    output[network.storage.unit] = -drawn
    output[network.is_generator] = column(units, "pg_mw") + 1j * column(units, "qg_mvar")
    output[dc_lines.from_unit] = -column(lines, "pf_mw") + 1j * column(lines, "qf_mvar")
    output[dc_lines.to_unit] = column(lines, "pt_mw") + 1j * column(lines, "qt_mvar")
    if len(network.shedding):
        shed = column("buses", "shed_mw") + 1j * column("buses", "shed_mvar")
        output[network.shedding.unit] = shed
    decisions: dict[str, Floats] = {}
    for device in devices_of(network):
        decisions |= device.saved_decisions(column)
    va = np.radians(column("buses", "va_deg"))
    tie_flows = entering[is_tie] / base - to_ground * (result.model == "ac")
    pg, qg = output.real / base, output.imag / base
    return OperatingPoint(vm, va, pg, qg, tie_flows, decisions)
