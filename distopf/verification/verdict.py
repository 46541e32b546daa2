"""`distopf.verify`, and what it returns."""

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopf.io.cases import CaseLike, read_case
from distopf.results.files import CERTIFICATE, read_result
from distopf.results.result import Result
from distopf.results.summary import cost_unit
from distopf.results.summary_shape import require_shape
from distopf.runtime.folder import Folder
from distopf.settings import RULES
from distopf.verification.bounds import is_older_format, strict_bound_claims
from distopf.verification.claim import Claim
from distopf.verification.claims import claims_of
from distopf.verification.problem import problem_lines

_NOT_CHECKED = (
    "Not checked: prices and what is ranked by them, names, the diagnosis, "
    "and the record of the run."
)


@dataclass(frozen=True, repr=False)
class Verification:
    """True if every claim holds. As text, it is what `distopf verify` prints."""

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
    tables = {name: RULES[name].accept(name, own) for name, own in given.items() if own is not None}
    network, folder = read_case(case), None
    if isinstance(result, Result):
        require_shape(result.summary(), 1, "the result")
    else:
        folder, result = Folder(result), read_result(result)
    lines = ["The problem that is checked:"]
    lines += [f"  {label:<11} {text}" for label, text in problem_lines(network, result, tables)]
    if folder and folder.uri and isinstance(table := result.settings.get("cost_table"), str):
        with_keys = {"cost_table": folder.uri.lending_keys_to(table)}  # it has saved none
        result = replace(result, settings=result.settings | with_keys)
    if folder and (certificate := folder.read(CERTIFICATE)) is not None:
        lines.append(f"The certificate takes {len(certificate) / 1e3:.0f} kB.")
    lines.append(_NOT_CHECKED)
    with np.errstate(all="ignore"):  # a damaged result may hold any number
        claims = list(claims_of(network, result, folder, tables))
    if strict:
        claims = [*map(_without_trust, claims), *strict_bound_claims(claims, result)]
    for claim in claims:
        lines.append(
            f"{'TRUSTED' if claim.trusted else 'ok' if claim.holds else 'FAILED':<9}{claim.text}"
        )
    return Verification(claims, "\n".join([*lines, _conclusion(result, claims)]))


def _without_trust(claim: Claim) -> Claim:
    return Claim(False, f"not taken on trust: {claim.text}") if claim.trusted else claim


def _conclusion(result: Result, claims: list[Claim]) -> str:
    if not all(claim.holds for claim in claims):
        return "The result is NOT verified."
    exception = ", except for the steps taken on trust" * any(claim.trusted for claim in claims)
    return f"The result is verified{exception}.{_really_proved(result, claims)}"


def _really_proved(result: Result, claims: list[Claim]) -> str:
    """An older format's summary may say more than its certificate proves."""
    bound, cost = max(claim.proved_bound for claim in claims), result.objective
    if not (is_older_format(result) and math.isfinite(bound)):
        return ""
    gap = f", a gap of {100 * max(cost - bound, 0) / abs(cost):.4f}%" if cost else ""
    return f" What is really proved is a lower bound of {bound:.6f} {cost_unit(result)}{gap}."
