import numpy as np
import pytest

import distopf
from distopf.contingencies.power_flow import FlowPattern, power_flow
from distopf.network.check import check
from distopf.network.model import OperatingPoint
from tests.support import pypower_power_flow, random_grid, tables


def from_set_points(case, weight, may_yield=False, pattern=None):
    live, gen = distopf.read_case(case).energised(), case["gen"]
    vm, none = np.ones(len(live.buses)), np.zeros(len(gen))
    vm[live.generators.bus] = gen[:, 5]
    start = OperatingPoint(
        vm, live.buses.va[live.buses.is_reference] + 0 * vm, gen[:, 1] / 100, none
    )
    return live, power_flow(live, start, weight, none == 0, may_yield, pattern)


@pytest.mark.parametrize("case", [*map(random_grid, range(6)), tables("case118")])
def test_with_one_slack_it_is_pypowers(case):
    at = np.searchsorted(case["bus"][:, 0], case["gen"][:, 0])
    case["bus"][at, 1] = np.maximum(case["bus"][at, 1], 2)
    _, point = from_set_points(case, 1.0 * (case["bus"][at, 1] == 3))
    theirs = pypower_power_flow(case)
    assert np.column_stack([point.vm, np.degrees(point.va)]) == pytest.approx(
        theirs["bus"][:, 7:9], abs=1e-6
    )
    assert 100 * np.column_stack([point.pg, point.qg]) == pytest.approx(
        theirs["gen"][:, 1:3], abs=1e-4
    )


def test_units_share_the_mismatch_and_yield_at_their_limits():
    case = tables("case9")
    case["gen"][:, 1], case["gen"][0, 3] = 90, 5
    live, point = from_set_points(case, np.array([1.0, 2, 3]), may_yield=True)
    assert (point.pg - 0.9) / [1, 2, 3] == pytest.approx(point.pg[0] - 0.9)
    assert point.qg[0] == pytest.approx(0.05) and point.vm[0] < case["gen"][0, 5]
    assert check(live, point).feasible


@pytest.mark.parametrize("branch", [0, 20, 50, 107])
def test_the_intact_pattern_serves_an_outage_and_not_the_reverse(branch):
    case = tables("case118")
    is_slack = case["gen"][:, 0] == case["bus"][case["bus"][:, 1] == 3, 0]
    intact = FlowPattern(distopf.read_case(case).energised())
    case["branch"][branch, 10] = 0
    live, point = from_set_points(case, 1.0 * is_slack, pattern=intact)
    assert intact.fits(live)
    assert point.vm == pytest.approx(pypower_power_flow(case)["bus"][:, 7], abs=1e-6)

    case["branch"][branch, [0, 1, 10]] = 1, 87, 1  # a line that the pattern lacks
    live, point = from_set_points(case, 1.0 * is_slack, pattern=intact)
    assert not intact.fits(live)
    assert point.vm == pytest.approx(pypower_power_flow(case)["bus"][:, 7], abs=1e-6)


def test_beyond_collapse_there_is_none():
    case = tables("case9")
    case["bus"][:, 2:4] *= 10
    assert from_set_points(case, np.ones(3))[1] is None
