"""Storage from each format, and from edits."""

import json

import numpy as np
import pytest
from pandapower import networks

import distopf
from distopf import InputError, read_case
from tests.days import BATTERY, by_period, with_battery
from tests.io.samples import as_powermodels, net_with_storage
from tests.support import is_verified, tables, write_case

pytestmark = pytest.mark.filterwarnings("ignore")
PJM = "pglib_opf_case5_pjm"
IN_PYTHON = {
    "bus": 3,
    "energy_mwh": 20,
    "energy_rating_mwh": 100,
    "charge_rating_mw": 50,
    "discharge_rating_mw": 70,
    "charge_efficiency": 0.8,
    "discharge_efficiency": 0.9,
    "thermal_rating_mva": 100,
    "qmin_mvar": -50,
    "qmax_mvar": 70,
    "r_pu": 0.1,
}


@pytest.mark.parametrize("per_unit", [True, False])
def test_powermodels_json(tmp_path, per_unit):
    case, scale = with_battery(at_13=0.02, at_14=1, at_15=2), 100 if per_unit else 1
    powers = {"energy": 20, "energy_rating": 100, "charge_rating": 50, "discharge_rating": 70}
    powers |= {"thermal_rating": 100, "qmin": -50, "qmax": 70, "p_loss": 1, "q_loss": 2}
    unit = {key: value / scale for key, value in powers.items()} | {"storage_bus": 3, "status": 1}
    unit |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "r": 0.1, "x": 0.02}
    data = as_powermodels(case, per_unit) | {"storage": {"1": unit}, "time_elapsed": 0.5}
    (tmp_path / "case.json").write_text(json.dumps(data))
    as_text = write_case(tmp_path / "case.m", case, "mpc.time_elapsed = 0.5;")
    assert read_case(tmp_path / "case.json").fingerprint() == read_case(as_text).fingerprint()
    assert distopf.solve(as_text, periods=[1, 1]).horizon["hours"] == 0.5
    del unit["energy_rating"]
    with pytest.raises(InputError, match="storage 1 has no 'energy_rating'"):
        read_case(data)


def test_the_older_table_of_powermodels():
    older = tables(PJM) | {"storage": np.delete([BATTERY], [1, 2, 15], axis=1)}
    assert read_case(older).fingerprint() == read_case(with_battery()).fingerprint()


def test_a_unit_that_is_off_may_hold_anything():
    idle = with_battery(at_0=99, at_7=np.nan, at_16=0)
    assert read_case(idle).fingerprint() == read_case(PJM).fingerprint()


def test_storage_is_added_changed_and_saved(tmp_path):
    case = read_case(PJM).added("storage", **IN_PYTHON)
    assert case.fingerprint() == read_case(with_battery()).fingerprint()
    case = case.changed("storage", 1, name="Dam", min_energy_mwh=5, current_rating_mva=60)
    case.save(tmp_path / "saved.m")
    again = read_case(tmp_path / "saved.m")
    assert (again.fingerprint(), again.table("storage")) == (
        case.fingerprint(),
        case.table("storage"),
    )
    assert distopf.solve(again).storage["energy_mwh"].to_pylist() == pytest.approx([5], abs=1e-4)
    idle = case.changed("storage", "Dam", in_service=False)
    assert idle.fingerprint() == read_case(PJM).fingerprint()


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (0, 9, "names bus 9"),
        (3, 101, "has ENERGY above ENERGY_RATING"),
        (4, np.nan, "has nan for ENERGY_RATING"),
        (5, -1, "has a negative CHARGE_RATING"),
        (7, 90, "has a CHARGE_EFFICIENCY that is not above 0 and at most 1"),
        (10, 80, "has QMIN above QMAX"),
    ],
)
def test_a_bad_unit_is_named_with_its_line(tmp_path, place, value, message):
    path = write_case(tmp_path / "case.m", with_battery(**{f"at_{place}": value}))
    line = path.read_text().partition("mpc.storage")[0].count("\n") + 2
    with pytest.raises(InputError, match=f"line {line}: storage row 1 {message}"):
        read_case(path)


def test_pandapowers_storage_keeps_to_its_energy():
    net, scales = net_with_storage(soc_percent=50, min_e_mwh=4), [0.5, 1, 1.1]
    result = distopf.solve(net, periods=scales)
    assert by_period(result, "storage", "energy_mwh")[[0, 2], 0] == pytest.approx([40, 4], abs=1e-4)
    plain = read_case(networks.case9())
    own = {"energy_mwh": 20, "energy_rating_mwh": 40, "min_energy_mwh": 4, "qmin_mvar": -5}
    own |= {"qmax_mvar": 5, "charge_rating_mw": 25, "discharge_rating_mw": 30}
    added = plain.added("storage", bus=result.storage["bus"][0].as_py(), **own)
    assert result.objective == pytest.approx(distopf.solve(added, periods=scales).objective)
    assert result.storage["name"].to_pylist() == ["Dam"] * 3 and is_verified(net, result)
    with pytest.raises(InputError, match="hold one state"):
        result.to_pandapower(net)
    solved = distopf.solve(net).to_pandapower(net)
    assert solved.res_storage.p_mw.tolist() == pytest.approx([-16], abs=1e-4)


def test_pandapowers_storage_without_a_state_of_charge():
    net = net_with_storage()
    result = distopf.solve(net)
    assert "no state of charge" in " ".join(result.notes)
    assert result.to_pandapower(net).res_storage.p_mw.tolist() == pytest.approx([-30], abs=1e-4)
    with pytest.raises(InputError, match="storage row 1 'Dam' has no state of charge"):
        distopf.solve(net, periods=[1, 1])
