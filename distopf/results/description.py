"""A result in a few labelled lines."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

import numpy as np
import pyarrow

from distopf.results.arrow_columns import floats
from distopf.results.summary import OUTAGE_STATUSES, Summary, cost_unit, price_unit

_MOST_NAMED = 5
_LEAST_SHED_MW = 1e-4


def summary_lines(
    summary: Summary, tables: Mapping[str, pyarrow.Table]
) -> Iterator[tuple[str, str]]:
    unit = cost_unit(summary)
    name, amount = ("cost", "{:.2f} " + unit) if "$" in unit else ("losses", "{:.4f} " + unit)
    yield "case", f"{summary.case['name']} ({summary.case['buses']} buses)"
    if summary.horizon:
        yield "periods", horizon_text(summary)
    if summary.security:
        yield "outages", _outage_counts(summary)
        yield "response", response_text(summary)
    yield "status", f"{summary.status}: {summary.stop_reason}"
    if summary.objective is not None:
        yield name, f"{amount.format(summary.objective)}, from {summary.dispatch_source}"
    if (buses := tables.get("buses")) and "shed_mw" in buses.column_names:
        yield "load shed", _shed_text(summary, buses)
    if summary.security and summary.objective is not None:
        yield from _price_of_security(summary.security, amount)
    if summary.soft_limits and summary.diagnosis:
        cost = amount.format(summary.diagnosis["objective"])
        yield "soft limits", f"{cost}, feasible only after those changes"
    if summary.lower_bound is not None:
        yield "lower bound", amount.format(summary.lower_bound)
    if summary.gap is not None:
        yield "gap", gap_text(summary.gap)
    elif summary.objective is not None and summary.lower_bound is not None:
        yield "gap", f"{summary.objective - summary.lower_bound:.2g} {unit}"
    if summary.max_violation is not None:
        yield "worst violation", f"{summary.max_violation:.1e} p.u."
    if binding_limits := tables.get("binding_limits"):
        first = binding_limits.slice(0, 1).to_pylist()[0]
        price = f"{first['price']:.4g} {price_unit(summary, first['unit'])}"
        dearest = f"{first['limit']} of {first['element']}, {price}"
        yield "binding limits", f"{len(binding_limits)}; dearest: {dearest}"
    if None not in (noa := summary.noa).values():
        ranks = f"{noa['rank_one_bags']} of {summary.bags} bags at rank one"
        point = f"{amount.format(noa['objective'])}, mismatch {noa['max_violation']:.1e} p.u."
        yield "NOA", f"{ranks} after iteration {noa['iterations']}; {point}"
    if bags := summary.decomposition:
        yield "bags", f"{summary.bags} {bags['kind']} ones, of up to {bags['largest_bag']} buses"
    threads = f", threads: {summary.threads}" * (summary.threads > 1)
    sizes = f" (workers: {summary.workers}, clusters: {summary.clusters}{threads})"
    sizes *= bool(summary.clusters)
    yield "ran", f"{summary.method} on {summary.backend}{sizes} in {summary.seconds['total']:.1f} s"


def gap_text(gap: float, decimals: int = 4) -> str:
    """Write a gap in per cent. It is rounded up, so that no more is claimed than is proved."""
    steps = 10**decimals
    return f"{np.ceil(round(100 * steps * gap, 9)) / steps:.{decimals}f}%"


def shed_buses(buses: pyarrow.Table) -> set[int]:
    """Return the numbers of the buses that shed more than the check's tolerance could hide."""
    return set(floats(buses["bus"])[floats(buses["shed_mw"]) > _LEAST_SHED_MW].astype(int).tolist())


def _shed_text(summary: Summary, buses: pyarrow.Table) -> str:
    shed, count = floats(buses["shed_mw"]).sum(), len(shed_buses(buses))
    amount = f"{shed * summary.horizon['hours']:.3f} MWh" if summary.horizon else f"{shed:.3f} MW"
    return f"{amount}, at {count} of the buses" if count else "none"


def horizon_text(summary: Summary) -> str:
    horizon, share = summary.horizon or {}, summary.settings.get("ramp")
    rule = "twice RAMP_30" if share is None else f"{share:g} (Pmax - Pmin)"
    limited, storage = horizon["ramp_limited"], summary.case.get("storage")
    ramps = "no ramp limits"
    if limited:
        ramps = f"generators with a ramp limit of {rule} per hour: {limited}"
    stores = f"; storage units: {storage}" * bool(storage)
    return f"{horizon['periods']} of {horizon['hours']:g} h; {ramps}{stores}"


def _outage_counts(summary: Summary) -> str:
    security = summary.security or {}
    counts = ", ".join(f"{security[status]} {status}" for status in OUTAGE_STATUSES)
    skipped = (security["unsecurable"] + security["unresolved"]) * (summary.objective is not None)
    return f"{security['outages']}: {counts}" + f" ({skipped} skipped)" * bool(skipped)


def _price_of_security(security: dict[str, Any], amount: str) -> Iterator[tuple[str, str]]:
    extra, intact = security["cost_of_security"], security["intact_objective"]
    more = amount.format(extra) + (f" ({extra / abs(intact):.2%})" if intact else "")
    yield "security costs", f"{more} more than the intact optimum, {amount.format(intact)}"
    names = [
        repr(outage["contingency"]) + f" in period {outage.get('period')}" * ("period" in outage)
        for outage in security["binding"]
    ]
    dearest = f"; the dearest first: {', '.join(names[:_MOST_NAMED])}" * bool(names)
    yield "binding outages", f"{len(names)}{dearest}"


def response_text(summary: Summary) -> str:
    security = summary.security or {}
    share, factor = security["redispatch"], security["emergency_rating"]
    moves = "units move by a common factor and keep their voltage"
    if share is not None:
        most = share if isinstance(share, str) else f"{share:g} (Pmax - Pmin)"
        moves = f"units move by at most {most}"
    ratings = f"{factor:g} rateA" if factor else "rateC, else rateB, else rateA"
    return f"{security['response']}: {moves}; ratings are {ratings}"


def summary_html(summary: Summary, tables: Mapping[str, pyarrow.Table]) -> str:
    left = 'style="text-align:left"'
    rows = (
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in summary_lines(summary, tables)
    )
    return f"<table>{''.join(rows)}</table>"
