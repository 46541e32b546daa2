"""`distopf verify`."""

import argparse

from distopf.cli import NOT_OBTAINED, OBTAINED
from distopf.verification.verdict import verify


def run(arguments: argparse.Namespace) -> int:
    verification = verify(
        arguments.case,
        arguments.folder,
        periods=arguments.periods,
        contingencies=arguments.contingencies,
        strict=arguments.strict,
    )
    print(verification)
    return OBTAINED if verification else NOT_OBTAINED
