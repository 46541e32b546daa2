"""pandapower networks, against its own `runopp`."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks

import distopf
from distopf import InputError, read_case

pytestmark = pytest.mark.filterwarnings("ignore")
VOLTAGES = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
POWERS = {"min_p_mw": 0, "max_p_mw": 8, "min_q_mvar": -4, "max_q_mvar": 4}
LOADING = {"max_loading_percent": 100}
FINE = {"PDIPM_GRADTOL": 1e-8, "PDIPM_COMPTOL": 1e-8, "PDIPM_COSTTOL": 1e-9}


@pytest.fixture(scope="module")
def mixed():
    """Every kind of element, with indices that are neither consecutive nor sorted."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kilovolts in ((7, 110), (3, 110), (12, 110), (5, 110), (20, 20), (21, 10), (22, 20)):
        pp.create_bus(
            net, kilovolts, name=f"B{index}", zone="ÖW"[index % 2], index=index, **VOLTAGES
        )
    pp.create_ext_grid(net, 7, vm_pu=1.02, index=4)
    for index, ends in ((9, (7, 3)), (2, (7, 12)), (6, (12, 3)), (8, (7, 5))):
        pp.create_line(net, *ends, 30, "149-AL1/24-ST1A 110.0", index=index, **LOADING)
    pp.create_switch(net, 3, 5, "b")
    pp.create_switch(net, 12, 6, "l")
    pp.create_switch(net, 20, 22, "b", z_ohm=0.5)
    pp.create_transformer(net, 12, 20, "40 MVA 110/20 kV", tap_pos=2, index=3, **LOADING)
    pp.create_transformer3w(net, 3, 22, 21, "63/25/38 MVA 110/20/10 kV", **LOADING)
    net.trafo.shift_degree = 0.0
    pp.create_impedance(net, 7, 12, 0.01, 0.1, 100, gf_pu=0.001, bt_pu=0.002, gt_pu=0.0, bf_pu=0.0)
    for bus in (5, 20, 21):
        pp.create_load(net, bus, 12, 3, scaling=0.9, controllable=False)
    pp.create_load(net, 22, 2, controllable=True, index=11, **POWERS)
    for index, bus in ((5, 12), (1, 21)):
        pp.create_gen(net, bus, 3, controllable=True, index=index, **POWERS)
    pp.create_sgen(net, 22, 2, controllable=True, **POWERS)
    pp.create_sgen(net, 20, 30, controllable=False, **POWERS)  # runopp holds it to its limit
    pp.create_storage(net, 20, 1, 10, controllable=True, **POWERS)
    pp.create_shunt(net, 3, -2, 0.1)
    pp.create_ward(net, 12, 1, 0.5, 0.5, 0.2)
    pp.create_xward(net, 5, 1, 0.5, 0.5, 0.2, 20, 200, 1.0)
    pp.create_motor(net, 21, 1, 0.9)
    for kind, index, price in (
        ("ext_grid", 4, 30),
        ("gen", 1, 20),
        ("gen", 5, 25),
        ("sgen", 0, 29),
    ):
        pp.create_poly_cost(net, index, kind, price, cp2_eur_per_mw2=0.4, cq2_eur_per_mvar2=0.05)
    pp.create_poly_cost(net, 11, "load", -60)
    return net


def by_runopp(net):
    net = copy.deepcopy(net)
    # With this column, runopp takes an index for a position.
    net.ext_grid = net.ext_grid.drop(columns="controllable", errors="ignore")
    pp.runopp(net, **FINE)
    return net


def assert_same_tables(net, result, expected, tolerance=0.02):
    found = result.to_pandapower(net)
    assert found.res_cost == pytest.approx(expected.res_cost, rel=1e-5)
    for name in (own for own in expected if own.startswith("res_") and own != "res_cost"):
        if len(expected[name]):
            assert list(found[name].index) == list(expected[name].index)
            np.testing.assert_allclose(
                found[name][expected[name].columns].to_numpy(float),
                expected[name].to_numpy(float),
                1e-3,
                tolerance,
                err_msg=name,
            )


def test_results_by_the_networks_own_indices(mixed, tmp_path):
    before = copy.deepcopy(mixed)
    result = distopf.solve(mixed, out=tmp_path)
    assert result.status == "optimal"
    assert_same_tables(mixed, distopf.read_result(tmp_path), by_runopp(mixed))
    assert pp.toolbox.nets_equal(mixed, before)
    assert {"B7", "B3"} < set(result.buses["name"].to_pylist()) and "line 9" in result.branches[
        "name"
    ].to_pylist()
    assert "Held at a limit, as by runopp: sgen 1." in result.notes
    assert result.buses["zone_name"][0].as_py() == "W"
    pp.to_json(mixed, str(tmp_path / "net.json"))
    assert distopf.verify(tmp_path / "net.json", tmp_path)
    with pytest.raises(InputError, match="another network"):
        result.to_pandapower(networks.case9())


KINDS = "bus line trafo trafo3w impedance load gen sgen storage shunt ward xward motor"


