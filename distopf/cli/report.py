"""`distopf report`."""

import argparse

from distopf.cli.main import OBTAINED
from distopf.io.folder import Folder
from distopf.io.results import REPORT, read_result
from distopf.report.page import report_page


def run(arguments: argparse.Namespace) -> int:
    folder = Folder(arguments.folder)
    folder.write({REPORT: report_page(read_result(arguments.folder)).encode()})
    print(folder / REPORT)
    return OBTAINED
