"""The problem that a result is about, in words. The same case can pose many."""

from collections.abc import Collection, Iterator

from distopf.io.changes.contingencies import KINDS
from distopf.network.model import Network
from distopf.results.description import horizon_text, response_text
from distopf.results.result import Result
from distopf.results.summary import cost_unit, saved_settings
from distopf.studies.posing import WITHOUT_ENERGY

_RATED = {"apparent": "apparent power", "real": "real power", "current": "current"}


def problem_lines(
    case: Network, result: Result, tables: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Labelled lines. A setting that changes the problem is named as it is set.

    All of it is checked, or says that it is only a label. `tables` are those that the user gave.
    """
    settings, unit, dc = saved_settings(result), cost_unit(result), result.model == "dc"
    yield "case", f"{case.name} ({len(case.buses)} buses)"
    yield "objective", f"{settings.objective}, in {unit}"
    yield "model", "DC approximation, which says nothing of AC feasibility" if dc else "AC"
    absolute = result.absolute_tolerance
    yield (
        "target gap",
        f"{100 * settings.target_gap:g}%"
        + (f", or an absolute tolerance of {absolute:.3g} {unit}" if absolute else ""),
    )
    rated = "real" if dc else settings.flow_limit or case.flow_limit
    yield "flow_limit", f"{rated}: ratings limit {_RATED[rated]}"
    if result.horizon:
        yield "periods", horizon_text(result)
        yield "", _origin(result.horizon["source"], "periods", tables, settings.period_range)
    elif settings.period_hours and result.case.get("storage"):
        yield "period_hours", f"{settings.period_hours:g}"
    if security := result.security:
        skipped = "; those that cannot be secured are skipped" * settings.skip_unsecurable
        kind = settings.contingencies if settings.contingencies in list(KINDS) else None
        yield "outages", f"{security['outages']}" + f", from {kind}" * bool(kind) + skipped
        if not kind:
            yield "", _origin(security["source"], "contingencies", tables, None)
        yield "response", response_text(result)
    if len(case.storage) and result.case.get("storage") is None:
        yield "storage", WITHOUT_ENERGY
    if settings.storage_final == "initial":
        yield "storage_final", "initial: storage ends with the energy that it began with"
    if settings.cost_table:
        yield "cost_table", f"the costs are those of {settings.cost_table}, not the case's"
    if not settings.dc_lines:
        yield "dc_lines", "off: the case's DC lines are left out"
    if not settings.dispatchable_loads:
        yield "dispatchable_loads", "off: they need not keep their power factor"
    if settings.max_voltage_difference and not dc:  # older releases let DC ignore these
        yield "max_voltage_difference", f"{settings.max_voltage_difference:g} p.u."
    if (by_row := settings.branch_voltage_difference) and not dc:
        yield "branch_voltage_difference", ",".join(f"{row}={by_row[row]:g}" for row in by_row)
    if result.soft_limits:
        yield "soft_limits", "the tables hold a dispatch that breaks the case's limits"


def _origin(source: str, setting: str, tables: Collection[str], chosen: object) -> str:
    """Nothing but the table itself can show that the saved one came from it."""
    part = f"periods {chosen} of " if chosen else ""
    if setting in tables:
        return f"as the result saved them; they are compared with {part}your table below"
    return (
        f"as the result saved them. Their labels and their source, {part}{source!r}, are only "
        f"a label; --{setting} FILE checks them"
    )
