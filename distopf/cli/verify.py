"""`distopf verify`."""

import argparse

from distopf.cli.main import NOT_OBTAINED, OBTAINED
from distopf.io.cases import read_case
from distopf.io.results import read_result
from distopf.verification import verify


def run(arguments: argparse.Namespace) -> int:
    claims = list(verify(read_case(arguments.case), read_result(arguments.folder)))
    for claim in claims:
        print(f"{'TRUSTED' if claim.trusted else 'ok' if claim.holds else 'FAILED':<9}{claim.text}")
    sound = all(claim.holds for claim in claims)
    exception = ", except for the steps taken on trust" * any(claim.trusted for claim in claims)
    print(f"The result is verified{exception}." if sound else "The result is NOT verified.")
    return OBTAINED if sound else NOT_OBTAINED
