"""Each family of the check, broken alone. `scripts/mutate.py` shows that none is left out."""

from dataclasses import replace

import numpy as np
import pytest

import distopf
from distopf.network.check import branch_flows, check, check_dc, is_feasible
from distopf.network.model import OperatingPoint
from distopf.recovery.ac_model import flat_point
from distopf.recovery.local_solver import Attempt, LocalSolver
from distopf.studies.posing import pose
from distopf.verification.dispatch import saved_point
from tests.days import BATTERY, with_battery
from tests.limits import LIMITED_RING
from tests.support import FAULTS, pypower_opf, tables

DC_LINE = [2, 4, 1, 0, 0, 0, 0, 1, 1, 5, 30, -80, 80, -80, 80, 1, 0.02]
DAY = {"periods": {"hour": ["night", "noon", "evening"], "load_scale": [0.7, 1, 0.9]}, "ramp": 0.2}


def posed(case, **settings):
    return pose(distopf.read_case(case), distopf.Settings(**settings))


def local_optimum(network):
    live = network.energised()
    point = LocalSolver(live, 200, bool).solve(Attempt(flat_point(live), 1e3, near=False)).point
    assert is_feasible(live, point)
    return network.with_all_rows(point)


def changed(network, table, row=slice(None), **values):
    rows = getattr(network, table)
    columns = {name: getattr(rows, name).copy() for name in values}
    for name, value in values.items():
        columns[name][row] = value
    return replace(network, **{table: replace(rows, **columns)})


def worst(network, point, checker=check):
    verdict = checker(network, point)
    assert not verdict.feasible
    return verdict.constraint


def ring_with_a_dc_line():
    return tables(FAULTS / "claims" / "plain.m") | {"dcline": np.array([DC_LINE], float)}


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


@pytest.mark.parametrize(
    ("table", "column", "constraint"),
    [
        ("branches", "current_rating", "current limit of branch row 3"),
        ("branches", "max_voltage_difference", "voltage difference limit of branch row 3"),
        ("generators", "q_per_p", "power factor of generator row 3"),
    ],
)
def test_a_limit_that_matpower_has_no_column_for_holds_exactly(solved, table, column, constraint):
    case, found, point = solved
    network, (_, pg, qg) = distopf.read_case(case), found["gen"][2, :3]
    ends = found["branch"][2, :2].astype(int) - 1
    voltage = (point.vm * np.exp(1j * point.va))[ends]
    mva = np.hypot(*found["branch"][2, 13:17].reshape(2, 2).T)
    reached = {
        "current_rating": (mva / 100 / np.abs(voltage)).max(),
        "max_voltage_difference": abs(voltage[0] - voltage[1]),
        "q_per_p": qg / pg,
    }[column]
    assert check(changed(network, table, 2, **{column: reached}), point).feasible
    assert worst(changed(network, table, 2, **{column: reached - 1e-4}), point) == constraint


def test_a_whole_turn_hides_no_one_sided_angle_limit(solved):
    case, _, point = solved
    network, lone = distopf.read_case(case), 10  # bus 11 hangs on branch row 13 alone
    turned = replace(point, va=point.va + 2 * np.pi * (np.arange(len(point.va)) == lone))
    one_sided = changed(network, "branches", 12, angle_min=-np.inf, angle_max=-0.1)
    assert check(network, turned).feasible
    assert worst(one_sided, turned) == "one-sided angle limit of branch row 13"


@pytest.mark.parametrize("model", ["ac", "dc"])
def test_ohms_law_holds_in_a_tie(model):
    case = tables(FAULTS / "claims" / "plain.m")
    case["branch"][0, 2:4] = 0
    network, checker = posed(case, model=model).whole.network, check if model == "ac" else check_dc
    point = saved_point(network, distopf.solve(case, model=model))
    assert checker(network, point).feasible
    across = "voltage" if model == "ac" else "angle"
    with_impedance = changed(network, "branches", 0, impedance=1e-3j)
    assert worst(with_impedance, point, checker) == f"{across} across the tie of branch row 1"


@pytest.mark.parametrize(
    ("table", "row", "change", "constraint"),
    [
        ("buses", 1, {"load": 0.9001}, "real power balance of bus 2"),
        ("branches", 0, {"rating": 0.1}, "flow limit of branch row 1"),
        ("dc_lines", 0, {"fixed_loss": 0.0101}, "losses of DC line row 1"),
    ],
)
def test_the_dc_check_names_its_own(table, row, change, constraint):
    network = posed(ring_with_a_dc_line(), model="dc").whole.network
    point = saved_point(network, distopf.solve(ring_with_a_dc_line(), model="dc"))
    assert check_dc(network, point).feasible
    assert worst(changed(network, table, row, **change), point, check_dc) == constraint


