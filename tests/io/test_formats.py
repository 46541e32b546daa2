import json

import numpy as np
import pytest
from pypower.api import case30
from scipy.io import savemat

import distopf
from distopf import InputError, read_case
from distopf.io.cases import locate_case
from tests.support import pypower_power_flow, random_grid, tables

RAW = """0, 100.0, 33, 0, 0, 60.0 / a test


1,'A',230.0,3,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
2,'B',115.0,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
3,'C',13.8,2,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
4,'D',115.0,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9
0 / END OF BUS DATA, BEGIN LOAD DATA
4,'1',1,1,1,50.0,10.0,0,0,0,0,1,1,0
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',50,0,100,-100,1.0,0,100,0,1,0,0,1,1,100,200,0,1,1
3,'1',20,0,50,-50,1.0,0,100,0,1,0,0,1,1,100,40,0,1,1
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
2,-4,'1',0.01,0.1,0.02,100,100,100,0.001,0.002,0.003,0.004,1,1,0,1,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
1,2,3,'1',1,1,1,0.001,-0.002,2,'T',1,1,1
0.002,0.1,100,0.003,0.12,100,0.004,0.14,100,1.0,0.0
1.02,0,0,150,150,150,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0.98,0,0,140,140,140,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
1.0,0,5,60,60,60,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0
0 / END OF TRANSFORMER DATA
Q
"""


def as_powermodels(case, per_unit):
    power, angle = (case["baseMVA"], np.degrees(1)) if per_unit else (1, 1)

    def keyed(rows):
        return {str(index): row for index, row in enumerate(rows, 1)}

    return {
        "baseMVA": case["baseMVA"],
        "per_unit": per_unit,
        "bus": keyed(
            {"bus_i": b[0], "bus_type": b[1], "vmax": b[11], "vmin": b[12], "va": b[8] / angle}
            for b in case["bus"]
        ),
        "load": keyed(
            {"load_bus": b[0], "pd": b[2] / power, "qd": b[3] / power, "status": 1}
            for b in case["bus"]
        ),
        "shunt": keyed(
            {"shunt_bus": b[0], "gs": b[4] / power, "bs": b[5] / power, "status": 1}
            for b in case["bus"]
        ),
        "gen": keyed(
            dict(zip(("qmax", "qmin", "pmax", "pmin"), g[[3, 4, 8, 9]] / power, strict=True))
            | {
                "gen_bus": g[0],
                "gen_status": g[7],
                "model": 2,
                "cost": list(c[4:] * [power**2, power, 1]),
            }
            for g, c in zip(case["gen"], case["gencost"], strict=True)
        ),
        "branch": keyed(
            dict(
                zip(
                    ("f_bus", "t_bus", "br_r", "br_x", "br_status"),
                    b[[0, 1, 2, 3, 10]],
                    strict=True,
                )
            )
            | dict(zip(("shift", "angmin", "angmax"), b[[9, 11, 12]] / angle, strict=True))
            | {
                "b_fr": b[4] / 2,
                "b_to": b[4] / 2,
                "g_fr": 0,
                "g_to": 0,
                "tap": b[8] or 1,
                "rate_a": b[5] / power,
            }
            for b in case["branch"]
        ),
    }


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
    with pytest.raises(InputError, match="storage 1 cannot be read: it defines storage"):
        read_case(data | {"storage": {"1": {"status": 1}}})