@pytest.mark.parametrize("kind", [*KINDS.split(), "switch"])
def test_each_kind_of_element_switched_off(mixed, kind):
    net = copy.deepcopy(mixed)
    index = 21 if kind == "bus" else net[kind].index[0]
    net[kind].loc[index, "closed" if kind == "switch" else "in_service"] = False
    result = distopf.solve(net)
    # runopp would give the cost of a generator that is not live to another one.
    dead = {"gen": [5], "bus": [1], "trafo3w": [1]}.get(kind, [])
    twin = copy.deepcopy(net)
    twin.poly_cost = twin.poly_cost[
        ~((twin.poly_cost.et == "gen") & twin.poly_cost.element.isin(dead))
    ]
    assert result.objective == pytest.approx(by_runopp(twin).res_cost, rel=1e-5)
    is_noted = any("Cut off" in note and "(10.8 MW): load 2." in note for note in result.notes)
    assert is_noted == (kind in ("bus", "trafo3w"))


def test_iron_losses_with_a_line_out_of_service():
    net = networks.case14()
    net.trafo.pfe_kw, net.trafo.i0_percent = 900.0, 0.05
    net.line.loc[5, "in_service"] = False
    assert distopf.solve(net).objective == pytest.approx(8280.77, abs=0.01)


def test_ratings_limit_current_also_in_a_saved_copy(tmp_path):
    net = networks.case9()
    net.line.loc[4, "max_loading_percent"] = 20
    result = distopf.solve(net)
    assert result.objective == pytest.approx(by_runopp(net).res_cost, rel=1e-5)
    assert result.to_pandapower(net).res_line.loading_percent[4] == pytest.approx(20)
    read_case(net).save(tmp_path / "saved.m")
    assert distopf.verify(tmp_path / "saved.m", result)


def test_a_line_beside_a_closed_switch_and_the_limits_of_fused_buses(mixed):
    net = copy.deepcopy(mixed)
    pp.create_line(net, 3, 5, 30, "149-AL1/24-ST1A 110.0", **LOADING)
    assert_same_tables(net, distopf.solve(net), by_runopp(net))
    for bus in (3, 5):
        own = copy.deepcopy(net)
        own.bus.loc[bus, "max_vm_pu"] = 1.01
        assert distopf.solve(own).to_pandapower(own).res_bus.vm_pu[
            [3, 5]
        ].tolist() == pytest.approx([1.01] * 2)


def test_dc_lines():
    net = networks.case9()
    limits = {
        f"{side}_q_{end}_mvar": size
        for side, size in (("min", -5), ("max", 5))
        for end in ("from", "to")
    }
    pp.create_dcline(net, 1, 4, 10, 0.5, 0.2, 1.0, 1.0, max_p_mw=30, **limits)
    pp.create_poly_cost(net, 0, "dcline", 0.1)
    twin = copy.deepcopy(net)
    twin.dcline.loss_mw /= net.sn_mva  # runopp takes it for per unit
    assert_same_tables(net, distopf.solve(net), by_runopp(twin), tolerance=0.1)


def test_what_runopp_ignores_is_noted(mixed):
    net = copy.deepcopy(mixed)
    pp.create_asymmetric_load(net, 20, 1, 1, 1)
    pp.create_poly_cost(net, 1, "sgen", 5)
    net.load.loc[1, "const_z_p_percent"], net.switch.loc[0, "in_ka"] = 50, 0.001
    case = read_case(net)
    assert case.fingerprint() == read_case(mixed).fingerprint()
    added = [note.rpartition(": ")[2] for note in case.notes if note not in read_case(mixed).notes]
    assert added == ["asymmetric_load 0.", "load 1.", "switch 0.", "sgen 1."]


def test_a_network_without_costs_minimises_generation():
    net = networks.case9()
    net.poly_cost, net.ext_grid.min_p_mw = net.poly_cost.iloc[:0], np.nan
    result = distopf.solve(net)
    assert result.objective == pytest.approx(by_runopp(net).res_cost, rel=1e-5)
    assert any("no costs" in note for note in result.notes)
    assert any(
        "Unlimited for lack of min_p_mw" in note and "ext_grid 0" in note for note in result.notes
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda net: net.gen.pop("max_q_mvar"), "without max_q_mvar: gen 5, gen 1"),
        (lambda net: net.load.pop("min_p_mw"), "without min_p_mw: load 11"),
        (lambda net: pp.create_svc(net, 3, 1, -10, 1, 145), "in service: svc 0"),
        (lambda net: net.ext_grid.drop(4, inplace=True), "No ext_grid is in service"),
        (
            lambda net: pp.create_pwl_cost(net, 1, "gen", [[0, 8, 1]], check=False),
            "one cost: gen 1",
        ),
        (
            lambda net: net.line.replace({"length_km": {30: np.nan}}, inplace=True),
            "line 9 has nan for R",
        ),
        (
            lambda net: net.impedance.replace({"rtf_pu": {0.01: 0.02}}, inplace=True),
            "direction.*impedance 0",
        ),
        (
            lambda net: net.poly_cost.replace({0.4: -0.4}, inplace=True),
            "the cost of gen 1 is concave",
        ),
    ],
)
def test_faults_name_the_element_and_the_column(mixed, edit, message):
    net = copy.deepcopy(mixed)
    edit(net)
    with pytest.raises(InputError, match=message):
        read_case(net)
