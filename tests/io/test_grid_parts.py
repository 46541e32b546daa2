"""What shares a row of MATPOWER's tables and is kept apart: loads, circuits and windings.

Each cost is that of a twin: the same problem in a form that is hard to misread.
"""

import copy
import json

import numpy as np
import pandapower as pp
import pytest

import distopf
from distopf import read_case
from tests.faults.tables import nets
from tests.secure import labels_with
from tests.support import FAULTS, cli, is_verified, tables

pytestmark = pytest.mark.filterwarnings("ignore")
FILES = FAULTS / "tables"
COSTS = {"cost_table": FILES / "costs.csv"}


def solved(case, cost, **settings):
    result = distopf.solve(case, **settings)
    assert result.objective == pytest.approx(cost, abs=0.01)
    assert is_verified(case, result)
    return result


def runopp_cost(net, **loads):
    net = copy.deepcopy(net)
    net.load = net.load.assign(**loads)
    pp.runopp(net, PDIPM_COSTTOL=1e-9, PDIPM_GRADTOL=1e-8, PDIPM_COMPTOL=1e-8)
    return net.res_cost


@pytest.mark.parametrize("twin", [False, True])
@pytest.mark.parametrize(("table", "cost"), [("solar_scale", 2425.65), ("solar_load", 1514.93)])
def test_fixed_generation_does_not_change_with_the_load(twin, table, cost):
    solved(nets.solar(twin), cost, periods=FILES / f"{table}.csv")


def test_no_way_of_changing_a_load_changes_fixed_generation(tmp_path, capsys):
    net, path = nets.solar(twin=False), tmp_path / "solar.json"
    halved, set_to_45 = runopp_cost(net, scaling=0.5), runopp_cost(net, p_mw=[45.0, 40.0])
    solved(read_case(net).changed("buses", 2, pd_mw=45), set_to_45)
    for change, cost in (
        ("CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 0.5", halved),
        ("CT_TLOAD 0 CT_LOAD_FIX_PQ CT_REP 50", halved),
        ("CT_TBUS 2 PD CT_REP 45", set_to_45),
        ("CT_TBUS 2 PD CT_REL 0.75", set_to_45),
    ):
        text = f"function chgtab = day\ndefine_constants;\nchgtab = [1 0 {change}];\n"
        (tmp_path / "day.m").write_text(text)
        solved(net, cost, periods=tmp_path / "day.m")
    pp.to_json(net, str(path))
    (tmp_path / "low.csv").write_text("scenario,load_scale\nlow,0.5\n")
    flags = "--scenarios", tmp_path / "low.csv", "--out", tmp_path / "out", "--quiet"
    assert cli(capsys, "solve", path, *flags)[0] == 0
    (summary,) = (tmp_path / "out").glob("*/summary.json")
    assert json.loads(summary.read_text())["objective"] == pytest.approx(halved, abs=0.01)


def test_a_ward_is_scaled_as_a_load_and_a_shunt_is_not():
    net = nets.solar(twin=False)
    pp.create_ward(net, 2, ps_mw=6, qs_mvar=2, pz_mw=8, qz_mvar=3)
    pp.create_shunt(net, 2, q_mvar=-5, p_mw=1)
    smaller = copy.deepcopy(net)
    smaller.ward[["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"]] *= 0.5
    solved(net, runopp_cost(smaller, scaling=0.5), periods=[0.5])


def test_a_load_of_constant_admittance_is_scaled_with_the_others():
    solved(FILES / "admittance_load_twin.raw", 955.40, **COSTS)
    solved(FILES / "admittance_load.raw", 955.40, periods=FILES / "half.csv", **COSTS)


def test_a_load_that_is_set_leaves_that_of_constant_admittance_with_a_note():
    periods = [{"hour": 1, "bus": 2, "pd_mw": 10}]
    result = distopf.solve(FILES / "admittance_load.raw", periods=periods, **COSTS)
    assert any("constant admittance stays" in note and note.endswith("2.") for note in result.notes)


@pytest.mark.parametrize("twin", ["", "_twin"])
@pytest.mark.parametrize(
    ("case", "table", "cost", "settings"),
    [
        (FILES / "three_windings.raw", "windings_raw", 3017.65, COSTS),
        (nets.three_windings(), "windings_net", 2945.54, {}),
        (FILES / "sections.m", "sections", 3018.56, {}),
    ],
    ids=["raw", "pandapower", "sections"],
)
def test_an_outage_that_cuts_off_only_empty_buses_is_enforced(case, table, cost, settings, twin):
    result = solved(case, cost, contingencies=FILES / f"{table}{twin}.csv", **settings)
    assert result.contingencies["status"].to_pylist() == ["secured"]


