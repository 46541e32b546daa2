"""`distopf.verify`: the problem that it checks, in words, and its verdict."""

import math
import os
from collections.abc import Collection, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopf.io.cases import CaseLike, read_case
from distopf.io.changes.contingencies import KINDS
from distopf.network.labels import GROUP_TABLES
from distopf.network.model import Network
from distopf.old_formats.reading import WITHOUT_ENERGY, ignored_limits
from distopf.results.description import gap_text, horizon_text, response_text
from distopf.results.files import CERTIFICATE, read_result
from distopf.results.result import Result
from distopf.results.summary import cost_unit, saved_settings
from distopf.results.summary_shape import require_shape
from distopf.runtime.folder import Folder
from distopf.settings import RULES, TABLE_FILES, Settings
from distopf.verification.bounds import is_older_format, strict_bound_claims
from distopf.verification.claim import Claim
from distopf.verification.claims import claims_of

_NOT_CHECKED = (
    "Not checked: prices and what is ranked by them, names, the diagnosis, "
    "and the record of the run."
)
_RATED = {"apparent": "apparent power", "real": "real power", "current": "current"}


@dataclass(frozen=True, repr=False)
class Verification:
    """A verdict: true if every claim holds. As text, it is what `distopf verify` prints."""

    claims: list[Claim]
    text: str

    def __bool__(self) -> bool:
        return all(claim.holds for claim in self.claims)

    def __repr__(self) -> str:
        return self.text


def verify(
    case: CaseLike,
    result: Result | str | os.PathLike[str],
    *,
    periods: Any = None,
    contingencies: Any = None,
    strict: bool = False,
) -> Verification:
    """Check a result, or a folder of results, against its case. No optimisation solver runs.

    With `periods` or `contingencies`, given as to `solve`, the result must be of that table.
    With `strict`, nothing that an older release saved is taken on trust.
    """
    given = {"periods": periods, "contingencies": contingencies}
    names = [name for name in given if given[name] is not None]
    tables = {name: RULES[name].accept(name, given[name]) for name in names}
    network, folder = read_case(case), None
    if isinstance(result, Result):
        require_shape(result.summary(), 1, "the result")
    else:
        folder, result = Folder(result), read_result(result)
    lines = ["The problem that is checked:"]
    lines += [f"  {label:<11} {text}" for label, text in problem_lines(network, result, tables)]
    for name in TABLE_FILES:  # it has saved none of their keys
        if folder and folder.uri and isinstance(table := result.settings.get(name), str):
            with_keys = {name: folder.uri.lending_keys_to(table)}
            result = replace(result, settings=result.settings | with_keys)
    with folder.opened(CERTIFICATE) if folder else nullcontext() as certificate:
        if certificate is not None:
            lines.append(f"The certificate takes {certificate.size() / 1e3:.0f} kB.")
    lines.append(_NOT_CHECKED)
    with np.errstate(all="ignore"):  # a damaged result may hold any number
        claims = list(claims_of(network, result, folder, tables))
    if strict:
        claims = [*map(_without_trust, claims), *strict_bound_claims(claims, result)]
    for claim in claims:
        mark = "TRUSTED" if claim.trusted else "ok" if claim.holds else "FAILED"
        lines.append(f"{mark:<9}{claim.text}")
    return Verification(claims, "\n".join([*lines, _conclusion(result, claims)]))


def _without_trust(claim: Claim) -> Claim:
    return Claim(False, f"not taken on trust: {claim.text}") if claim.trusted else claim


def _conclusion(result: Result, claims: list[Claim]) -> str:
    if not all(claim.holds for claim in claims):
        return "The result is NOT verified."
    exception = ", except for the steps taken on trust" * any(claim.trusted for claim in claims)
    return f"The result is verified{exception}.{_really_proved(result, claims)}"


def _really_proved(result: Result, claims: list[Claim]) -> str:
    """Say what an older format's certificate proves, which may be less than its summary says."""
    bound, cost = max(claim.proved_bound for claim in claims), result.objective
    if not (is_older_format(result) and math.isfinite(bound)):
        return ""
    gap = f", a gap of {gap_text(max(cost - bound, 0) / abs(cost))}" if cost else ""
    return f" What is really proved is a lower bound of {bound:.6f} {cost_unit(result)}{gap}."


def problem_lines(
    case: Network, result: Result, tables: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Describe the problem in labelled lines, with each setting that changes it.

    All of it is checked, or says that it is only a label. `tables` are those that the user gave.
    """
    settings, unit, dc = saved_settings(result), cost_unit(result), result.model == "dc"
    yield "case", f"{case.name} ({len(case.buses)} buses)"
    yield "objective", f"{settings.objective}, in {unit}"
    yield "model", "DC approximation, which says nothing of AC feasibility" if dc else "AC"
    absolute = result.absolute_tolerance
    or_absolute = f", or an absolute tolerance of {absolute:.3g} {unit}" if absolute else ""
    yield "target gap", f"{100 * settings.target_gap:g}%{or_absolute}"
    rated = "real" if dc else settings.flow_limit or case.flow_limit
    yield "flow_limit", f"{rated}: ratings limit {_RATED[rated]}"
    if result.horizon:
        yield "periods", horizon_text(result)
        yield "", _origin(result.horizon["source"], "periods", tables, settings.period_range)
    elif settings.period_hours and result.case.get("storage"):
        yield "period_hours", f"{settings.period_hours:g}"
    if security := result.security:
        skipped = "; those that cannot be secured are skipped" * settings.skip_unsecurable
        listed = settings.contingencies if settings.contingencies in list(KINDS) else None
        yield "outages", f"{security['outages']}" + f", from {listed}" * bool(listed) + skipped
        if not listed:
            yield "", _origin(security["source"], "contingencies", tables, None)
        yield "response", response_text(result)
    if len(case.storage) and result.case.get("storage") is None:
        yield "storage", WITHOUT_ENERGY
    for table, kind in GROUP_TABLES.items():
        if count := result.case.get(table):
            yield table, f"{count} {kind.NOUN}{'s' * (count > 1)}"
        elif count is None and len(getattr(case, table)):
            yield table, ignored_limits(table)
    if len(case.shedding):
        yield "shed_prices", f"{case.shedding.in_service.sum()} buses have a price of their own"
    defaults = Settings()
    for name, rule in RULES.items():
        if rule.poses and (value := getattr(settings, name)) != getattr(defaults, name):
            yield name, rule.poses.format(value)
    if settings.max_voltage_difference and not dc:  # older releases let DC ignore these
        yield "max_voltage_difference", f"{settings.max_voltage_difference:g} p.u."
    if (by_row := settings.branch_voltage_difference) and not dc:
        yield "branch_voltage_difference", ",".join(f"{row}={by_row[row]:g}" for row in by_row)
    if result.soft_limits:
        yield "soft_limits", "the tables hold a dispatch that breaks the case's limits"


def _origin(source: str, setting: str, tables: Collection[str], chosen: object) -> str:
    """Say where a saved table is from. Nothing but the user's own table can show that."""
    part = f"periods {chosen} of " if chosen else ""
    if setting in tables:
        return f"as the result saved them; they are compared with {part}your table below"
    return (
        f"as the result saved them. Their labels and their source, {part}{source!r}, are only "
        f"a label; --{setting} FILE checks them"
    )
