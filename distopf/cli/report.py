"""`distopf report`."""

import argparse

from distopf.cli.exit_codes import OBTAINED
from distopf.report.page import report_page
from distopf.results.files import REPORT, read_result
from distopf.runtime.folder import Folder


def run(arguments: argparse.Namespace) -> int:
    folder = Folder(arguments.folder)
    folder.write({REPORT: report_page(read_result(arguments.folder)).encode()})
    print(folder / REPORT)
    return OBTAINED
