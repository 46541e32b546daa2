"""All the claims of a result, in the order in which they are checked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from distopf.errors import InputError
from distopf.network.check import FEASIBILITY_TOLERANCE
from distopf.network.model import Network
from distopf.network.prices import typical_price
from distopf.results.result import Result
from distopf.runtime.folder import Folder
from distopf.settings import Settings
from distopf.studies.study import Study
from distopf.studies.target import Target
from distopf.verification.bounds import bound_claims
from distopf.verification.claim import Claim, agree
from distopf.verification.copies import copy_claims
from distopf.verification.dispatch import dispatch_claims
from distopf.verification.outages import OutageClaims
from distopf.verification.posed import SavedProblem


def claims_of(
    case: Network, result: Result, folder: Folder | None, tables: dict[str, Any]
) -> Iterator[Claim]:
    """Recompute every claim of the result, and of the other files in its folder, from the case.

    `tables` are those that the user means, by setting: `periods` and `contingencies`.
    A damaged result can make any step raise anything, and what cannot be recomputed has failed.
    """
    try:
        problem = SavedProblem(case, result)
        same_case = problem.case_claim()
    except Exception as error:
        if isinstance(error, InputError) and not (result.horizon or result.security):
            raise  # such as for a table of costs that is gone
        yield Claim(False, f"the saved periods or contingencies do not fit the case ({error})")
        return
    yield same_case
    if not same_case.holds:
        return
    yield from problem.table_claims(tables)
    try:
        yield from problem.claims()
        yield from _claims_on_the_answer(problem, result, folder)
    except Exception as error:
        yield Claim(False, f"a saved table is missing or does not fit the case ({error!r})")


def _claims_on_the_answer(
    problem: SavedProblem, result: Result, folder: Folder | None
) -> Iterator[Claim]:
    study = problem.study
    if result.buses is not None or result.objective is not None:
        yield from dispatch_claims(study, result)
    elif result.max_violation is not None:
        yield Claim(False, "the summary states a violation, and there is no dispatch")
    if folder:
        yield from copy_claims(study, result, folder)
    if result._certificate is None:
        yield Claim(False, "the certificate is missing")
        return
    if outages := study.security and OutageClaims(study, study.security, result):
        yield from outages
    is_refuted = outages and outages.refute_the_study and result.status == "infeasible"
    if result.lower_bound is not None or (result.status == "infeasible" and not is_refuted):
        model = outages.model() if outages else study
        yield from bound_claims(model, result, result._certificate)
    yield from status_claims(study, problem.settings, result)


def status_claims(study: Study, settings: Settings, result: Result) -> Iterator[Claim]:
    cost, bound, stated = result.objective, result.lower_bound, result.absolute_tolerance
    target = replace(study.target, absolute=stated or 0.0)  # formats 1 and 2 had none
    allowed = _absolute_tolerances(study, settings)
    if not any(agree(tolerance, stated, floor=0) for tolerance in allowed):
        absolute = study.target.absolute
        yield Claim(False, f"the settings give an absolute tolerance of {absolute:.6g}")
    if cost is not None and bound is not None and study.target.contradicts(cost, bound):
        yield Claim(False, "the lower bound is above the cost of a feasible dispatch")
    gap, got = target.gap(cost, bound, cost), target.gap(cost, bound, bound)
    is_fitting = result.status in _fitting_statuses(result, settings, target)
    holds = agree(gap, result.gap) and agree(got, result.got) and is_fitting
    yield Claim(holds, f"the gap and the status {result.status!r} follow from these")
    if cost is not None and target.is_met(cost, bound) > study.target.is_met(cost, bound):
        text = "'optimal' rests on an older release's absolute tolerance; today's is"
        yield Claim(True, f"{text} {study.target.absolute:.3g}", trusted=True)


def _absolute_tolerances(study: Study, settings: Settings) -> Iterator[float | None]:
    """Yield the absolute tolerances that a result of this study may state."""
    yield study.target.absolute
    if study.case.source.older_reading and settings.absolute_tolerance is None:
        yield None
        yield FEASIBILITY_TOLERANCE * typical_price(study.whole.live) * study.state_count


def _fitting_statuses(result: Result, settings: Settings, target: Target) -> list[str]:
    cost, bound = result.objective, result.lower_bound
    if cost is None and bound is None:
        return ["no_solution", "infeasible"]
    if cost is None:
        return ["bound_only" if settings.bound_only else "no_solution"]
    is_judged = cost != 0 or result.absolute_tolerance is not None
    is_judged &= not (result.security or {}).get("unresolved")
    return ["optimal" if is_judged and target.is_met(cost, bound) else "feasible"]
