"""PowerModels' JSON."""

import json

import numpy as np
import pytest

import distopf
from distopf import InputError, read_case
from tests.io.samples import as_powermodels
from tests.support import FAULTS, pypower_power_flow, random_grid, tables


@pytest.mark.parametrize("per_unit", [True, False])
def test_powermodels_json(tmp_path, per_unit):
    case = random_grid(3)
    (tmp_path / "case.json").write_text(json.dumps(as_powermodels(case, per_unit)))
    assert read_case(tmp_path / "case.json").fingerprint() == read_case(case).fingerprint()


def test_powermodels_dc_lines_limit_both_ends():
    data = as_powermodels(tables("case9"), per_unit=False)
    limits = {
        "pminf": -50,
        "pmaxf": 50,
        "pmint": -8,
        "pmaxt": 20,
        "qminf": -1,
        "qmaxf": 2,
        "qmint": 0,
        "qmaxt": 0,
    }
    data["dcline"] = {
        "1": {"f_bus": 2, "t_bus": 5, "br_status": 1, "loss0": 1, "loss1": 0.1, **limits}
    }
    units = read_case(data).generators
    assert (units.p_min[3], units.p_max[3]) == pytest.approx((-9 / 0.9 / 100, 19 / 0.9 / 100))
    assert (units.q_min[3], units.q_max[3]) == (-0.02, 0.01)


def test_powermodels_faults_name_the_element():
    data = as_powermodels(tables("case9"), per_unit=True)
    del data["branch"]["4"]["br_x"]
    with pytest.raises(InputError, match="branch 4 has no 'br_x'"):
        read_case(data)


@pytest.mark.parametrize(
    ("table", "element", "message"),
    [
        ("convdc", {"busac_i": 1}, "convdc 7 .* defines a DC grid"),
        ("wind", {"wind_bus": 1}, "wind 7 .*by its column wind_bus"),
    ],
)
def test_powermodels_equipment_is_refused_while_in_service(table, element, message):
    data = as_powermodels(tables("case9"), per_unit=True)
    with pytest.raises(InputError, match=message):
        read_case(data | {table: {"7": element}})
    with pytest.raises(InputError, match=message.replace("7", "1")):
        read_case(data | {table: [element]})
    idle = data | {table: {"7": element | {"status": 0}}, "ne_branch": {"1": {"f_bus": 1}}}
    assert read_case(idle).fingerprint() == read_case(data).fingerprint()
    assert f"play no part in the problem: {table}, ne_branch." in read_case(idle).notes[0]


@pytest.mark.parametrize("per_unit", [True, False])
def test_switches_and_current_ratings(per_unit):
    power = 100 if per_unit else 1
    data = as_powermodels(tables(FAULTS / "current_ratings.m"), per_unit)
    data["branch"]["4"] |= {"rate_a": 300 / power, "c_rating_a": 70 / power}
    assert round(distopf.solve(data).objective, 2) == 4285.31

    case = tables(FAULTS / "switch_table.m")
    data = as_powermodels(case | {"branch": case["branch"][:4]}, per_unit)
    data["switch"] = {
        "1": {"f_bus": 4, "t_bus": 5, "state": 1, "thermal_rating": 120 / power, "name": "S"},
        "2": {"f_bus": 2, "t_bus": 5, "state": 0},
        "3": {"f_bus": 1, "t_bus": 5, "state": 1, "status": "0"},
    }
    result = distopf.solve(data)
    assert round(result.objective, 2) == 4070.21
    assert result.branches["name"].to_pylist()[4:] == ["S", "switch 2", "switch 3"]
    data["switch"]["1"]["current_rating"] = 100 / power
    assert distopf.solve(data).status == "infeasible"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"baseMVA": "many"}, "its baseMVA, 'many'"),
        ({"baseMVA": 0}, "baseMVA must be positive"),
        ({"per_unit": "false"}, "per_unit"),
    ],
)
def test_a_bad_base_is_named(change, message):
    with pytest.raises(InputError, match=message):
        read_case(as_powermodels(tables("case9"), per_unit=True) | change)


def test_a_unit_that_only_consumes_has_no_fixed_power_factor():
    data = as_powermodels(tables("case9"), per_unit=False)
    data["gen"]["2"] |= {"pmin": -50, "pmax": 0, "qmin": -20, "qmax": 0}
    assert np.isnan(read_case(data).generators.q_per_p).all()


def test_shunts_at_one_end_survive_into_the_solved_case(tmp_path):
    data = as_powermodels(tables("case9"), per_unit=True)
    data["branch"]["2"] |= {"g_fr": 0.02, "b_fr": -0.1, "g_to": 0.01, "tap": 1.03}
    result = distopf.solve(data, out=tmp_path)
    flow = pypower_power_flow(tables(tmp_path / "solved.m"))
    assert flow["bus"][:, 7] == pytest.approx(result.buses["vm_pu"].to_numpy(), abs=1e-7)
    assert flow["gen"][:, 1] == pytest.approx(result.generators["pg_mw"].to_numpy(), abs=1e-4)


def test_no_name_costs_the_result(tmp_path):
    data = as_powermodels(tables("case9"), per_unit=True)
    for bus, name in zip(
        data["bus"].values(), ["half \ud800", "x" * 10**6, "a\nb\0", 7], strict=False
    ):
        bus["name"] = name
    result = distopf.solve(data, out=tmp_path, format="csv")
    assert result.buses["name"].to_pylist()[:5] == ["half ?", "x" * 200, "a\nb", "7", ""]
    assert distopf.verify(data, tmp_path) and "cut to 200" in result.notes[0]
