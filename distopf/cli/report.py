"""`distopf report`."""

import argparse

from distopf.cli import OBTAINED
from distopf.report.page import write_report


def run(arguments: argparse.Namespace) -> int:
    print(write_report(arguments.folder, period=arguments.period))
    return OBTAINED
