"""From what a run has found to its result, with the words for why it ended."""

import math
import platform
import sys
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pyarrow

from distopf import __version__
from distopf.decomposition.bags import Bags
from distopf.gaps import Target, contradicts
from distopf.journal import Journal, Round
from distopf.network.check import check, check_dc
from distopf.network.model import Dispatched, Network
from distopf.result import Result
from distopf.result_tables import dispatch_tables, iteration_table
from distopf.settings import OBJECTIVE_UNITS, Settings
from distopf.workers.host import peak_memory
from distopf.workers.pool import Usage

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "scs",
    "casadi",
    "cvxpy",
    "osqp",
    "clarabel",
    "pyarrow",
    "ray",
)
_NOA_KEYS = ("iterations", "rank_one_bags", "objective", "max_violation")
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Diagnosis:
    changes: list[dict[str, Any]]
    dispatch: Dispatched  # has passed the check on the changed network


@dataclass
class Findings:
    network: Network
    method: str
    backend: str = "serial"
    workers: int = 1
    clusters: int = 0
    threads: int = 1
    bags: Bags | None = None
    bound: float = -math.inf  # infinite for a proof of infeasibility
    certificate: dict[str, Any] | None = None
    dispatch: Dispatched | None = None
    failures: list[str] = field(default_factory=list)
    diagnosis: Diagnosis | None = None
    noa: dict[str, Any] | None = None
    bag_table: pyarrow.Table | None = None
    usage: Usage = field(default_factory=Usage)


def make_result(found: Findings, settings: Settings, journal: Journal) -> Result:
    network, diagnosis, dc = found.network, found.diagnosis, settings.model == "dc"
    live, cost = network.energised(), found.dispatch.cost if found.dispatch else None
    target, (bound, contradiction) = Target.of(live, settings), _published_bound(found, live)
    if contradiction:
        journal.note(contradiction)
        status, reason = "feasible", f"The dispatch is feasible. {contradiction}"
    else:
        status, reason = _verdict(found, bound, target, settings, journal.stop_cause())
    soft = diagnosis.dispatch if diagnosis and settings.soft_limits else None
    shown = found.dispatch or soft
    verdict = shown and (check_dc if dc else check)(network, network.with_all_rows(shown.point))
    usage = asdict(found.usage) | {"driver_peak_memory_bytes": peak_memory()}
    usage["critical_path_seconds"] = {
        str(key): value for key, value in sorted(found.usage.critical_path_seconds.items())
    }
    return Result(
        status=status,
        stop_reason=f"DC approximation, not checked for AC feasibility. {reason}" if dc else reason,
        objective=cost,
        lower_bound=bound,
        gap=target.gap(cost, bound, cost),
        got=target.gap(cost, bound, bound),
        absolute_tolerance=target.absolute,
        max_violation=verdict.max_violation if verdict else None,
        dispatch_source=shown.source if shown else None,
        model=settings.model,
        soft_limits=soft is not None,
        diagnosis={"changes": diagnosis.changes, "objective": diagnosis.dispatch.cost}
        if diagnosis
        else None,
        method=found.method,
        backend=found.backend,
        workers=found.workers,
        clusters=found.clusters,
        threads=found.threads,
        bags=len(found.bags or ()),
        decomposition=decomposition_facts(found.bags) if found.bags else None,
        noa={key: _finite((found.noa or {}).get(key)) for key in _NOA_KEYS},
        notes=list(journal.notes),
        settings=asdict(settings),
        versions=_versions(),
        case=case_facts(network),
        **(dispatch_tables(network, shown, dc) if shown else {}),
        bag_table=found.bag_table,
        iterations=iteration_table(_rounds_without_false_bounds(journal, live, cost)),
        _certificate=found.certificate,
        usage=usage,
        seconds={"total": journal.elapsed(), **journal.seconds},
    )


def case_facts(network: Network) -> dict[str, Any]:
    return {
        "name": network.name,
        "path": network.source.path,
        "sha256": network.source.sha256,
        "fingerprint": network.fingerprint(),
        "base_mva": network.base_mva,
        "buses": len(network.buses),
        "generators": network.generator_count,
        "branches": len(network.branches),
        "dc_lines": len(network.dc_lines),
    }


def decomposition_facts(bags: Bags) -> dict[str, Any]:
    return {"kind": bags.kind, "cap": bags.cap, "largest_bag": int(bags.sizes.max())}