@pytest.mark.parametrize(
    ("table", "element", "message"),
    [
        ("switch", {"f_bus": 1, "t_bus": 2}, "switch 7 .* defines switches"),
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


def test_a_current_rating_beside_an_mva_rating_is_not_dropped():
    data = as_powermodels(tables("case9"), per_unit=True)
    data["branch"]["4"] |= {"rate_a": 3.0, "c_rating_a": 0.5}
    with pytest.raises(InputError, match=r"branch 4 .* has a current rating"):
        read_case(data)


def test_shunts_at_one_end_survive_into_the_solved_case(tmp_path):
    data = as_powermodels(tables("case9"), per_unit=True)
    data["branch"]["2"] |= {"g_fr": 0.02, "b_fr": -0.1, "g_to": 0.01, "tap": 1.03}
    result = distopf.solve(data, out=tmp_path)
    flow = pypower_power_flow(tables(tmp_path / "solved.m"))
    assert flow["bus"][:, 7] == pytest.approx(result.buses["vm_pu"].to_numpy(), abs=1e-7)
    assert flow["gen"][:, 1] == pytest.approx(result.generators["pg_mw"].to_numpy(), abs=1e-4)


def test_mat_files_with_a_struct_or_loose_variables(tmp_path):
    case = tables("case33bw")  # one generator, which SciPy reads as a vector
    savemat(tmp_path / "struct.mat", {"mpc": case})
    savemat(
        tmp_path / "loose.mat", {name: value for name, value in case.items() if name != "version"}
    )
    assert read_case(tmp_path / "struct").fingerprint() == read_case(case).fingerprint()
    assert read_case(tmp_path / "loose.mat").fingerprint() == read_case(case).fingerprint()
    (tmp_path / "broken.mat").write_bytes(b"MATLAB 5.0")
    with pytest.raises(InputError, match="not a readable"):
        read_case(tmp_path / "broken.mat")


def test_a_pypower_dictionary_is_solved_and_left_alone():
    case = case30()
    assert distopf.solve(case).objective == pytest.approx(576.8923, rel=1e-6)
    assert all(np.array_equal(case[name], table) for name, table in case30().items())


def test_a_dictionary_without_a_version_keeps_its_angle_limits():
    case = tables("pglib_opf_case14_ieee__sad")
    del case["version"]
    case["gen"] = case["gen"][:, :10]
    assert np.isfinite(read_case(case).branches.angle_max).all()


@pytest.mark.filterwarnings("ignore")
def test_pandapower_poses_its_own_problem(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    from pandapower.networks import case9

    net = case9()
    net.line.loc[4, "max_loading_percent"] = 20
    low = pandapower.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pandapower.create_transformer_from_parameters(
        net, 4, low, 60, 345, 110, 0.3, 12, 400, 1.0, max_loading_percent=100
    )
    pandapower.create_load(net, low, 20, 5, controllable=False)
    pandapower.to_json(net, str(tmp_path / "net.json"))
    result = distopf.solve(net)
    pandapower.runopp(net)
    assert result.objective == pytest.approx(net.res_cost, rel=1e-5)
    assert result.branches["loading"][4].as_py() == pytest.approx(1)
    assert read_case(tmp_path / "net.json").fingerprint() == result.case["fingerprint"]


def test_psse_needs_costs_and_keeps_three_winding_transformers(tmp_path):
    pytest.importorskip("powerio")
    path = tmp_path / "grid.raw"
    path.write_text(RAW)
    branches = read_case(path).branches
    assert (branches.shunt_from[0], branches.shunt_to[0]) == pytest.approx(
        (0.001 + 0.012j, 0.003 + 0.014j)
    )
    legs = branches.impedance[1:]
    assert legs + np.roll(legs, -1) == pytest.approx([0.002 + 0.1j, 0.003 + 0.12j, 0.004 + 0.14j])
    with pytest.raises(InputError, match=r"--cost-table .* --objective loss"):
        distopf.solve(path)
    (tmp_path / "costs.csv").write_text("bus;c1\n1;20,5\n3;10\n")
    result = distopf.solve(path, cost_table=tmp_path / "costs.csv")
    first, second = result.generators["pg_mw"].to_pylist()
    assert (second, result.objective) == pytest.approx((40, 20.5 * first + 400))
    assert 0 < distopf.solve(path, objective="loss").objective < 1


def test_psse_keeps_dc_lines_and_refuses_old_revisions():
    pytest.importorskip("powerio")
    folder = locate_case("t_case9_opf").parent
    assert read_case(folder / "t_case9_save2psse.raw").dc_lines.in_service.sum() == 2
    with pytest.raises(InputError, match="revisions 32 to 35"):
        read_case(folder / "t_psse_case2.raw")
