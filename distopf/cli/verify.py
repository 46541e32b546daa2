"""`distopf verify`."""

import argparse
import math

from distopf.cli.exit_codes import NOT_OBTAINED, OBTAINED
from distopf.io.cases import read_case
from distopf.results.files import CERTIFICATE, read_result
from distopf.results.result import Result
from distopf.results.summary import cost_unit
from distopf.runtime.folder import Folder
from distopf.verification.bounds import is_older_format
from distopf.verification.claim import Claim
from distopf.verification.problem import problem_lines
from distopf.verification.verify import verify


def run(arguments: argparse.Namespace) -> int:
    case, result = read_case(arguments.case), read_result(arguments.folder)
    print("The problem that is checked:")
    for label, text in problem_lines(case, result):
        print(f"  {label:<11} {text}")
    folder, claims = Folder(arguments.folder), []
    if (certificate := folder.read(CERTIFICATE)) is not None:
        print(f"The certificate takes {len(certificate) / 1e3:.0f} kB.")
    for claim in verify(case, result, folder):
        print(f"{'TRUSTED' if claim.trusted else 'ok' if claim.holds else 'FAILED':<9}{claim.text}")
        claims.append(claim)
    if not all(claim.holds for claim in claims):
        print("The result is NOT verified.")
        return NOT_OBTAINED
    exception = ", except for the steps taken on trust" * any(claim.trusted for claim in claims)
    print(f"The result is verified{exception}.{_really_proved(result, claims)}")
    return OBTAINED


def _really_proved(result: Result, claims: list[Claim]) -> str:
    """An older format's summary may say more than its certificate proves."""
    bound, cost = max(claim.proved_bound for claim in claims), result.objective
    if not (is_older_format(result) and math.isfinite(bound)):
        return ""
    gap = f", a gap of {100 * max(cost - bound, 0) / abs(cost):.4f}%" if cost else ""
    return f" What is really proved is a lower bound of {bound:.6f} {cost_unit(result)}{gap}."