def _published_bound(found: Findings, live: Network) -> tuple[float | None, str | None]:
    """Never above a checked cost. If it is by more than a tolerance explains, the words for it."""
    if found.dispatch is None:
        return _finite(found.bound), None
    cost = found.dispatch.cost
    if not contradicts(live, cost, found.bound):
        return _finite(min(found.bound, cost)), None
    claim = "infeasibility" if found.bound == math.inf else f"a bound of {found.bound:.6f}"
    return None, (
        f"Contradiction: the certificate gives {claim}, but a dispatch that costs {cost:.6f} "
        "has passed the check. No bound is published. Either the case is feasible only within "
        "the check's tolerance, or this is a fault in distopf."
    )


def _rounds_without_false_bounds(
    journal: Journal, live: Network, cost: float | None
) -> list[Round]:
    def published(row: Round) -> Round:
        if cost is None or row.lower_bound is None or row.lower_bound <= cost:
            return row
        return replace(row, lower_bound=None if contradicts(live, cost, row.lower_bound) else cost)

    return [published(row) for row in journal.rounds]


def _verdict(
    found: Findings, bound: float | None, target: Target, settings: Settings, stop_cause: str | None
) -> tuple[str, str]:
    relative = f"{100 * target.relative:g}%"
    resume = " Use --resume to go on." if settings.out else ""
    stopped = stop_cause and f"Stopped by {stop_cause}, with the best found so far.{resume}"
    if found.dispatch and target.is_met(found.dispatch.cost, bound):
        unit = OBJECTIVE_UNITS[settings.objective]
        by_share = target.allowance(found.dispatch.cost) > target.absolute
        within = relative if by_share else f"the absolute tolerance, {target.absolute:.3g} {unit},"
        return "optimal", f"The dispatch is feasible and within {within} of the global optimum."
    if found.dispatch:
        wide = (
            "No bound could be certified."
            if bound is None
            else f"Its certified gap is above the target of {relative}."
        )
        wide += (
            " --gap goes on to close it."
            if settings.gap is None and bound is not None and settings.model == "ac"
            else ""
        )
        return "feasible", stopped or f"The dispatch is feasible. {wide}"
    if found.bound == math.inf:
        return (
            "infeasible",
            "No dispatch can meet the limits, "
            f"and a certificate proves it.{_advice(found, settings)}",
        )
    if settings.bound_only and math.isfinite(found.bound):
        return "bound_only", stopped or "Only the lower bound was asked for."
    if settings.bound_only:
        return (
            "no_solution",
            stopped or "The solver gave no usable multipliers; try another method or solver.",
        )
    attempts = "; ".join(found.failures)
    return "no_solution", stopped or (
        "No feasible dispatch was found, though the case is not proved infeasible: "
        f"{attempts}.{_advice(found, settings)}"
    )


def _advice(found: Findings, settings: Settings) -> str:
    if settings.bound_only or settings.model == "dc":
        return " An AC solve without --bound-only names the changes that would help."
    if not found.diagnosis or not found.diagnosis.changes:
        return " No change of loads, ratings or voltage limits was found that helps."
    kinds: dict[tuple[str, str, str], list[tuple[str, float]]] = {}
    for change in found.diagnosis.changes:
        step = change["after"] - change["before"]
        kind = ("raise" if step > 0 else "reduce", change["quantity"], change["unit"])
        kinds.setdefault(kind, []).append((change["element"], abs(step)))
    phrases = []
    for (verb, quantity, unit), steps in kinds.items():
        named = ", ".join(
            f"{element} by {size:.4g} {unit}" for element, size in steps[:_MOST_NAMED]
        )
        more = f" and {len(steps) - _MOST_NAMED} more" if len(steps) > _MOST_NAMED else ""
        total = (
            f" ({sum(size for _, size in steps):.4g} {unit} in all)"
            if "load" in quantity and len(steps) > 1
            else ""
        )
        phrases.append(f"{verb} the {quantity} of {named}{more}{total}")
    tables = (
        "The tables hold that dispatch."
        if settings.soft_limits
        else "--soft-limits returns that dispatch."
    )
    return f" The smallest change found that allows one: {'; '.join(phrases)}. {tables}"


def _versions() -> dict[str, str]:
    loaded = {
        name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in sys.modules
    }
    return {"distopf": __version__, "python": platform.python_version(), **loaded}


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
