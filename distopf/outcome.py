"""The result of a finished pipeline, and the words for why it ended."""

import math
import platform
import sys
from dataclasses import asdict
from typing import Any

from distopf import __version__, tables
from distopf.journal import Journal
from distopf.network.check import check
from distopf.pipeline import Pipeline
from distopf.result import Result
from distopf.settings import DEFAULT_GAP, Settings
from distopf.workers.host import peak_memory
from distopf.workers.pool import Pool

_LIBRARIES = ("numpy", "scipy", "numba", "scs", "casadi", "cvxpy", "pyarrow", "ray")
_NO_NOA = dict.fromkeys(("iterations", "rank_one_bags", "objective", "max_violation"))


def make_result(
    run: Pipeline, pool: Pool, workers: int, settings: Settings, journal: Journal
) -> Result:
    network, best = run.network, run.dispatch.best
    bound = run.bound.value if math.isfinite(run.bound.value) else None
    cost = best.cost if best else None
    gap = relative_gap(cost, bound, cost)
    status, reason = _verdict(run, gap, settings, journal.stop_cause())
    return Result(
        status=status,
        stop_reason=reason,
        objective=cost,
        lower_bound=bound,
        gap=gap,
        got=relative_gap(cost, bound, bound),
        max_violation=check(network, network.with_all_rows(best.point)).max_violation
        if best
        else None,
        dispatch_source=best.source if best else None,
        method=run.state.method,
        backend=pool.backend,
        workers=workers,
        clusters=run.state.clusters,
        bags=len(run.relaxation.bags),
        noa={
            key: value if value is None or math.isfinite(value) else None
            for key, value in (run.state.noa or _NO_NOA).items()
        },
        notes=list(journal.notes),
        settings=asdict(settings),
        versions=_versions(),
        case={
            "name": network.name,
            "path": network.source.path,
            "sha256": network.source.sha256,
            "base_mva": network.base_mva,
            "buses": len(network.buses),
            "generators": len(network.generators),
            "branches": len(network.branches),
        },
        **(tables.dispatch_tables(network, best) if best else {}),
        bag_table=tables.bag_table(
            run.relaxation.network, run.relaxation.bags, run.cluster_of_bag, run.state.defects
        ),
        iterations=tables.iteration_table(journal.rounds),
        usage=_usage(pool),
        seconds={"total": journal.elapsed(), **journal.seconds},
    )


def relative_gap(cost: float | None, bound: float | None, scale: float | None) -> float | None:
    if cost is None or bound is None or not scale:
        return None
    return (cost - bound) / abs(scale)


def _verdict(
    run: Pipeline, gap: float | None, settings: Settings, stop_cause: str | None
) -> tuple[str, str]:
    target = DEFAULT_GAP if settings.gap is None else settings.gap
    resume = " Use --resume to go on." if settings.out else ""
    stopped = stop_cause and f"Stopped by {stop_cause}, with the best found so far.{resume}"
    if run.dispatch.best:
        if gap is not None and gap <= target:
            return (
                "optimal",
                f"The dispatch is feasible and within {100 * target:g}% of the global optimum.",
            )
        wide = (
            "No gap can be given."
            if gap is None
            else f"Its certified gap is above the target of {100 * target:g}%."
        )
        return "feasible", stopped or f"The dispatch is feasible. {wide}"
    if run.bound.infeasible:
        return (
            "infeasible",
            "No dispatch can meet the limits: the relaxation has a certificate of that.",
        )
    if settings.bound_only and run.bound.multipliers is not None:
        return "bound_only", stopped or "Only the lower bound was asked for."
    if settings.bound_only:
        return (
            "no_solution",
            stopped or f"The solver gave no usable multipliers ({run.state.relaxation_status}).",
        )
    failures = "; ".join(run.dispatch.failures)
    return "no_solution", stopped or (
        f"No feasible dispatch was found, though the case is not proved infeasible: {failures}."
    )


def _usage(pool: Pool) -> dict[str, Any]:
    usage = asdict(pool.usage)
    usage["critical_path_seconds"] = {
        str(count): time for count, time in usage["critical_path_seconds"].items()
    }
    return usage | {"driver_peak_memory_bytes": peak_memory()}


def _versions() -> dict[str, str]:
    loaded = {
        name: str(sys.modules[name].__version__) for name in _LIBRARIES if name in sys.modules
    }
    return {"distopf": __version__, "python": platform.python_version(), **loaded}
