"""Whether the gap and the status follow from the cost and the bound."""

from collections.abc import Iterator
from dataclasses import replace

from distopf.network.check import FEASIBILITY_TOLERANCE
from distopf.network.prices import typical_price
from distopf.results.result import Result
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.studies.target import Target, contradicts
from distopf.verification.claim import Claim, agree


def status_claims(study: Study, settings: Settings, result: Result) -> Iterator[Claim]:
    cost, bound, stated = result.objective, result.lower_bound, result.absolute_tolerance
    target = replace(study.target, absolute=stated or 0.0)  # formats 1 and 2 had none
    if not any(agree(own, stated, floor=0) for own in _absolute_tolerances(study, settings)):
        yield Claim(
            False, f"the settings give an absolute tolerance of {study.target.absolute:.6g}"
        )
    if cost is not None and bound is not None and contradicts(study.live, cost, bound):
        yield Claim(False, "the lower bound is above the cost of a feasible dispatch")
    gap, got = target.gap(cost, bound, cost), target.gap(cost, bound, bound)
    is_fitting = result.status in _fitting_statuses(result, settings, target)
    yield Claim(
        agree(gap, result.gap) and agree(got, result.got) and is_fitting,
        f"the gap and the status {result.status!r} follow from these",
    )
    if cost is not None and target.is_met(cost, bound) > study.target.is_met(cost, bound):
        text = "'optimal' rests on an older release's absolute tolerance; today's is"
        yield Claim(True, f"{text} {study.target.absolute:.3g}", trusted=True)


def _absolute_tolerances(study: Study, settings: Settings) -> Iterator[float | None]:
    """Those that a result of this study may state."""
    yield study.target.absolute
    if study.network.source.older_reading and settings.absolute_tolerance is None:
        yield None
        yield FEASIBILITY_TOLERANCE * typical_price(study.live) * study.live.state_count


def _fitting_statuses(result: Result, settings: Settings, target: Target) -> list[str]:
    cost, bound = result.objective, result.lower_bound
    if cost is None and bound is None:
        return ["no_solution", "infeasible"]
    if cost is None:
        return ["bound_only" if settings.bound_only else "no_solution"]
    is_judged = cost != 0 or result.absolute_tolerance is not None
    is_judged &= not (result.security or {}).get("unresolved")
    return ["optimal" if is_judged and target.is_met(cost, bound) else "feasible"]