@pytest.mark.parametrize(
    "settings", [{"response": "preventive"}, {"periods": [1, 0.9], "ramp": 0.2}, {"gap": 1e-6}]
)
def test_empty_buses_go_dead_in_other_studies_too(settings):
    twin = distopf.solve(FILES / "sections.m", contingencies=[{"branch": 5}], **settings)
    solved(FILES / "sections.m", twin.objective, contingencies=FILES / "sections.csv", **settings)


def test_the_empty_bus_may_be_the_reference():
    case = tables(FILES / "sections.m")
    case["bus"][[0, 4], 1] = 2, 3
    both = [{"contingency": "West", "branch": row} for row in (5, 6)]
    assert labels_with(solved(case, 3018.56, contingencies=both), "secured") == ["West"]


@pytest.mark.parametrize("column", [2, 3, 5], ids=["load", "reactive load", "shunt"])
def test_a_bus_with_something_on_it_is_an_island(column):
    case = tables(FILES / "sections.m")
    case["bus"][4, column] = 1
    both = [{"contingency": "West", "branch": row} for row in (5, 6)]
    assert labels_with(distopf.solve(case, contingencies=both), "islanding") == ["West"]


def test_a_whole_transformer_is_one_of_the_branch_outages():
    case, whole = FILES / "three_windings.raw", "branch 5 and branch 6 and branch 7"
    result = distopf.solve(case, contingencies="branches", skip_unsecurable=True, **COSTS)
    assert whole in labels_with(result, "secured") and result.objective >= 3017.64
    solved(case, 3017.65, contingencies=[{"branch": "T1"}], **COSTS)


@pytest.mark.parametrize("twin", [False, True])
@pytest.mark.parametrize(("ring", "cost"), [(True, 2078.87), (False, 2651.25)])
def test_the_circuits_of_a_parallel_line_are_lost_one_at_a_time(ring, cost, twin):
    result = solved(nets.double_line(twin, ring), cost, contingencies="branches")
    circuits = 1 + np.flatnonzero(result.branches["to_bus"].to_numpy() == 2)
    assert len(circuits) == 2
    assert {f"branch {row}" for row in circuits} <= set(labels_with(result, "secured"))


def test_parallel_transformers_are_circuits_and_pandapower_gets_their_sum():
    net = nets.double_line(twin=False, ring=True)
    pp.create_transformer_from_parameters(
        net, 0, 2, 20, 110, 110, 0.4, 12, 30, 0.2, parallel=3, max_loading_percent=100
    )
    result = solved(net, runopp_cost(net))
    assert len(result.branches) == 2 + 2 + 3
    ours = result.to_pandapower(net)
    net.gen.p_mw, net.gen.vm_pu = ours.res_gen.p_mw, ours.res_gen.vm_pu
    pp.runpp(net, trafo_model="t", tolerance_mva=1e-10)
    for table, power in (("res_line", "p_from_mw"), ("res_trafo", "q_hv_mvar")):
        columns = [power, "loading_percent"]
        assert np.allclose(ours[table][columns], net[table][columns], atol=1e-3)


def test_a_saved_case_keeps_them_apart(tmp_path):
    read_case(nets.solar(twin=False)).save(path := tmp_path / "solar.m")
    solved(path, 2425.65, periods=FILES / "solar_scale.csv")
    read_case(nets.three_windings()).save(path := tmp_path / "windings.m")
    result = distopf.solve(path, contingencies="branches", skip_unsecurable=True)
    assert "branch 3 and branch 4 and branch 5" in labels_with(result, "secured")


@pytest.mark.parametrize(
    ("name", "losses", "is_noted"),
    [("nominal_voltage", 0.5830, False), ("correction_to_2", 0.5393, True)],
)
def test_transformer_data_is_read_as_the_raw_format_says(name, losses, is_noted):
    result = distopf.solve(FILES / f"{name}.raw", objective="loss")
    assert result.objective == pytest.approx(losses, abs=1e-4)
    assert any("read as one of angles" in note for note in result.notes) == is_noted
