from dataclasses import replace

import numpy as np
import pytest

import distopf
from distopf.network.check import branch_flows, check
from distopf.network.model import OperatingPoint
from tests.support import pypower_opf, tables


@pytest.fixture(scope="module")
def solved():
    """PYPOWER's optimum of a case with taps, a phase shifter and both kinds of shunt."""
    case = tables("case30")
    case["branch"][10, 8:10], case["bus"][3, 4] = (0.98, 2), 1
    found = pypower_opf(case)
    point = OperatingPoint(
        found["bus"][:, 7], np.radians(found["bus"][:, 8]), *found["gen"][:, 1:3].T / 100
    )
    return case, found, point


def test_another_solvers_optimum_passes(solved):
    case, found, point = solved
    network = distopf.read_case(case)
    assert check(network, point).feasible
    flows = 100 * np.array(branch_flows(network, point))
    assert flows == pytest.approx(
        found["branch"][:, [13, 15]].T + 1j * found["branch"][:, [14, 16]].T, abs=1e-6
    )


@pytest.mark.parametrize(
    ("table", "place", "value", "constraint"),
    [
        ("bus", (6, 2), 22.81, "real power balance of bus 7"),
        ("bus", (6, 3), 10.89, "reactive power balance of bus 7"),
        ("bus", (6, 12), 1.04, "voltage limit of bus 7"),
        ("bus", (0, 8), 1, "reference angle of bus 1"),
        ("gen", (1, 8), 10, "real power limit of generator row 2"),
        ("gen", (1, 4), 59, "reactive power limit of generator row 2"),
        ("gen", (1, slice(10, 16)), [0, 30, -60, 60, -5, 5], "capability curve of generator row 2"),
        ("branch", (2, 5), 1, "flow limit of branch row 3"),
        ("branch", (2, 12), -5, "angle limit of branch row 3"),
    ],
)
def test_each_violation_is_found_and_named(solved, table, place, value, constraint):
    case, _, point = solved
    edited = case | {table: case[table].copy()}
    edited[table][place] = value
    verdict = check(distopf.read_case(edited), point)
    assert (verdict.feasible, verdict.constraint) == (False, constraint)


def test_a_point_that_is_not_a_number_fails(solved):
    case, _, point = solved
    assert not check(distopf.read_case(case), replace(point, va=point.va * np.nan)).feasible
