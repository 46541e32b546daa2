"""All the claims of a result, in the order in which they are checked."""

from collections.abc import Iterator
from dataclasses import replace

from distopf.network.model import Network
from distopf.results.result import Result
from distopf.results.saved_changes import saved_contingencies, saved_periods
from distopf.results.summary import horizon_facts, saved_settings
from distopf.runtime.folder import Folder
from distopf.studies.posing import pose
from distopf.studies.study import Study
from distopf.studies.target import contradicts
from distopf.verification.bounds import bound_claims
from distopf.verification.claim import Claim, agree
from distopf.verification.copies import copy_claims
from distopf.verification.dispatch import dispatch_claims
from distopf.verification.outages import OutageClaims

_MISFITS = (KeyError, ValueError, TypeError, IndexError, AttributeError)


def claims_of(case: Network, result: Result, folder: Folder | None = None) -> Iterator[Claim]:
    """Every claim of the result, and of the other files in its folder, recomputed from the case."""
    settings = saved_settings(result)
    try:
        study = pose(
            case, settings, result.case, saved_periods(result), saved_contingencies(result)
        )
    except _MISFITS as error:
        if settings.periods is None and settings.contingencies is None:
            raise
        yield Claim(False, f"the saved periods or contingencies do not fit the case ({error})")
        return
    same_case = study.fingerprint == result.case["fingerprint"]
    yield Claim(
        same_case,
        f"the result is {'for this case' if same_case else 'for another case, or other data'}",
    )
    if not same_case:
        return
    if result.horizon != horizon_facts(study):
        yield Claim(False, "the summary says other things of the periods than the settings do")
    try:
        if result.buses is not None or result.objective is not None:
            yield from dispatch_claims(study, result)
        if folder:
            yield from copy_claims(study.network, result, folder)
        if outages := study.security and OutageClaims(study, study.security, result):
            yield from outages
        is_refuted = outages and outages.refute_the_study and result.status == "infeasible"
        if result.lower_bound is not None or (result.status == "infeasible" and not is_refuted):
            yield from bound_claims(
                (outages.model() if outages else study).merged, settings, result
            )
        yield from _summary_claims(study, result)
    except _MISFITS as error:
        yield Claim(False, f"a saved table is missing or does not fit the case ({error!r})")


def _summary_claims(study: Study, result: Result) -> Iterator[Claim]:
    cost, bound, target = result.objective, result.lower_bound, study.target
    if result.absolute_tolerance is None:  # older formats had none
        target = replace(target, absolute=0.0)
    elif not agree(target.absolute, result.absolute_tolerance, floor=0):
        yield Claim(False, f"the settings give an absolute tolerance of {target.absolute:.6g}")
    if cost is None:
        fitting = ["no_solution", "infeasible" if bound is None else "bound_only"]
    else:
        judged = cost != 0 or result.absolute_tolerance is not None
        judged &= not (result.security or {}).get("unresolved")
        fitting = ["optimal" if judged and target.is_met(cost, bound) else "feasible"]
        if bound is not None and contradicts(study.live, cost, bound):
            yield Claim(False, "the lower bound is above the cost of a feasible dispatch")
    gap, got = target.gap(cost, bound, cost), target.gap(cost, bound, bound)
    yield Claim(
        agree(gap, result.gap) and agree(got, result.got) and result.status in fitting,
        f"the gap and the status '{result.status}' follow from these",
    )
