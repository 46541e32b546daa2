"""`distopf.verify`, and what it returns."""

import math
import os
from dataclasses import dataclass, replace

from distopf.io.cases import CaseLike, read_case
from distopf.results.files import CERTIFICATE, read_result
from distopf.results.result import Result
from distopf.results.summary import cost_unit
from distopf.runtime.folder import Folder
from distopf.verification.bounds import is_older_format
from distopf.verification.claim import Claim
from distopf.verification.claims import claims_of
from distopf.verification.problem import problem_lines


@dataclass(frozen=True, repr=False)
class Verification:
    """True if every claim holds. As text, it is what `distopf verify` prints."""

    claims: list[Claim]
    text: str

    def __bool__(self) -> bool:
        return all(claim.holds for claim in self.claims)

    def __repr__(self) -> str:
        return self.text


def verify(case: CaseLike, result: Result | str | os.PathLike[str]) -> Verification:
    """Check a result, or a folder of results, against its case. No optimisation solver runs."""
    network, folder = read_case(case), None
    if not isinstance(result, Result):
        folder, result = Folder(result), read_result(result)
    lines = ["The problem that is checked:"]
    lines += [f"  {label:<11} {text}" for label, text in problem_lines(network, result)]
    if folder and folder.uri and isinstance(table := result.settings.get("cost_table"), str):
        with_keys = {"cost_table": folder.uri.lending_keys_to(table)}  # it has saved none
        result = replace(result, settings=result.settings | with_keys)
    if folder and (certificate := folder.read(CERTIFICATE)) is not None:
        lines.append(f"The certificate takes {len(certificate) / 1e3:.0f} kB.")
    claims = list(claims_of(network, result, folder))
    for claim in claims:
        lines.append(
            f"{'TRUSTED' if claim.trusted else 'ok' if claim.holds else 'FAILED':<9}{claim.text}"
        )
    return Verification(claims, "\n".join([*lines, _conclusion(result, claims)]))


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