@pytest.mark.parametrize("change", [{"fixed_loss": 0.0101}, {"loss_share": 0.021}], ids=str)
def test_a_dc_line_loses_what_the_case_says(change):
    network = posed(ring_with_a_dc_line()).whole.live
    lossier = changed(network, "dc_lines", **change)
    assert worst(lossier, local_optimum(network)) == "losses of DC line row 1"


@pytest.mark.parametrize(
    ("freed", "constraint"),
    [
        ({"keeps_voltage": False}, "held voltage of generator row"),
        ({"keeps_q": False}, "held reactive power of storage row 1"),
        ({"share": 1, "leader": np.arange(4)}, "response of "),
    ],
    ids=["voltage", "reactive power", "response"],
)
def test_a_state_after_an_outage_keeps_what_the_response_holds(freed, constraint):
    """The optimum of a model that lacks one link."""
    case = ring_with_a_dc_line() | {"storage": np.array([[2, *BATTERY[1:]]])}
    study = posed(case, contingencies=[{"branch": 2}], response="preventive")
    pair = study.security.pair(0)
    found = worst(pair, local_optimum(changed(pair, "holds", **freed)))
    assert found.startswith(constraint) and found.endswith("after the outage 'branch 2'")


def test_an_energised_grid_is_judged_though_its_rows_have_no_names():
    """After an outage, the terminal of storage is a unit that no table of the case has."""
    pair = posed(with_battery(), contingencies=[{"branch": 2}]).security.pair(0).energised()
    point = flat_point(pair)
    assert not is_feasible(pair, replace(point, qg=point.qg + 99 * (np.arange(12) == 11)))


def test_a_state_after_an_outage_keeps_to_the_redispatch_limit():
    pair = posed(tables("case9"), contingencies=[{"generator": 3}], redispatch=0.5).security.pair(0)
    found = worst(changed(pair, "ramps", 0, most=0.01), local_optimum(pair))
    assert found == "redispatch limit of generator row 1 after the outage 'generator 3'"


@pytest.fixture(scope="module")
def day():
    network = posed(with_battery(), **DAY).whole.live
    return network, local_optimum(network)


@pytest.mark.parametrize(
    ("table", "change", "constraint"),
    [
        ("ramps", {"most": 0.01}, "ramp limit of generator row 3 in period 2 'noon'"),
        ("storage", {"max_energy": 0.25}, "energy limit of storage row 1 in period 1 'night'"),
        ("storage", {"first_energy": 0.1}, "energy limit of storage row 1 in period 3"),
        ("storage", {"final_energy": [np.nan, np.nan, 0.2]}, "final energy of storage row 1"),
        ("storage", {"max_charge": 0.01}, "charge rating of storage row 1 in period 1"),
        ("storage", {"max_discharge": 0.01}, "discharge rating of storage row 1 in period 2"),
        ("storage", {"rating": 0.1}, "apparent power limit of storage row 1"),
        ("storage", {"current_rating": 0.1}, "current limit of storage row 1"),
        ("storage", {"q_min": 0.6}, "reactive power limit of storage row 1"),
        (
            "storage",
            {"standby": 1.6j, "q_min": -9},
            "reactive power within the rating of storage row 1",
        ),
    ],
)
def test_each_link_between_periods_is_named(day, table, change, constraint):
    network, point = day
    assert worst(changed(network, table, **change), point).startswith(constraint)


@pytest.mark.parametrize("model", ["ac", "dc"])
@pytest.mark.parametrize(
    ("table", "row", "change", "constraint"),
    [
        ("interfaces", 0, {"flow_max": 1.1999}, "interface limit of interface 1"),
        ("interfaces", 0, {"flow_min": 1.2001, "flow_max": 2}, "interface limit of interface 1"),
        ("reserves", 0, {"required": 0.6001}, "reserve requirement of reserve zone 1"),
        ("reserve_offers", 0, {"most": 0.3999}, "reserve limit of generator row 1"),
        ("generators", 0, {"p_max": 1.5999}, "headroom of generator row 1"),
    ],
)
def test_each_of_an_operators_limits_is_named(model, table, row, change, constraint):
    network, checker = (
        posed(LIMITED_RING, model=model).whole.network,
        {"ac": check, "dc": check_dc}[model],
    )
    point = saved_point(network, distopf.solve(LIMITED_RING, model=model))
    assert checker(network, point).feasible
    assert worst(changed(network, table, row, **change), point, checker) == constraint


def test_no_more_is_shed_than_a_bus_has():
    network = posed(LIMITED_RING, shed_price=15).whole.network
    point = saved_point(network, distopf.solve(LIMITED_RING, shed_price=15))
    smaller = changed(network, "generators", network.shedding.unit[1], p_max=0.1)
    assert check(network, point).feasible and worst(smaller, point) == "real power limit of bus 2"
