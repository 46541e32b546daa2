"""`distopf verify`."""

import argparse

from distopf.cli import NOT_OBTAINED, OBTAINED
from distopf.verification.verdict import verify


def run(arguments: argparse.Namespace) -> int:
    tables = {"periods": arguments.periods, "contingencies": arguments.contingencies}
    verification = verify(arguments.case, arguments.folder, strict=arguments.strict, **tables)
    print(verification)
    return OBTAINED if verification else NOT_OBTAINED
