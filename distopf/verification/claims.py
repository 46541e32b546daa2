"""All the claims of a result, in the order in which they are checked."""

from collections.abc import Iterator
from typing import Any

from distopf.errors import InputError
from distopf.network.model import Network
from distopf.results.result import Result
from distopf.runtime.folder import Folder
from distopf.verification.bounds import bound_claims
from distopf.verification.claim import Claim
from distopf.verification.copies import copy_claims
from distopf.verification.dispatch import dispatch_claims
from distopf.verification.outages import OutageClaims
from distopf.verification.posed import SavedProblem
from distopf.verification.status import status_claims


def claims_of(
    case: Network, result: Result, folder: Folder | None, tables: dict[str, Any]
) -> Iterator[Claim]:
    """Every claim of the result, and of the other files in its folder, recomputed from the case.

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
        yield from copy_claims(study.network, result, folder)
    if result._certificate is None:
        yield Claim(False, "the certificate is missing")
        return
    if outages := study.security and OutageClaims(study, study.security, result):
        yield from outages
    is_refuted = outages and outages.refute_the_study and result.status == "infeasible"
    if result.lower_bound is not None or (result.status == "infeasible" and not is_refuted):
        model = outages.model() if outages else study
        yield from bound_claims(model.merged, problem.settings, result, result._certificate)
    yield from status_claims(study, problem.settings, result)
